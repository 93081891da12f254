"""Which of a winner's modules made no difference, such as restarts that never fired."""

from typing import Any

import numpy as np

from structopt.algorithms.algorithm import Algorithm
from structopt.evaluation.evaluator import Evaluator
from structopt.evaluation.executors.executor import Executor
from structopt.evaluation.measures import Evaluation


def idle_modules(
    measured: Evaluation, evaluator: Evaluator, executor: Executor, replicates: range
) -> list[str] | None:
    """Return parameters that can all go back to their defaults without changing any of its runs.

    None says that the runs cannot be repeated, as on a noisy function.
    """
    algorithm, pick = evaluator.algorithm, measured.structure
    changed = list(algorithm.changes(pick))
    if not changed:
        return []
    # A module that matters nearly always shows it in the first run.
    candidates = [pick, *(without(algorithm, pick, [name]) for name in changed)]
    again, *others = evaluator.evaluate(candidates, executor, replicates[:1])
    if not _repeats(again, measured):
        return None
    idle: list[str] = []
    for name, first in zip(changed, others, strict=True):
        if _repeats(first, measured):
            simpler = without(algorithm, pick, [*idle, name])
            [in_full] = evaluator.evaluate([simpler], executor, replicates)
            idle += [name] * _repeats(in_full, measured)
    return idle


def without(algorithm: Algorithm, configuration: Any, names: list[str]) -> Any:
    """Parameters that only applied with these go too."""
    defaults = {name: algorithm.default[name] for name in names}
    return algorithm.applicable(algorithm.values(configuration) | defaults)


def _repeats(some: Evaluation, all_runs: Evaluation) -> bool:
    return all(
        np.array_equal(getattr(own, key), getattr(other, key)[: len(own)], equal_nan=True)
        for own, other in zip(some.problems, all_runs.problems, strict=True)
        for key in ("evaluations", "values", "hits", "trace")
    )
