"""The unit of work: some replicate runs of one configuration on one problem."""

import functools
import hashlib
import threading
from collections.abc import Sequence
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

from structopt.algorithms.runs import Runs
from structopt.problems.problem import Problem


class Task(NamedTuple):
    """Its result depends on these fields alone: not on where it runs, or how it is split."""

    algorithm: Any
    configuration: Any
    problem: Problem
    replicates: Sequence[int]  # a range or a tuple: a problem may cache by them
    budget: int
    seed: int
    cap: int | None = None  # each run ends here, as a prefix of the one that the budget allows

    @property
    def allowed(self) -> int:
        """The most evaluations in a run."""
        return min(self.cap or self.budget, self.budget)

    @property
    def run_seed(self) -> int:
        """With a replicate's number it seeds that run, alike for every configuration."""
        return derive_seed(self.seed, self.problem.name)

    @property
    def seconds_per_run(self) -> float:
        """A guess."""
        return self.allowed * max(self.problem.seconds_per_evaluation, self.algorithms_seconds)

    @property
    def algorithms_seconds(self) -> float:
        """A guess, for each evaluation."""
        return float(self.algorithm.guess_seconds(self.configuration, self.problem.dimension))


@functools.lru_cache(maxsize=4096)
def derive_seed(seed: int, purpose: str) -> int:
    digest = hashlib.sha256(f"{seed} {purpose}".encode()).digest()
    return int.from_bytes(digest[:8]) >> 1


def run_chunk(chunk: Sequence[Task], cancelled: threading.Event) -> list[Runs]:
    return [task.algorithm.run(task, cancelled) for task in chunk]


def check_cancelled(cancelled: threading.Event) -> None:
    if cancelled.is_set():
        raise CancelledError
