"""Racing with caps: a run ends, and its trial with it, once the candidate can no longer win.

Caps come from the leader, the best trial that had all its runs. The new candidates make their first
few runs together, against the leader of the batch's start. Those that are left then take turns,
each against the leader of its time. So a trial's fate depends on earlier trials alone.
"""

from collections.abc import Sequence
from typing import Any

from structopt.evaluation.target import Target
from structopt.tuning.racing.cap_bounds import Mark, Marks, caps_for, lag, marks_of
from structopt.tuning.racing.entrants import (
    Entrant,
    TrialResult,
    TrialResults,
    doubling_stages,
    extend,
)

MARKS = "marks"  # the user attribute of a trial that became the leader

_TOGETHER = 4  # runs on each instance
_MOST_LAG = 0.6  # standard errors; it leaves about one chance in four to finish ahead


def race_with_caps(
    target: Target[Any],
    candidates: Sequence[Any],
    opening: TrialResult | None,
    leader: TrialResult | None,
) -> TrialResults:
    """`opening` led at the batch's start, and `leader` does now; a study's first sets both."""
    entrants = [_CappedEntrant(target, each) for each in candidates]
    if entrants and (opening is None or leader is None):
        extend(entrants[:1], range(target.runs))
        opening = leader = _result(entrants.pop(0), None)
        yield leader
    if opening is None or leader is None:
        return
    stages = doubling_stages(1, target.runs)
    together = sum(seeds.stop <= _TOGETHER for seeds in stages)
    for seeds in stages[:together]:
        _run_stage(entrants, seeds, opening)
    for entrant in entrants:
        entrant.is_out = entrant.is_out or _has_lost(entrant, leader)
        for seeds in stages[together:]:
            _run_stage([entrant], seeds, leader)
        result = _result(entrant, leader)
        leader = result if MARKS in result.figures else leader
        yield result


class _CappedEntrant(Entrant):
    may_be_capped = True
    is_out = False


def _run_stage(entrants: list[_CappedEntrant], seeds: range, leader: TrialResult) -> None:
    entrants, marks = [each for each in entrants if not each.is_out], _marks(leader)
    before = [(each.costs, each.count) for each in entrants]
    caps = [caps_for(each, len(seeds), marks) if each.may_be_capped else None for each in entrants]
    extend(entrants, seeds, caps)
    again = []
    for entrant, earlier in zip(entrants, before, strict=True):
        entrant.is_out = _has_lost(entrant, leader)
        if entrant.capped and not entrant.is_out:
            # It makes up for that on other instances, so the bound will not do.
            (entrant.costs, entrant.count), entrant.may_be_capped = earlier, False
            again.append(entrant)
    if again:
        _run_stage(again, seeds, leader)


def _has_lost(entrant: Entrant, leader: TrialResult) -> bool:
    """Nobody is dropped while ahead, so a study's lowest value is that of a full trial."""
    if not entrant.score > leader.score:
        return False
    if entrant.capped and len(entrant.costs) == 1:
        return True
    return lag(entrant, _marks(leader)) > _MOST_LAG


def _result(entrant: Entrant, leader: TrialResult | None) -> TrialResult:
    result, target = entrant.result(), entrant.target
    is_ahead = leader is None or result.standing(target) < leader.standing(target)
    if not (is_ahead and result.is_full(target)):
        return result
    marks = [list(map(list, own)) for own in marks_of(entrant)]
    return result._replace(figures={**result.figures, MARKS: marks})


def _marks(leader: TrialResult) -> Marks:
    return [[Mark(*mark) for mark in own] for own in leader.figures[MARKS]]
