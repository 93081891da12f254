"""`structopt.evaluate`."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any

from structopt.algorithms.algorithm import Algorithm
from structopt.atlas.automatic import find_configuration
from structopt.evaluation import pilot
from structopt.evaluation.cautions import Cautions
from structopt.evaluation.evaluator import Evaluator
from structopt.evaluation.executors.executor import Executor
from structopt.evaluation.executors.opening import open_executor
from structopt.evaluation.measures import Evaluation
from structopt.problems.names import ProblemLike


def evaluate(
    structure: Any,
    problem: ProblemLike,
    runs: int = 32,
    budget: int | None = None,
    seed: int = 0,
    workers: int | Executor | None = 1,
    *,
    objective: str = "ert",
    fallback: str = "median",
    algorithm: str | Algorithm = "modular",
    ray: str | None = None,
) -> Evaluation:
    """Run one structure many times on a problem, or on each of a class, and measure it.

    Args:
        structure: A Structure or its code; for another algorithm, one of its configurations.
            "pycma" or "classic:parents=4" names the algorithm too, and "auto" asks the atlas.
        problem: A name such as "bbob:f10:d5", a Problem, or a list of them.
        runs: Replicate runs on each problem.
        budget: Evaluations in a run; by default 1000 times the dimension.
        seed: The same seed gives the same runs, wherever they execute.
        workers: Threads, or a local Ray's workers; None for all cores.
        objective: What `score` is: "ert", "median" or "auc".
        fallback: The error, "median" or "mean", that orders structures without an ERT.
        algorithm: A built-in algorithm's name, or an Algorithm.
        ray: "local", "auto" or a cluster's address, to run on Ray instead of threads.
    """
    evaluator = Evaluator.checked(
        problem,
        algorithm=algorithm,
        runs=runs,
        budget=budget,
        seed=seed,
        objective=objective,
        fallback=fallback,
    )
    return evaluate_all([structure], evaluator, workers, ray)[0]


def evaluate_all(
    structures: Sequence[Any], evaluator: Evaluator, workers: int | Executor | None, ray: str | None
) -> list[Evaluation]:
    """Measure the structures, which may belong to several algorithms, on the same runs."""
    pairs = [find_configuration(given, evaluator.algorithm) for given in structures]
    compiled = evaluator.is_compiled and all(algorithm.is_compiled for algorithm, _ in pairs)
    with open_executor(workers, ray, compiled=compiled) as executor:
        # These runs show a function's scale themselves, so no calls are spent on probing it.
        targets = evaluator.find_targets(executor, evaluator.without_target)
        quiet = dataclasses.replace(evaluator, cautions=Cautions(quiet=True))
        evaluations = _evaluate(pairs, quiet.with_targets(targets), executor)
        off_scale = tuple(
            problem
            for k, problem in enumerate(evaluator.problems)
            if pilot.may_be_off_scale(problem)
            and any(pilot.is_off_scale(each.problems[k]) for each in evaluations)
        )
        if off_scale:
            targets |= evaluator.find_targets(executor, off_scale)
            return _evaluate(pairs, evaluator.with_targets(targets), executor)
    evaluator.cautions.add(quiet.cautions.texts)
    return evaluations


def _evaluate(
    pairs: list[tuple[Algorithm, Any]], evaluator: Evaluator, executor: Executor
) -> list[Evaluation]:
    evaluations: list[Evaluation] = []
    for algorithm, group in itertools.groupby(pairs, key=lambda pair: pair[0]):
        own = dataclasses.replace(evaluator, algorithm=algorithm)
        evaluations += own.evaluate([configuration for _, configuration in group], executor)
    return evaluations
