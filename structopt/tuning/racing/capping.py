"""Racing with caps: a run ends, and its trial with it, once the structure can no longer win.

Caps come from the leader, the best trial that had all its runs. The new candidates make their first
few runs together, against the leader of the batch's start. Those that are left then take turns,
each against the leader of its time. So a trial's fate depends on earlier trials alone.
"""

import dataclasses
import itertools
from typing import Any

import numpy as np

from structopt.algorithms.runs import Runs
from structopt.errors import InputError
from structopt.evaluation.evaluator import Evaluator
from structopt.evaluation.executors.executor import Executor
from structopt.evaluation.measures import Evaluation
from structopt.samplers.genes import CAPPED
from structopt.tuning.limits import Cost
from structopt.tuning.measured import trial_attributes
from structopt.tuning.racing.cap_bounds import Mark, cap_for, lag, marks_of
from structopt.tuning.search import Result, Results

MARKS = "marks"  # the user attribute of a trial that became the leader

_TOGETHER = 4  # runs on each problem
_MOST_LAG = 0.6  # standard errors; it leaves about one chance in four to finish ahead


def check_objective(objective: str) -> None:
    if objective != "ert":
        raise InputError(
            f"cap needs the objective ert: {objective} is known only at a run's end; use race"
        )


@dataclasses.dataclass
class _Entrant:
    candidate: Any
    problems: tuple[Runs, ...] = ()  # a capped run stands here as a success at its cap
    cost: Cost = dataclasses.field(default_factory=Cost)
    capped_runs: int = 0
    may_be_capped: bool = True
    is_out: bool = False

    @property
    def count(self) -> int:
        return len(self.problems[0]) if self.problems else 0


class CappedRace:
    def __init__(self, evaluator: Evaluator, executor: Executor) -> None:
        self._evaluator, self._executor = evaluator, executor

    def run(self, candidates: list[Any], opening: Result | None, leader: Result | None) -> Results:
        """`opening` led at the batch's start, and `leader` does now; a study's first sets both."""
        entrants = list(map(_Entrant, candidates))
        if entrants and (opening is None or leader is None):
            first = entrants.pop(0)
            self._extend([first], range(self._evaluator.runs), None)
            yield (opening := self._result(first, None))
            leader = opening
        if opening is None or leader is None:
            return
        early, late = self._stages()
        for replicates in early:
            self._extend([each for each in entrants if not each.is_out], replicates, opening)
        for entrant in entrants:
            entrant.is_out = entrant.is_out or bool(early and self._has_lost(entrant, leader))
            for replicates in late:
                self._extend([entrant] * (not entrant.is_out), replicates, leader)
            result = self._result(entrant, leader)
            leader = result if MARKS in result.figures else leader
            yield result

    def _stages(self) -> tuple[list[range], list[range]]:
        """Return the replicates of the stages together, and of those in turn. Each doubles."""
        ends = [1]
        while ends[-1] < self._evaluator.runs:
            ends.append(min(2 * ends[-1], self._evaluator.runs))
        stages = list(map(range, [0, *ends], ends))
        early = sum(end <= _TOGETHER for end in ends)
        return stages[:early], stages[early:]

    def _extend(self, entrants: list[_Entrant], replicates: range, leader: Result | None) -> None:
        if not entrants:
            return
        caps = [self._caps(entrant, len(replicates), leader) for entrant in entrants]
        candidates = [entrant.candidate for entrant in entrants]
        in_a_row = list(itertools.chain(*caps))
        results = self._evaluator.evaluate(candidates, self._executor, replicates, in_a_row)
        again = []
        for entrant, own_caps, more in zip(entrants, caps, results, strict=True):
            before = entrant.problems
            parts, counts = zip(*map(_at_their_best, more.problems, own_caps), strict=True)
            joined = map(Runs.join, zip(before, parts, strict=True)) if before else parts
            entrant.problems, entrant.capped_runs = tuple(joined), sum(counts)
            entrant.cost = entrant.cost.plus(more.runs, int(more.evaluations.sum()))
            entrant.is_out = leader is not None and self._has_lost(entrant, leader)
            if entrant.capped_runs and not entrant.is_out:
                # It makes up for that on other problems of the class, so the bound will not do.
                entrant.problems, entrant.may_be_capped = before, False
                again.append(entrant)
        self._extend(again, replicates, leader)

    def _caps(self, entrant: _Entrant, more: int, leader: Result | None) -> list[int | None]:
        if leader is None or not entrant.may_be_capped:
            return [None] * len(self._evaluator.problems)
        pairs = itertools.zip_longest(entrant.problems, _marks(leader))
        return [cap_for(so_far, more, marks) for so_far, marks in pairs]

    def _has_lost(self, entrant: _Entrant, leader: Result) -> bool:
        """Nobody is dropped while ahead, so a study's lowest value is that of a full trial."""
        if not self._evaluation(entrant).score > leader.score:
            return False
        if entrant.capped_runs and len(entrant.problems) == 1:
            return True
        return lag(entrant.problems, _marks(leader), self._evaluator.runs) > _MOST_LAG

    def _evaluation(self, entrant: _Entrant) -> Evaluation:
        return Evaluation(entrant.candidate, "", entrant.problems, self._evaluator.scoring)

    def _result(self, entrant: _Entrant, leader: Result | None) -> Result:
        own = self._evaluation(entrant)
        figures = trial_attributes(own)
        if entrant.capped_runs:  # no measure of such runs may pass for a real one
            figures = {key: figures[key] for key in ("structure", "runs")}
            figures |= {"successes": own.successes - entrant.capped_runs, CAPPED: True}
        result = Result(entrant.candidate, own.score, own.runs, entrant.cost, figures)
        is_full = entrant.count == self._evaluator.runs and not entrant.capped_runs
        if is_full and (leader is None or result.order < leader.order):
            figures[MARKS] = [list(map(list, marks_of(runs))) for runs in entrant.problems]
        return result


def _marks(leader: Result) -> list[list[Mark]]:
    return [[Mark(*mark) for mark in own] for own in leader.figures[MARKS]]


def _at_their_best(runs: Runs, cap: int | None) -> tuple[Runs, int]:
    """Return the runs as if each capped one had succeeded right there, and how many those are."""
    if cap is None or cap >= runs.budget or not (capped := runs.evaluations >= cap).any():
        return runs, 0
    hits = np.where(capped[:, None] & (runs.hits == 0), cap, runs.hits)
    return dataclasses.replace(runs, hits=hits), int(capped.sum())
