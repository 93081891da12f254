"""Racing: a candidate starts with a few runs, and gets more only while it can still win.

A candidate's fate depends on earlier trials alone, never on later ones of its batch. So a study
that stops within a batch goes on as if it had not.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from structopt.evaluation.target import Target
from structopt.tuning.racing.entrants import Entrant, TrialResults, doubling_stages, extend

_FIRST_SHARE = 1 / 10  # of a full trial's runs
_RESAMPLES = 200
_CHANCE = 1 / 3  # of beating the leader, which a candidate needs to go on


def stages(runs: int) -> list[range]:
    return doubling_stages(max(2, int(runs * _FIRST_SHARE)), runs)


def race(
    target: Target[Any],
    candidates: Sequence[Any],
    incumbent: float,
    earlier: Sequence[Sequence[float]] = (),
) -> TrialResults:
    """Yield each candidate's result, once all have run.

    Args:
        incumbent: The best score of a full trial before this batch.
        earlier: The `stages` of the batch's earlier trials.
    """
    scores: dict[Entrant, list[float]] = {Entrant(target, each): [] for each in candidates}
    alive = list(scores)
    for stage, seeds in enumerate(stages(target.runs)):
        leader = min([incumbent, *(each[stage] for each in earlier if len(each) > stage)])
        extend(alive, seeds)
        entrants, alive = alive, []
        for entrant in entrants:
            scores[entrant].append(score := entrant.score)
            if score < leader or _can_win(entrant, leader):
                alive.append(entrant)
            leader = min(leader, score)
    for entrant, own in scores.items():
        yield entrant.result(own)


def _can_win(entrant: Entrant, leader: float) -> bool:
    draws = _resamples(len(entrant.costs), entrant.count)
    return bool(np.mean(entrant.target.resampled_scores(entrant.costs, draws) < leader) >= _CHANCE)


@functools.lru_cache(maxsize=16)
def _resamples(instances: int, runs: int) -> NDArray[np.int64]:
    return np.random.default_rng(0).integers(runs, size=(instances, _RESAMPLES, runs))
