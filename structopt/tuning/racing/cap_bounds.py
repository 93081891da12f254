"""How far a few runs lag behind the leader's, in units of the leader's own scatter.

A run's excess is what it is charged, less the leader's ERT if it succeeds. The excesses of the
leader's runs sum to zero, and those of a structure with a worse ERT to more than that.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from structopt.algorithms.outcomes import Floats
from structopt.algorithms.runs import Runs

_FINAL = -1  # among the 51 targets
_LEAST_SCATTER = 0.05  # of the ERT; a few runs, or one, may show none
_FEWEST_WITHOUT_SCALE = 4  # runs, before the score alone may decide
_CAP_DEVIATIONS, _CAP_SHARE = 3.0, 0.5  # a cap leaves this margin, or this share of the ERT


class Mark(NamedTuple):
    """The leader's ERT for one target."""

    target: int
    ert: float
    scatter: float  # the standard deviation of a run's excess

    @classmethod
    def of(cls, runs: Runs, target: int) -> Self:
        costs, reached = _charges(runs, target)
        ert = float(costs.sum() / reached.sum())
        return cls(target, ert, max(float(np.std(costs - ert * reached)), _LEAST_SCATTER * ert))

    def excess(self, runs: Runs) -> float:
        costs, reached = _charges(runs, self.target)
        return float(costs.sum() - self.ert * reached.sum())


def marks_of(runs: Runs) -> list[Mark]:
    """Return the marks for the final target and, where successes are rare, for an easier one.

    That is the hardest which half of the runs reach. A target that no run reaches has no mark.
    """
    targets = [_FINAL] * bool(runs.outcomes.succeeded.any())
    common = np.flatnonzero(2 * np.count_nonzero(runs.hits, axis=0) >= len(runs))
    if len(common) and common[-1] < runs.hits.shape[1] - 1:
        targets.append(int(common[-1]))
    return [Mark.of(runs, target) for target in targets]


def lag(problems: Sequence[Runs], marks: Sequence[Sequence[Mark]], full_runs: int) -> float:
    """Return by how many standard errors these runs are behind, should they go on to the end.

    Problems count as in the score, by the logarithms of their ERTs.
    """
    count = len(problems[0])
    root = math.sqrt(count * (1 - count / full_runs))
    behind = variance = 0.0
    for runs, own in zip(problems, marks, strict=True):
        for mark in own:
            error = math.log1p(mark.scatter * root / (count * mark.ert))
            behind += math.log1p(mark.excess(runs) / (count * mark.ert)) / len(own)
            variance += error**2 / len(own)  # one problem's marks rest on the same runs
    if not variance:  # the runs are over, or the leader reached no target
        return math.inf if count >= min(_FEWEST_WITHOUT_SCALE, full_runs) else 0.0
    return behind / math.sqrt(variance)


def cap_for(so_far: Runs | None, more: int, marks: Sequence[Mark]) -> int | None:
    """Return the length at which one of `more` runs loses, however short the others are."""
    if not marks or marks[0].target != _FINAL:
        return None
    mark, count = marks[0], more + (len(so_far) if so_far else 0)
    margin = max(_CAP_DEVIATIONS * mark.scatter, _CAP_SHARE * mark.ert) * math.sqrt(count)
    room = more * mark.ert + margin - (mark.excess(so_far) if so_far else 0)
    return math.ceil(max(room, mark.ert))


def _charges(runs: Runs, target: int) -> tuple[Floats, Floats]:
    if target == _FINAL:
        return runs.outcomes.costs.astype(float), runs.outcomes.succeeded.astype(float)
    hits = runs.hits[:, target]
    return np.where(hits > 0, hits, runs.budget).astype(float), (hits > 0).astype(float)
