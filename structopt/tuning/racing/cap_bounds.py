"""How far a few runs lag behind the leader's, in units of the leader's own scatter.

The leader's pace is the effort that it is charged for each run that reaches a milestone. A run's
excess is what it is charged, less that pace if it gets there. The excesses of the leader's runs sum
to zero, and those of a slower configuration to more than that.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from structopt.evaluation.target import FINISH, Target
from structopt.tuning.racing.entrants import Entrant

_LEAST_SCATTER = 0.05  # of the pace; a few runs, or one, may show none
_FEWEST_WITHOUT_SCALE = 4  # runs, before the score alone may decide
_CAP_DEVIATIONS, _CAP_SHARE = 3.0, 0.5  # a cap leaves this margin, or this share of the pace


class Mark(NamedTuple):
    """The leader's pace to one milestone on one instance."""

    milestone: int
    pace: float
    scatter: float  # the standard deviation of a run's excess

    def excess(self, target: Target[Any], costs: Any) -> float:
        charges, reached = target.charges(costs, self.milestone)
        return float(charges.sum() - self.pace * reached.sum())


Marks = Sequence[Sequence[Mark]]  # by instance


def marks_of(leader: Entrant) -> Marks:
    def mark(costs: Any, milestone: int) -> Mark:
        charges, reached = leader.target.charges(costs, milestone)
        pace = float(charges.sum() / reached.sum())
        scatter = float(np.std(charges - pace * reached))
        return Mark(milestone, pace, max(scatter, _LEAST_SCATTER * pace))

    return [[mark(costs, m) for m in leader.target.milestones(costs)] for costs in leader.costs]


def lag(entrant: Entrant, marks: Marks) -> float:
    """Return by how many standard errors its runs are behind, should they go on to the end.

    Instances count by the logarithms of their paces, as in a geometric mean.
    """
    target, count = entrant.target, entrant.count
    root = math.sqrt(count * (1 - count / target.runs))
    behind = variance = 0.0
    for costs, own in zip(entrant.costs, marks, strict=True):
        for mark in own:
            error = math.log1p(mark.scatter * root / (count * mark.pace))
            behind += math.log1p(mark.excess(target, costs) / (count * mark.pace)) / len(own)
            variance += error**2 / len(own)  # one instance's marks rest on the same runs
    if not variance:  # the runs are over, or the leader reached no milestone
        return math.inf if count >= min(_FEWEST_WITHOUT_SCALE, target.runs) else 0.0
    return behind / math.sqrt(variance)


def caps_for(entrant: Entrant, more: int, marks: Marks) -> list[float | None]:
    """Return by instance the effort at which one of `more` runs loses, whatever the others take."""
    caps: list[float | None] = [None] * len(marks)
    for k, own in enumerate(marks):
        if own and (mark := own[0]).milestone == FINISH:
            margin = max(_CAP_DEVIATIONS * mark.scatter, _CAP_SHARE * mark.pace)
            room = more * mark.pace + margin * math.sqrt(entrant.count + more)
            used = mark.excess(entrant.target, entrant.costs[k]) if entrant.costs else 0
            caps[k] = max(room - used, mark.pace)
    return caps
