"""How runs ended. Runs lie along the last axis of every array."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from structopt.values import Floats

PER_RUN = ("evaluations", "succeeded", "errors", "areas")

_LARGEST = 1e300  # stands in for infinity, which Optuna's samplers and plots cannot use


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
        return self._per_success(self.costs)

    @property
    def coco_ert(self) -> Floats:
        """As COCO defines it: a miss is charged only what it spent."""
        return self._per_success(self.evaluations)

    def _per_success(self, costs: NDArray[np.int64]) -> Floats:
        with np.errstate(divide="ignore"):
            return costs.sum(axis=-1) / self.succeeded.sum(axis=-1)

    def typical_error(self, kind: str) -> Floats:
        errors = np.clip(self.errors, -_LARGEST, _LARGEST)
        return errors.mean(axis=-1) if kind == "mean" else np.median(errors, axis=-1)
