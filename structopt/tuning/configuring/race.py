"""A race over a scenario's instances that never waits: a free worker gets the next run.

A round is an instance with a seed. A new configuration runs in a few rounds, and in more while the
model puts it ahead of the leader. Fresh rounds open as the runs go by, so that the search
does not fit its first instances. The last runs go to a final between the best few.
"""

import collections
import contextlib
import itertools
import math
from collections.abc import Generator, Iterator

import numpy as np

from structopt.algorithms.space import Configuration
from structopt.algorithms.task import derive_seed
from structopt.errors import InputError, RunError
from structopt.scenarios.running import Job, Ran
from structopt.tuning.configuring import proposals
from structopt.tuning.configuring.allowance import Allowance
from structopt.tuning.configuring.evidence import Evidence
from structopt.tuning.configuring.target import ScenarioTarget
from structopt.tuning.racing.entrants import Spent, TrialResult
from structopt.tuning.search_loop import Propose

_OPENING, _MOST_OPENING = 0.15, 80  # a share of the runs, and so many configurations at most
_FINAL, _FINALISTS = 0.1, 6
_FIRST_RUNS, _MOST_DOUBLINGS = 2, 2
_RUNS_A_ROUND, _FIRST_ROUNDS = 12, 4
_STEP, _STEP_SHARE = 10, 0.03  # runs between two updates of the model, or this share of them
_DOUBTS = (1.3, 0.9)  # in the model's samples, at the start and before the final
_CAP_QUANTILE = 0.3  # of a round's times, above which a cap lies
_COSTLIEST = 3  # rounds in which the default runs too, before the final
_FAILURES_TO_STOP = 20


class InstanceRace:
    """`has_sampler`: the trials' sampler proposes; otherwise the race's own model does."""

    def __init__(self, target: ScenarioTarget, allowance: Allowance, has_sampler: bool) -> None:
        self._target, self._allowance, self._has_sampler = target, allowance, has_sampler
        self._scenario, self._runner = target.scenario, target.runner
        self.evidence = Evidence(target.scenario.space)
        self.leaders: list[tuple[int, Configuration]] = []  # each from so many runs on
        self._rounds = len(target.instances) if self._scenario.deterministic else math.inf
        self._booked: dict[Configuration, set[int]] = {}  # rounds that have run, or will
        self._count = 0  # of all those
        self._planned = collections.deque[tuple[Configuration, int]]()
        self._out: dict[Job, int] = {}
        self._open: list[Configuration] = []  # whose trials have no result yet
        self._finalists: list[Configuration] | None = None
        self._safer: Configuration | None = None
        self._final_began = 0
        self._unstored: list[tuple[Ran, int]] = []
        self._longest = 0.0
        for round, ran in target.log.searched:
            self._book(ran.job.configuration, round)
            self._note(ran, round, is_earlier=True)
        self._planned.clear()
        self._rng = np.random.default_rng(derive_seed(target.seed, f"race {len(target.log)}"))
        self._opening = proposals.opening(self.evidence.coding, self._booked, self._rng)

    def run(self, propose: Propose) -> Generator[TrialResult | None, None, None]:
        """Yield each trial's result once it is known, and None after each run."""
        self._propose = propose
        first = [self._scenario.default, *self._scenario.start, *self._booked]
        allowed = itertools.filterfalse(self._scenario.space.is_forbidden, dict.fromkeys(first))
        self._waiting = collections.deque(allowed)  # without a default, the middle may be forbidden
        yield from self._feed()
        with contextlib.closing(self._runner.completed(self._allowance.deadline)) as completed:
            for ran in completed:
                round = self._out.pop(ran.job)
                self._note(ran, round)
                self._store(ran, round)
                yield from self._feed()
                yield None
        self._check_some_finished(at_least=1)
        self.evidence.update([*self._open, *(self._finalists or ()), *filter(None, [self._safer])])
        yield from self._results([each for each in self._open if self.evidence.count(each)])
        self._note_leader(self._pick())

    def _pick(self) -> Configuration:
        evidence = self.evidence
        best = evidence.by_mean_cost(self._finalists)[0] if self._finalists else evidence.leader
        if self._safer is not None and evidence.count(self._safer):
            return self._safer if evidence.is_surely_cheaper(self._safer, best) else best
        return best

    # Runs, from plan to log

    def _feed(self) -> Iterator[TrialResult]:
        """Some runs wait in line, so that no worker waits for the storage or the model.

        One worker does wait for the model, which then knows all runs.
        """
        workers, allowance = self._runner.workers, self._allowance
        while len(self._out) < max(2 * workers - 1, 2):
            if not allowance.allows(len(self._out) + 1, 0):
                return
            if not self._planned and (workers > 1 or not self._out):
                yield from self._plan()
            if not self._planned:
                return
            configuration, round = self._planned[0]
            job = self._target.job(configuration, round, self._cap(configuration, round))
            time_out = sum(map(self._most_time, [*self._out, job]))
            if not allowance.allows(len(self._out) + 1, time_out):
                return
            self._planned.popleft()
            self._out[job] = round
            self._runner.submit(job)

    def _most_time(self, job: Job) -> float:
        """Without a cutoff nothing bounds it, so the longest run so far stands in."""
        return job.cap or self._scenario.cutoff or self._longest

    def _cap(self, configuration: Configuration, round: int) -> float | None:
        """A run that is slower than most of its round has said all that the model wants to know."""
        scenario, runs = self._scenario, self.evidence.by_round.get(round, ())
        is_exempt = self._finalists is not None or configuration == self.evidence.leader
        if not scenario.is_timed or is_exempt or not runs:
            return None
        finished = sorted(ran.cost for ran in runs if ran.ending == "finished") or [math.inf]
        typical = finished[min(int(_CAP_QUANTILE * len(runs)), len(finished) - 1)]
        cap = (1 + len(runs) ** -0.5) * typical  # with few runs, those may have been lucky
        cutoff = scenario.cutoff or 0
        return cap if 0 < cap < cutoff and (cap := scenario.target.cap_from(cap)) < cutoff else None

    def _note(self, ran: Ran, round: int, *, is_earlier: bool = False) -> None:
        self._allowance.charge(ran, is_earlier=is_earlier)
        self.evidence.add(ran, round)
        self._longest = max(self._longest, ran.time)

    def _store(self, ran: Ran, round: int) -> None:
        """Failures before the first success wait, so that a mended target starts afresh."""
        log = self._target.log
        self._unstored.append((ran, round))
        if log.searched or (ran.ending != "failed" and math.isfinite(ran.cost)):
            while self._unstored:
                log.add(*self._unstored.pop(0))
        self._check_some_finished(_FAILURES_TO_STOP)

    def _check_some_finished(self, at_least: int) -> None:
        if len(self._unstored) >= at_least:
            ran = self._unstored[0][0]
            instance = self._scenario.instances[ran.job.instance]
            raise RunError(
                f"{self._scenario.name} has failed in all of its first {len(self._unstored)} runs. "
                f"With {ran.job.configuration} on {str(instance)[:200]}: {ran.reason}"
            )
        if at_least == 1 and not self._target.log.searched:
            if not self._booked:
                raise InputError("all configurations that were drawn are forbidden; give a default")
            if self._allowance.target_time < (self._scenario.cutoff or 0):
                raise InputError("max_target_time (irace's maxTime) is less than one cutoff")
            raise InputError("no run has ended within max_time; raise it, or lower the cutoff")

    # Planning

    def _plan(self) -> Iterator[TrialResult]:
        booked, in_all = self._count, self._allowance.runs_in_all
        is_opening = booked < _OPENING * in_all and len(self._booked) < _MOST_OPENING
        step = max(_STEP, int(_STEP_SHARE * booked), self._runner.workers)
        if self.evidence.by_configuration and (self._has_sampler or not is_opening):
            self.evidence.update([*self._open, *(self._finalists or ())])
            self._note_leader(self.evidence.leader)
            yield from self._results(self._sift())
        is_late = booked >= (1 - _FINAL) * in_all and self._rounds > 1
        if not (is_late and self.evidence.model) and self._finalists is None:
            self._plan_new(step, is_opening, booked / in_all)
        # With nothing new to try and no run to wait for, the final comes early.
        is_due = is_late or self._finalists is not None or not self._out
        if is_due and not self._planned and self.evidence.by_configuration:
            self._plan_final(step)

    def _sift(self) -> list[Configuration]:
        """Give more runs to the open ones that may win, and return the others."""
        evidence, first = self.evidence, self._first_runs
        ready = [c for c in self._open if evidence.count(c) == len(self._booked[c])]
        if not ready:
            return []
        beaten = []
        for each, gap in zip(ready, evidence.behind(ready)[0], strict=True):
            count = evidence.count(each)
            goes_on = gap < 0 and count < first * 2**_MOST_DOUBLINGS
            if not (goes_on and self._finalists is None and self._extend(each, count)):
                beaten.append(each)
        return beaten

    @property
    def _first_runs(self) -> int:
        """More in a long study, which the model could not otherwise hold."""
        if self._unstored:  # all have failed so far, so try many
            return 1
        return max(_FIRST_RUNS, self._count // 400)

    def _plan_new(self, step: int, is_opening: bool, progress: float) -> None:
        evidence, first = self.evidence, self._first_runs
        if not is_opening and evidence.leader in self._booked:
            self._extend(evidence.leader, 1)
        # Where all are costly, is the instance hard, or have they all the same weakness?
        for round in evidence.costliest_rounds(_COSTLIEST) if progress > 1 - 2 * _FINAL else ():
            if round not in self._booked.get(self._scenario.default, [round]):
                self._book(self._scenario.default, round)
        count = max(math.ceil((step - len(self._planned)) / min(first, self._rounds)), 2)
        wishes: Iterator[Configuration | None] = self._opening
        if self._has_sampler:
            wishes = itertools.repeat(None)
        elif evidence.model is not None and not is_opening:
            doubt = np.interp(progress, (0, 1 - _FINAL), _DOUBTS)
            wishes = proposals.by_model(
                evidence.model, np.full(count, doubt), self._booked, self._rng
            )
        while self._waiting and self._enter(self._waiting.popleft()):
            pass
        for wish in itertools.islice(wishes, count):
            if not self._enter(wish):
                return

    def _enter(self, wish: Configuration | None) -> bool:
        if (configuration := self._propose(wish)) is not None:
            self._open.append(configuration)
            is_default = configuration == self._scenario.default
            runs = max(self._first_runs, _FIRST_ROUNDS * is_default)
            self._extend(configuration, runs - len(self._booked.setdefault(configuration, set())))
        return configuration is not None or wish is not None

    @property
    def _opened(self) -> int:
        return int(min(_FIRST_ROUNDS + self._count // _RUNS_A_ROUND, self._rounds))

    def _extend(self, configuration: Configuration, runs: int) -> bool:
        """Book so many more for it. Return whether there was a round left."""
        taken = self._booked.setdefault(configuration, set())
        free = [k for k in range(self._opened) if k not in taken]
        for round in self._rng.permutation(free)[: max(runs, 0)].tolist():
            self._book(configuration, round)
        return len(taken) > self.evidence.count(configuration)

    def _book(self, configuration: Configuration, round: int) -> None:
        self._booked.setdefault(configuration, set()).add(round)
        self._count += 1
        self._planned.append((configuration, round))

    def _plan_final(self, step: int) -> None:
        """All run in the same rounds, and they become fewer as the runs go, down to two."""
        evidence = self.evidence
        evidence.update(self._finalists or ())
        if self._finalists is None:
            self._finalists = self._open_final()
        left = max(self._allowance.runs_in_all - self._final_began, 1)
        kept = max(2, math.ceil(_FINALISTS * (1 - (self._count - self._final_began) / left)))
        self._finalists = evidence.by_mean_cost(self._finalists)[:kept]
        runners = self._finalists + [each for each in self._booked if each == self._safer]
        # Rounds that some of them have had already cost the fewest runs.
        had = collections.Counter(k for each in self._finalists for k in sorted(self._booked[each]))
        others = itertools.takewhile(lambda k: k < self._rounds, itertools.count(self._opened))
        earlier = range(self._opened)  # which a deterministic target may have to go back to
        for round in itertools.chain(dict(had.most_common()), others, earlier):
            for each in runners:
                if round not in self._booked[each]:
                    self._book(each, round)
            if len(self._planned) >= step:
                return

    def _open_final(self) -> list[Configuration]:
        """Ranks hardly show a rare disaster. Where the costs do, a safer rival runs as well."""
        evidence, self._final_began = self.evidence, self._count
        assert evidence.model is not None
        self._safer = proposals.safer(evidence.model, evidence.model_of_costs(), self._rng)
        if self._safer is not None:
            self._enter(self._safer)
        return list(dict.fromkeys([evidence.leader, *evidence.best(_FINALISTS)]))

    def _results(self, these: list[Configuration]) -> Iterator[TrialResult]:
        costs = self.evidence.estimated_costs(these).tolist() if these else ()
        for each, cost in zip(these, costs, strict=True):
            self._open.remove(each)
            runs = list(self.evidence.by_configuration[each].values())
            figures = {"runs": len(runs), "bad_runs": sum(ran.is_bad for ran in runs)}
            spent = Spent(len(runs), self._target.effort([runs]))
            yield TrialResult(each, cost, len(runs), spent, figures, ())

    def _note_leader(self, leader: Configuration) -> None:
        if not self.leaders or self.leaders[-1][1] != leader:
            self.leaders.append((self._allowance.runs_made, leader))
