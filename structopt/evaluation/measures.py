"""How one structure did on a problem or on a class of problems."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from structopt.evaluation.runs import Runs

OBJECTIVES = ("ert", "median", "auc")
FALLBACKS = ("median", "mean")


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """For a class, ERT, errors and score are geometric means, and arrays go problem by problem."""

    structure: Any
    description: str
    problems: tuple[Runs, ...]
    objective: str = "ert"
    fallback: str = "median"

    @property
    def runs(self) -> int:
        return sum(map(len, self.problems))

    @property
    def successes(self) -> int:
        return sum(int(runs.succeeded.sum()) for runs in self.problems)

    @property
    def evaluations(self) -> NDArray[np.int64]:
        """The evaluations that each run really spent."""
        return np.concatenate([runs.evaluations for runs in self.problems])

    @property
    def errors(self) -> NDArray[np.float64]:
        """Each run's final error, or its best value where there is no optimum or target."""
        return np.concatenate([runs.errors for runs in self.problems])

    @property
    def ert(self) -> float:
        """Expected evaluations to reach the target; infinite if no run did, on any one problem."""
        return _geometric_mean([runs.ert for runs in self.problems])

    @property
    def median_error(self) -> float:
        return self._typical([runs.median_error for runs in self.problems])

    @property
    def mean_error(self) -> float:
        return self._typical([runs.mean_error for runs in self.problems])

    @property
    def auc(self) -> float:
        return statistics.fmean(runs.auc for runs in self.problems)

    @property
    def score(self) -> float:
        """What a search minimises. It is always finite."""
        scores = [runs.score(self.objective, self.fallback) for runs in self.problems]
        return statistics.fmean(scores) if self.objective == "auc" else self._typical(scores)

    def _typical(self, figures: Sequence[float]) -> float:
        if len(figures) == 1 or all(runs.has_target for runs in self.problems):
            return _geometric_mean(figures)
        # Plain values can be negative; asinh is a logarithm that allows for that.
        return math.sinh(sum(map(math.asinh, figures)) / len(figures))

    def summary(self) -> dict[str, Any]:
        """Return the figures as strict JSON, where None stands for infinity."""
        figures = {key: getattr(self, key) for key in ("ert", "median_error", "mean_error", "auc")}
        return {
            "structure": str(self.structure),
            **{key: finite_or_none(value) for key, value in figures.items()},
            "successes": self.successes,
            "runs": self.runs,
            "score": self.score,
        }

    def __repr__(self) -> str:
        return (
            f"<Evaluation of {self.structure}: ERT {self.ert:.6g}, median error "
            f"{self.median_error:.3g}, {self.successes} of {self.runs} runs succeeded>"
        )


def finite_or_none(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _geometric_mean(figures: Sequence[float]) -> float:
    if len(set(figures)) == 1:
        return figures[0]
    return math.exp(sum(map(math.log, figures)) / len(figures))
