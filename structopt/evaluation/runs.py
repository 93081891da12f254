"""The results of replicate runs on one problem, and their measures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from structopt.es.history import CHECKPOINTS, LEVELS
from structopt.problems.problem import Problem

_ARRAYS = ("evaluations", "values", "optima", "hits", "hit_values", "trace")
_LARGEST = 1e300  # stands in for infinity, which Optuna's samplers and plots cannot use


@dataclass(frozen=True, eq=False)
class Runs:
    """Every array has one entry, or one row, for each run."""

    problem: str
    budget: int
    precision: float
    is_piloted: bool
    evaluations: NDArray[np.int64]  # really spent
    values: NDArray[np.float64]  # the best found
    optima: NDArray[np.float64]  # NaN if unknown
    hits: NDArray[np.int64]  # the evaluation that reached each of the 51 targets, or 0
    hit_values: NDArray[np.float64]
    trace: NDArray[np.float64]  # the best value at each of `checkpoints(budget)`

    @classmethod
    def blank(cls, problem: Problem, budget: int, count: int) -> Self:
        return cls(
            problem.name,
            budget,
            problem.precision,
            problem.is_piloted,
            evaluations=np.zeros(count, np.int64),
            values=np.zeros(count),
            optima=np.zeros(count),
            hits=np.zeros((count, len(LEVELS)), np.int64),
            hit_values=np.zeros((count, len(LEVELS))),
            trace=np.zeros((count, CHECKPOINTS)),
        )

    @classmethod
    def join(cls, parts: Sequence["Runs"]) -> "Runs":
        if len(parts) == 1:
            return parts[0]
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts]) for name in _ARRAYS
        }
        return replace(parts[0], **joined)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def has_target(self) -> bool:
        return not math.isnan(self.optima[0])

    @property
    def succeeded(self) -> NDArray[np.bool_]:
        return self.hits[:, -1] > 0

    @property
    def errors(self) -> NDArray[np.float64]:
        """Best value minus optimum, at least the precision. With no optimum, the best values."""
        if not self.has_target:
            return self.values
        errors = np.maximum(self.values - self.optima, self.precision)
        return np.where(self.succeeded, self.precision, errors)

    @property
    def costs(self) -> NDArray[np.int64]:
        """What ERT charges: the whole budget for a run that misses the target."""
        return np.where(self.succeeded, self.evaluations, self.budget)

    @property
    def ert(self) -> float:
        successes = int(self.succeeded.sum())
        return int(self.costs.sum()) / successes if successes else math.inf

    @property
    def median_error(self) -> float:
        return float(np.median(self.errors))

    @property
    def mean_error(self) -> float:
        return float(np.mean(self.errors))

    @property
    def areas(self) -> NDArray[np.float64]:
        """Each run's area under its ECDF of the 51 targets over log evaluations, from 0 to 1."""
        hits = np.where(self.hits > 0, self.hits, self.budget + 1)
        return 1 - np.log(hits).mean(axis=1) / math.log(self.budget + 1)

    @property
    def auc(self) -> float:
        return float(self.areas.mean()) if self.hits.any() else 0.0

    def score(self, objective: str, fallback: str) -> float:
        """Return the finite number that a search minimises."""
        if objective == "auc":
            return 1 - self.auc + (0 if self.hits.any() else self._decades_short(fallback))
        if objective == "median":
            return min(max(self.median_error, -_LARGEST), _LARGEST)
        if self.succeeded.any():
            return self.ert
        # No ERT exceeds runs·budget, so this ranks behind them all.
        return len(self) * self.budget * (2 + self._decades_short(fallback))

    def _decades_short(self, fallback: str) -> float:
        error = self.mean_error if fallback == "mean" else self.median_error
        return math.log10(min(error, _LARGEST)) - math.log10(self.precision)
