"""How one structure did on a problem or on a class of problems."""

import functools
import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from structopt.algorithms.outcomes import Outcomes
from structopt.algorithms.runs import Runs
from structopt.evaluation.scores import Scoring, across_problems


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
        figures = "ert", "coco_ert", "median_error", "mean_error", "auc"
        return {
            "structure": str(self.structure),
            **{key: finite_or_none(getattr(self, key)) for key in figures},
            "successes": self.successes,
            "runs": self.runs,
            "score": self.score,
            **({"below_optimum": below} if (below := self.below_optimum) else {}),
        }

    def __repr__(self) -> str:
        return (
            f"<Evaluation of {self.structure}: ERT {self.ert:.6g}, median error "
            f"{self.median_error:.3g}, {self.successes} of {self.runs} runs succeeded>"
        )


def finite_or_none(value: float) -> float | None:
    return value if math.isfinite(value) else None
