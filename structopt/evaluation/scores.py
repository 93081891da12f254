"""From how runs ended to one finite number. Runs lie along the last axis of every array."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

OBJECTIVES = ("ert", "median", "auc")
FALLBACKS = ("median", "mean")
PER_RUN = ("evaluations", "succeeded", "errors", "areas")

_LARGEST = 1e300  # stands in for infinity, which Optuna's samplers and plots cannot use

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Outcomes:
    """All that scores need of the runs on one problem. Index it as you would its arrays."""

    budget: int
    precision: float
    has_target: bool
    evaluations: NDArray[np.int64]  # really spent
    succeeded: NDArray[np.bool_]
    errors: Floats  # at least the precision; without a target, the best values
    areas: Floats  # under each run's ECDF

    @classmethod
    def join(cls, parts: Sequence["Outcomes"]) -> "Outcomes":
        """Join them along the first axis."""
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts]) for name in PER_RUN
        }
        return replace(parts[0], **arrays)

    def __getitem__(self, index: Any) -> Self:
        return replace(self, **{name: getattr(self, name)[index] for name in PER_RUN})

    @property
    def costs(self) -> NDArray[np.int64]:
        """What ERT charges: the whole budget for a run that misses the target."""
        return np.where(self.succeeded, self.evaluations, self.budget)

    @property
    def ert(self) -> Floats:
        with np.errstate(divide="ignore"):
            return self.costs.sum(axis=-1) / self.succeeded.sum(axis=-1)

    def typical_error(self, kind: str) -> Floats:
        errors = np.clip(self.errors, -_LARGEST, _LARGEST)
        return errors.mean(axis=-1) if kind == "mean" else np.median(errors, axis=-1)


class Scoring(NamedTuple):
    """What a search minimises. It is always finite."""

    objective: str
    fallback: str
    runs: int  # of a full trial, so that the score of fewer runs is on the same scale

    def __call__(self, problems: Sequence[Outcomes]) -> Floats:
        scores = [self._of_one(outcomes) for outcomes in problems]
        if self.objective == "auc":
            return np.mean(scores, axis=0)
        return across_problems(scores, all(outcomes.has_target for outcomes in problems))

    def _of_one(self, outcomes: Outcomes) -> Floats:
        if self.objective == "median":
            return outcomes.typical_error("median")
        figure = outcomes.ert if self.objective == "ert" else 1 - outcomes.areas.mean(axis=-1)
        exists = figure < (math.inf if self.objective == "ert" else 1)
        if exists.all():
            return figure
        decades_short = np.log10(outcomes.typical_error(self.fallback))
        decades_short -= math.log10(outcomes.precision)
        if self.objective == "auc":
            return np.where(exists, figure, 1 + decades_short)
        # No ERT exceeds runs·budget, so this ranks behind them all.
        return np.where(exists, figure, self.runs * outcomes.budget * (2 + decades_short))


def across_problems(figures: Sequence[Any], are_positive: bool = True) -> Any:
    """Return the geometric mean. For plain values, which can be negative, asinh replaces log."""
    if len(figures) == 1:
        return figures[0]
    each = np.array(figures)
    there, back = (np.log, np.exp) if are_positive else (np.arcsinh, np.sinh)
    return np.where((each == each[0]).all(axis=0), each[0], back(there(each).mean(axis=0)))
