"""Measuring configurations on the same problems, budget and seeds."""

import dataclasses
import itertools
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from structopt.algorithms.algorithm import Algorithm
from structopt.algorithms.built_in import find_algorithm
from structopt.algorithms.task import Task, derive_seed
from structopt.errors import InputError
from structopt.evaluation.executors.executor import Executor
from structopt.evaluation.measures import Evaluation
from structopt.evaluation.scores import Scoring
from structopt.options.declared import ONE_SEED, Options
from structopt.problems.names import ProblemLike, resolve
from structopt.problems.problem import Problem

PILOT_RUNS = 31  # odd, so that the median is a value that some run reached

Targets = dict[str, dict[str, float]]


@dataclass(frozen=True)
class Evaluator:
    algorithm: Algorithm
    problems: tuple[Problem, ...]
    runs: int
    budget: int | None
    seed: int
    objective: str
    fallback: str

    @classmethod
    def checked(cls, problem: ProblemLike, **given: Any) -> Self:
        """Take from a study's options those that say how to measure."""
        options = Options(given)
        return cls(
            algorithm=find_algorithm(options.algorithm),
            runs=options.runs,
            budget=options.budget,
            seed=ONE_SEED.checked(options.seed),
            objective=options.objective,
            fallback=options.fallback,
            problems=resolve(problem),
        )

    @property
    def scoring(self) -> Scoring:
        return Scoring(self.objective, self.fallback, self.runs)

    def identity(self) -> dict[str, Any]:
        """Return what the runs depend on, for a study or a table to remember."""
        return {
            "problems": [problem.identity() for problem in self.problems],
            "algorithm": self.algorithm.name,
            "budget": [self.budget_for(problem) for problem in self.problems],
            "runs": self.runs,
            "seed": self.seed,
        }

    def budget_for(self, problem: Problem) -> int:
        return self.budget or problem.domain.default_budget

    def evaluate(
        self, configurations: Sequence[Any], executor: Executor, replicates: range | None = None
    ) -> Generator[Evaluation, None, None]:
        """Run all at once, by default on the first `runs` replicates, and yield them in order."""
        replicates = range(self.runs) if replicates is None else replicates
        runs = executor.run(
            [
                Task(self.algorithm, each, problem, replicates, self.budget_for(problem), self.seed)
                for each in configurations
                for problem in self.problems
            ]
        )
        for each in configurations:
            results = tuple(itertools.islice(runs, len(self.problems)))
            words = self.algorithm.describe(each)
            yield Evaluation(each, words, results, self.scoring)

    @property
    def without_target(self) -> tuple[Problem, ...]:
        """The problems that need a pilot."""
        return tuple(p for p in self.problems if not p.has_optimum and self.objective != "median")

    def find_targets(self, executor: Executor) -> Targets:
        """Where no optimum is known, aim at what default CMA-ES reaches in half of its runs."""
        unknown = self.without_target
        if not unknown:
            return {}
        cmaes, seed = find_algorithm("modular"), derive_seed(self.seed, "pilot")
        pilot = dataclasses.replace(self, algorithm=cmaes, problems=unknown, seed=seed)
        [evaluation] = pilot.evaluate([cmaes.configuration()], executor, range(PILOT_RUNS))
        targets = {}
        for problem, runs in zip(unknown, evaluation.problems, strict=True):
            reached = float(np.median(runs.values))
            if not np.isfinite(reached):
                raise InputError(
                    f"{problem.name} needs a target, but most runs of default CMA-ES ended at "
                    f"{reached}; check the function and its bounds, or give its optimum"
                )
            # The precision shrinks with a function of small scale, but stays above rounding.
            progress = min(float(np.median(runs.trace[:, 0])) - reached, 1.0) or 1.0
            precision = max(problem.precision * progress, 1e-12 * abs(reached), 1e-300)
            targets[problem.name] = {
                "optimum": reached,
                "precision": precision,
                "pilot_evaluations": int(runs.evaluations.sum()),
            }
        return targets

    def with_targets(self, targets: Targets) -> Self:
        aimed = (
            p.replace(**targets[p.name], is_piloted=True) if p.name in targets else p
            for p in self.problems
        )
        return dataclasses.replace(self, problems=tuple(aimed))

    @property
    def is_compiled(self) -> bool:
        return self.algorithm.is_compiled and all(p.is_compiled for p in self.problems)
