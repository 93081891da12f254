"""Racing: a candidate starts with a few runs, and gets more only while it can still win.

A candidate's fate depends on earlier trials alone, never on later ones of its batch. So a study
that stops within a batch goes on as if it had not.
"""

import functools
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from structopt.algorithms.outcomes import Outcomes
from structopt.evaluation.scores import Scoring

T = TypeVar("T")

_FIRST_SHARE = 1 / 10  # of a full trial's runs
_RESAMPLES = 200
_CHANCE = 1 / 3  # of beating the leader, which a candidate needs to go on


def stages(runs: int) -> list[range]:
    """Return the replicates of each stage; each doubles the runs so far."""
    ends = [min(max(2, int(runs * _FIRST_SHARE)), runs)]
    while ends[-1] < runs:
        ends.append(min(2 * ends[-1], runs))
    return list(map(range, [0, *ends], ends))


def race(
    candidates: Sequence[T],
    extend: Callable[[list[T], range], list[list[Outcomes]]],
    scoring: Scoring,
    incumbent: float,
    earlier: Sequence[Sequence[float]] = (),
) -> list[list[float]]:
    """Return each candidate's score after each stage that it ran.

    Args:
        extend: Runs candidates on further replicates, and returns all their runs so far.
        incumbent: The best score of a full trial before this batch.
        earlier: What this returned for the batch's earlier trials.
    """
    scores: list[list[float]] = [[] for _ in candidates]
    alive = list(range(len(candidates)))
    for stage, replicates in enumerate(stages(scoring.runs)):
        leader = min([incumbent, *(each[stage] for each in earlier if len(each) > stage)])
        results = extend([candidates[k] for k in alive], replicates) if alive else []
        entrants, alive = alive, []
        for k, problems in zip(entrants, results, strict=True):
            scores[k].append(float(scoring(problems)))
            if scores[k][-1] < leader or _can_win(problems, scoring, leader):
                alive.append(k)
            leader = min(leader, scores[k][-1])
    return scores


def _can_win(problems: list[Outcomes], scoring: Scoring, leader: float) -> bool:
    rows = _resamples(len(problems), len(problems[0].errors))
    resampled = scoring([each[own] for each, own in zip(problems, rows, strict=True)])
    return bool(np.mean(resampled < leader) >= _CHANCE)


@functools.lru_cache(maxsize=16)
def _resamples(problems: int, runs: int) -> NDArray[np.int64]:
    return np.random.default_rng(0).integers(runs, size=(problems, _RESAMPLES, runs))
