"""The search loop of `tune` and `compare`: ask for a batch of trials, measure them all at once.

A `Source` says what the candidates are and where their scores come from. The sampler works on a
study in memory; whoever runs the loop may store the trials that it yields.
"""

import contextlib
import copy
import math
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import optuna
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from structopt.samplers.genes import CAPPED, NOISE
from structopt.tuning.configurators import BATCH, leading_trials, tell
from structopt.tuning.limits import Cost


class Result(NamedTuple):
    """What a trial learnt of its candidate. One that repeats another has no cost and no stages."""

    candidate: Any
    score: float
    runs: int
    cost: Cost
    figures: Mapping[str, Any] = {}
    stages: Sequence[float] = ()  # in a race, its score after each

    @property
    def order(self) -> tuple[float, float]:
        return self.score, self.figures.get("ert", math.inf)  # median errors often tie

    @property
    def is_capped(self) -> bool:
        return CAPPED in self.figures


Results = Generator[Result, None, None]


class Source(Protocol):
    full_runs: int  # of a trial that no race cuts short

    def suggest(self, trial: optuna.Trial) -> Any:
        """Return the candidate that the trial's sampler proposes."""

    def run_in_full(self, candidates: list[Any]) -> Results: ...

    def race(
        self, candidates: list[Any], incumbent: float, earlier: list[Sequence[float]]
    ) -> Results:
        """The last two arguments are those of `race.race`."""

    def race_with_caps(
        self, candidates: list[Any], opening: Result | None, leader: Result | None
    ) -> Results:
        """The arguments are those of `CappedRace.run`."""

    def attributes(self, result: Result) -> dict[str, Any]:
        """Return the user attributes for its trial."""


class _Pending(NamedTuple):
    trial: optuna.Trial
    candidate: Any


class Search:
    """A candidate that is proposed again is not measured again.

    Args:
        samplers: The sampler for each trial number.
        caps: Whether its races cap runs.
        start: Candidates to try first, each with its parameters.
        stored: The trials of a study to go on with. `note` the results of the finished ones.
    """

    def __init__(
        self,
        source: Source,
        samplers: Callable[[int], BaseSampler],
        *,
        races: bool,
        caps: bool = False,
        start: Mapping[Any, dict[str, Any]] | None = None,
        stored: Sequence[FrozenTrial] = (),
    ) -> None:
        self._source, self._samplers, self._races = source, samplers, races
        self._caps = caps
        self._start, self._stored = start or {}, list(stored)
        self._memory = optuna.create_study()
        self._by_number: dict[int, Result] = {}
        self._by_candidate: dict[Any, Result] = {}
        self.best: Result | None = None  # of those that had all their runs
        self.finished = sum(trial.state.is_finished() for trial in stored)
        self.spent = Cost()
        self.repeats = 0  # the latest trials in a row that proposed nothing new

    def note(self, number: int, result: Result) -> None:
        self._by_number[number] = self._by_candidate[result.candidate] = result
        self.spent = self.spent.plus(*result.cost)
        self.repeats = 0 if result.cost.runs else self.repeats + 1
        if self._is_full(result) and (self.best is None or result.order < self.best.order):
            self.best = result

    def _is_full(self, result: Result) -> bool:
        return result.runs == self._source.full_runs and not result.is_capped

    def leaders(self, count: int) -> list[Any]:
        """Return the best candidate, and those that come next."""
        trials = leading_trials(self._memory, self._samplers(self.finished))
        results = [self.best, *(self._by_number.get(trial.number) for trial in trials)]
        candidates = (result.candidate for result in results if result and not result.is_capped)
        return list(dict.fromkeys(candidates))[:count]

    def run(
        self,
        trials: int,
        affordable: Callable[[], float] = lambda: math.inf,
        is_over: Callable[[], bool] = lambda: False,
    ) -> Generator[FrozenTrial, None, None]:
        """Go on to this many trials, and yield each as it finishes.

        Args:
            affordable: How many more trials may start.
            is_over: Whether to stop, even within a batch.
        """
        stored = self._stored
        total = max(trials, len(stored))
        for first in range(0, total, BATCH):
            numbers = range(first, min(first + BATCH, total))
            if all(n < len(stored) and stored[n].state.is_finished() for n in numbers):
                self._memory.add_trials(stored[first : numbers.stop])
                continue
            pending = self._ask_batch(numbers)
            while pending:
                count = int(min(len(pending), affordable()))
                if not count or is_over():
                    return
                part, pending = pending[:count], pending[count:]
                with contextlib.closing(self._run_trials(part, numbers)) as finished:
                    for trial in finished:
                        yield trial
                        if is_over() and not self._races:  # a race has run them all by now
                            return

    def _ask_batch(self, numbers: range) -> list[_Pending]:
        pending: list[_Pending] = []
        told_later: list[FrozenTrial] = []
        for number in numbers:
            before = self._stored[number] if number < len(self._stored) else None
            if before is None or not before.state.is_finished():
                pending.append(self._ask(number, before, [p.candidate for p in pending]))
                continue
            # In an unbroken study the rest of the batch was asked for while this one still ran.
            running = copy.copy(before)
            running.state, running.values = TrialState.RUNNING, None
            running.datetime_complete = None
            self._memory.add_trial(running)
            told_later.append(before)
        for before in told_later:
            value = before.value if before.state == TrialState.COMPLETE else None
            tell(self._memory, before.number, value, before.state)
        return pending

    def _ask(self, number: int, unfinished: FrozenTrial | None, asked: list[Any]) -> _Pending:
        starts = [c for c in self._start if c not in self._by_candidate and c not in asked]
        if unfinished is not None:
            given = unfinished.system_attrs.get("fixed_params", {}) | unfinished.params
            self._memory.enqueue_trial(given)
        elif starts:
            self._memory.enqueue_trial(self._start[starts[0]])
        self._memory.sampler = self._samplers(number)
        trial = self._memory.ask()
        return _Pending(trial, self._source.suggest(trial))

    def _run_trials(
        self, pending: list[_Pending], batch: range
    ) -> Generator[FrozenTrial, None, None]:
        new = list(dict.fromkeys(c for _, c in pending if c not in self._by_candidate))
        results = self._race(new, batch) if self._races else self._source.run_in_full(new)
        with contextlib.closing(results):
            for trial, candidate in pending:
                known = self._by_candidate.get(candidate)
                result = known._replace(cost=Cost(), stages=()) if known else next(results)
                for key, value in self._source.attributes(result).items():
                    trial.set_user_attr(key, value)
                if self._races:
                    trial.set_user_attr(NOISE, self._source.full_runs / result.runs)
                finished = tell(self._memory, trial.number, result.score)
                self.finished += 1
                self.note(trial.number, result)
                yield finished

    def _race(self, new: list[Any], batch: range) -> Results:
        if self._caps:
            return self._source.race_with_caps(new, self._opening(batch), self.best)
        before = (result for number, result in self._by_number.items() if number < batch.start)
        full = (result.score for result in before if result.cost.runs == self._source.full_runs)
        earlier = [self._by_number[number].stages for number in batch if number in self._by_number]
        return self._source.race(new, min(full, default=math.inf), earlier)

    def _opening(self, batch: range) -> Result | None:
        """Return the leader at the batch's start, or else the first that there was."""
        full = {n: result for n, result in self._by_number.items() if self._is_full(result)}
        before = (result for number, result in full.items() if number < batch.start)
        return min(before, key=lambda result: result.order, default=next(iter(full.values()), None))
