"""How one structure did on a problem or on a class of problems, and what a study keeps of that."""

import functools
import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from structopt.algorithms.algorithm import Algorithm
from structopt.algorithms.outcomes import Outcomes
from structopt.algorithms.task import Runs
from structopt.evaluation.scores import Scoring, across_problems

_MEASURES = ("ert", "median_error", "mean_error", "auc")


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """For a class, ERT, errors and score are geometric means, and arrays go problem by problem."""

    structure: Any
    description: str
    problems: tuple[Runs, ...]
    scoring: Scoring

    @property
    def outcomes(self) -> list[Outcomes]:
        return [runs.outcomes for runs in self.problems]

    @property
    def runs(self) -> int:
        return sum(map(len, self.problems))

    @property
    def successes(self) -> int:
        return sum(int(each.succeeded.sum()) for each in self.outcomes)

    @property
    def below_optimum(self) -> int:
        """The successes that went below the stated optimum, and so cast doubt on it."""
        return sum(runs.below_optimum for runs in self.problems)

    @property
    def evaluations(self) -> NDArray[np.int64]:
        """The evaluations that each run really spent."""
        return np.concatenate([runs.evaluations for runs in self.problems])

    @property
    def errors(self) -> NDArray[np.float64]:
        """Each run's final error, or its best value where there is no optimum or target."""
        return np.concatenate([each.errors for each in self.outcomes])

    @property
    def ert(self) -> float:
        """Expected evaluations to reach the target; infinite if no run did, on any one problem."""
        return float(across_problems([each.ert for each in self.outcomes]))

    @property
    def coco_ert(self) -> float:
        """The ERT to set beside COCO's data: a miss is charged what it spent, not the budget."""
        return float(across_problems([each.coco_ert for each in self.outcomes]))

    @property
    def median_error(self) -> float:
        return self._typical([np.median(each.errors) for each in self.outcomes])

    @property
    def mean_error(self) -> float:
        return self._typical([np.mean(each.errors) for each in self.outcomes])

    @property
    def auc(self) -> float:
        """The area under the ECDF of 51 targets over log evaluations, from 0 to 1."""
        return statistics.fmean(each.areas.mean() for each in self.outcomes)

    @functools.cached_property
    def score(self) -> float:
        """What a search minimises. It is always finite."""
        return float(self.scoring(self.outcomes))

    def extended(self, more: "Evaluation") -> "Evaluation":
        """Return it with further runs on each problem."""
        pairs = zip(self.problems, more.problems, strict=True)
        return replace(self, problems=tuple(map(Runs.join, pairs)))

    def _typical(self, figures: Sequence[Any]) -> float:
        return float(across_problems(figures, all(runs.has_target for runs in self.problems)))

    def summary(self) -> dict[str, Any]:
        """Return the figures as strict JSON, where None stands for infinity."""
        return _summary(self, ("ert", "coco_ert", *_MEASURES[1:]))

    def __repr__(self) -> str:
        return (
            f"<Evaluation of {self.structure}: ERT {self.ert:.6g}, median error "
            f"{self.median_error:.3g}, {self.successes} of {self.runs} runs succeeded>"
        )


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
        return _summary(self, _MEASURES)


def _summary(of: Evaluation | Measured, measures: Sequence[str]) -> dict[str, Any]:
    return {
        "structure": str(of.structure),
        **{key: finite_or_none(getattr(of, key)) for key in measures},
        "successes": of.successes,
        "runs": of.runs,
        "score": of.score,
        **({"below_optimum": below} if (below := of.below_optimum) else {}),
    }


def finite_or_none(value: float) -> float | None:
    return value if math.isfinite(value) else None
