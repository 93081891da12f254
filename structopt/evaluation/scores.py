"""From how runs ended to one finite number."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from structopt.algorithms.outcomes import Outcomes
from structopt.values import Floats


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
