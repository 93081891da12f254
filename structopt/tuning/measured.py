"""A configuration's measures as a study stores them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from structopt.algorithms.algorithm import Algorithm
from structopt.evaluation.measures import finite_or_none

_MEASURES = ("ert", "median_error", "mean_error", "auc")


@dataclass(frozen=True)
class Measured:
    """The ERT is infinite if no run reached the target."""

    structure: Any
    ert: float
    median_error: float
    mean_error: float
    auc: float
    successes: int
    runs: int
    score: float
    below_optimum: int = field(default=0, kw_only=True)  # successes that beat the stated optimum

    @classmethod
    def read(cls, algorithm: Algorithm, stored: Mapping[str, Any], **more: Any) -> Self:
        figures: dict[str, Any] = {key: stored[key] for key in ("successes", "runs", "score")}
        figures |= {key: math.inf if stored.get(key) is None else stored[key] for key in _MEASURES}
        figures["below_optimum"] = stored.get("below_optimum", 0)
        return cls(algorithm.configuration(stored["structure"]), **figures, **more)

    def summary(self) -> dict[str, Any]:
        """Return the figures as strict JSON."""
        return {
            "structure": str(self.structure),
            **{key: finite_or_none(getattr(self, key)) for key in _MEASURES},
            "successes": self.successes,
            "runs": self.runs,
            "score": self.score,
            **({"below_optimum": self.below_optimum} if self.below_optimum else {}),
        }
