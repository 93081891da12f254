"""The unit of work: some replicate runs of one configuration on one problem, and their results."""

import functools
import hashlib
import math
import threading
from collections.abc import Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from structopt.algorithms.outcomes import Outcomes
from structopt.es.run import CHECKPOINTS, LEVELS, checkpoints
from structopt.problems.problem import Problem

ROUNDING = 1e-14  # of a function's value

_ARRAYS = ("evaluations", "values", "optima", "hits", "hit_values", "trace", "points")
_OF_RESTARTS = ("restarts", "first_convergence")


@dataclass(frozen=True, eq=False)
class Runs:
    """Every array has one entry, or one row, for each run."""

    problem: str
    dimension: int
    budget: int
    precision: float
    is_piloted: bool
    evaluations: NDArray[np.int64]  # really spent
    values: NDArray[np.float64]  # the best found
    optima: NDArray[np.float64]  # NaN if unknown
    hits: NDArray[np.int64]  # the evaluation that reached each of the 51 targets, or 0
    hit_values: NDArray[np.float64]
    trace: NDArray[np.float64]  # the best value at each of `checkpoints(budget)`
    points: NDArray[np.float64]  # where the best value was found; no columns for BBOB
    is_noisy: bool = False  # so the values are estimates
    failure: str | None = None  # why the first call failed, if every call of every run did
    # Only our engines note these, on plain problems. The second is the evaluations and the best
    # value at the first restart, if that followed convergence on a compiled problem; or zeros.
    restarts: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))
    first_convergence: NDArray[np.float64] = field(default_factory=lambda: np.zeros((0, 2)))

    @classmethod
    def blank(cls, problem: Problem, budget: int, count: int) -> Self:
        return cls(
            problem.name,
            problem.dimension,
            budget,
            problem.precision,
            problem.is_piloted,
            evaluations=np.zeros(count, np.int64),
            values=np.zeros(count),
            optima=np.zeros(count),
            hits=np.zeros((count, len(LEVELS)), np.int64),
            hit_values=np.zeros((count, len(LEVELS))),
            trace=np.zeros((count, CHECKPOINTS)),
            points=np.zeros((count, len(problem.domain.lower) if problem.is_users else 0)),
            is_noisy=problem.noisy,
            restarts=np.zeros(count, np.int64),
            first_convergence=np.zeros((count, 2)),
        )

    @classmethod
    def join(cls, parts: Sequence["Runs"]) -> "Runs":
        if len(parts) == 1:
            return parts[0]
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in _ARRAYS + _OF_RESTARTS
        }
        failure = parts[0].failure if all(part.failure for part in parts) else None
        return replace(parts[0], **joined, failure=failure)

    def with_rows(self, rows: Sequence[int] | NDArray[np.intp], others: "Runs") -> "Runs":
        """Return a copy in which the other runs stand in these rows."""
        arrays: dict[str, Any] = {
            name: getattr(self, name).copy() for name in _ARRAYS + _OF_RESTARTS
        }
        for name, array in arrays.items():
            array[rows] = getattr(others, name)
        return replace(self, **arrays)

    def fill(
        self,
        row: int,
        optimum: float,
        evaluations: int,
        improvements: Sequence[tuple[int, float]],
        point: NDArray[np.float64],
    ) -> None:
        """Enter a run, from the evaluations at which its best value fell."""
        times, values = np.array([(0, math.inf), *improvements]).T
        self.evaluations[row], self.values[row], self.optima[row] = evaluations, values[-1], optimum
        self.points[row] = point[: self.points.shape[1]]
        first = (values <= optimum + self.precision * LEVELS[:, None]).argmax(axis=1)
        self.hits[row] = times[first]
        self.hit_values[row] = np.where(first > 0, values[first], math.nan)
        self.trace[row] = values[np.searchsorted(times, checkpoints(self.budget), "right") - 1]

    def __len__(self) -> int:
        return len(self.values)

    @property
    def has_target(self) -> bool:
        return not math.isnan(self.optima[0])

    @property
    def below_optimum(self) -> int:
        """How many runs beat a stated optimum, by more than the precision and rounding."""
        if self.is_piloted or self.is_noisy or not (self.values < self.optima).any():
            return 0
        margin = np.maximum(self.precision, ROUNDING * np.abs(self.optima))
        return int(np.count_nonzero(self.values < self.optima - margin))

    @functools.cached_property
    def outcomes(self) -> Outcomes:
        succeeded, errors = self.hits[:, -1] > 0, self.values
        if self.has_target:
            errors = np.maximum(self.values - self.optima, self.precision)
            errors[succeeded] = self.precision
        # The ECDF is over the 51 targets, and its area over log evaluations, from 0 to 1.
        hits = np.where(self.hits > 0, self.hits, self.budget + 1)
        areas = np.log((self.budget + 1) / hits).mean(axis=1) / math.log(self.budget + 1)
        return Outcomes(
            self.budget, self.precision, self.has_target, self.evaluations, succeeded, errors, areas
        )

    def ert_by_target(self, *, coco: bool = False) -> NDArray[np.float64]:
        """Return the ERT for each of the 51 targets, from 10¹⁰ times the precision down to it.

        A miss is charged the whole budget, or with `coco` only what it spent.
        """
        miss = self.evaluations[:, None] if coco else self.budget
        with np.errstate(divide="ignore"):
            costs = np.where(self.hits > 0, self.hits, miss)
            return costs.sum(axis=0) / (self.hits > 0).sum(axis=0)

    def ecdf(self, evaluations: ArrayLike) -> NDArray[np.float64]:
        """Return the share of (run, target) pairs that are reached within these evaluations."""
        hits = np.sort(self.hits[self.hits > 0])
        return np.searchsorted(hits, np.asarray(evaluations), "right") / self.hits.size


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
