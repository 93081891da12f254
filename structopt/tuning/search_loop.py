"""The search loop of `tune` and `compare`: ask for a batch of trials, measure them all at once.

A `Target` says what the candidates are and what their runs cost. The sampler works on a study in
memory; whoever runs the loop may store the trials that it yields. A race without batches,
such as a scenario's, asks for each trial when it has room: see `SearchLoop.stream`.
"""

import contextlib
import copy
import functools
import itertools
import math
import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import optuna
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from structopt.evaluation.target import Order, Target
from structopt.samplers import CAPPED, NOISE
from structopt.tuning.configurators import BATCH, leading_trials, tell
from structopt.tuning.racing.capping import race_with_caps
from structopt.tuning.racing.entrants import Entrant, Spent, TrialResult, TrialResults
from structopt.tuning.racing.race import race
from structopt.tuning.space import suggest

MOST_REPEATS = 240  # in a row, before a search without a number of trials gives up

# Opens a trial with these values, or else the sampler's, and returns its candidate if that is new.
Propose = Callable[[Mapping[str, Any] | None], Any]


class _Pending(NamedTuple):
    trial: optuna.Trial
    candidate: Any


def _for_the_sampler(result: TrialResult) -> dict[str, Any]:
    """Enough for a study that nobody else sees: each attribute costs time."""
    return {CAPPED: True} if result.is_capped else {}


class SearchLoop:
    """A candidate that is proposed again is not measured again.

    Args:
        samplers: The sampler for each trial number.
        caps: Whether its races cap runs.
        start: Candidates to try first, each with its parameters.
        stored: The trials of a study to go on with. `note` the results of the finished ones.
        attributes: Returns the user attributes for a trial.
    """

    def __init__(
        self,
        target: Target[Any],
        samplers: Callable[[int], BaseSampler],
        *,
        races: bool,
        caps: bool = False,
        start: Mapping[Any, dict[str, Any]] | None = None,
        stored: Sequence[FrozenTrial] = (),
        attributes: Callable[[TrialResult], dict[str, Any]] = _for_the_sampler,
    ) -> None:
        self._target, self._samplers, self._races = target, samplers, races
        self._caps, self._attributes = caps, attributes
        self._full_runs = target.runs * len(target.instances)
        self._start, self._stored = start or {}, list(stored)
        self._memory = optuna.create_study()
        self._by_number: dict[int, TrialResult] = {}
        self._by_candidate: dict[Any, TrialResult] = {}
        self.best: TrialResult | None = None  # of those that had all their runs
        self.finished = sum(trial.state.is_finished() for trial in stored)
        self.spent = Spent()
        self.repeats = 0  # the latest trials in a row that proposed nothing new
        self.seconds_measuring = 0.0  # of this process: those that are not the sampler's

    def note(self, number: int, result: TrialResult) -> None:
        self._by_number[number] = self._by_candidate[result.candidate] = result
        self.spent = self.spent.plus(*result.spent)
        self.repeats = 0 if result.spent.runs else self.repeats + 1
        if result.is_full(self._target):
            self.best = min(self.best or result, result, key=self._standing)

    def _standing(self, result: TrialResult) -> tuple[float, float]:
        return result.standing(self._target)

    def leaders(self, count: int) -> list[Any]:
        """Return the best candidate, and those that come next."""
        trials = leading_trials(
            self._memory, self._samplers(self.finished), self._target.tie_breaker
        )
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
            if all(map(self._is_stored_as_finished, numbers)):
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

    def stream(
        self,
        race: Callable[[Propose], Generator[TrialResult | None, None, None]],
        is_allowed: Callable[[Any], bool],
    ) -> Generator[FrozenTrial | None, None, None]:
        """Let a race open trials as it has room, and yield them in order as they finish.

        A None from the race is passed on. A trial whose candidate is not allowed is pruned.
        """
        numbers = itertools.count()
        waiting: dict[Any, list[optuna.Trial]] = {}  # by the candidate whose result they need
        finished: dict[int, FrozenTrial] = {}

        def finish(trial: optuna.Trial, result: TrialResult) -> None:
            finished[trial.number] = self._finish(trial, result)

        def propose(values: Mapping[str, Any] | None) -> Any:
            if values is not None and (values in self._by_candidate or values in waiting):
                return None
            for _ in range(MOST_REPEATS):
                number, unfinished = self._next_open(numbers)
                if values is not None and unfinished is None:
                    self._memory.enqueue_trial(dict(values))
                trial, candidate = self._ask(number, unfinished, [])
                candidate = candidate if values is None or unfinished else values
                if not is_allowed(candidate):
                    finished[number] = tell(self._memory, number, None, TrialState.PRUNED)
                elif known := self._by_candidate.get(candidate):
                    finish(trial, known._replace(spent=Spent(), stages=()))
                elif candidate in waiting:
                    waiting[candidate].append(trial)
                    return None  # the sampler has to learn something first
                else:
                    waiting[candidate] = [trial]
                    return candidate
            return None

        due = (n for n in itertools.count() if not self._is_stored_as_finished(n))
        number = next(due)
        with contextlib.closing(race(propose)) as results:
            for result in results:
                for trial in waiting.pop(result.candidate) if result else ():
                    finish(trial, result)  # type: ignore[arg-type]
                while number in finished:
                    yield finished.pop(number)
                    number = next(due)
                yield None
        # A trial that never got a run is dropped from the end, and fails where others follow it.
        while finished:
            failed = functools.partial(tell, self._memory, number, None, TrialState.FAIL)
            yield finished.pop(number, None) or failed()
            number = next(due)

    def _is_stored_as_finished(self, number: int) -> bool:
        return number < len(self._stored) and self._stored[number].state.is_finished()

    def _next_open(self, numbers: Iterator[int]) -> tuple[int, FrozenTrial | None]:
        """Return the next trial to ask for, and what the storage has of it."""
        while self._is_stored_as_finished(number := next(numbers)):
            self._memory.add_trial(self._stored[number])
        return number, self._stored[number] if number < len(self._stored) else None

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
        return _Pending(trial, self._target.configuration(suggest(trial, self._target.space)))

    def _run_trials(
        self, pending: list[_Pending], batch: range
    ) -> Generator[FrozenTrial, None, None]:
        new = list(dict.fromkeys(c for _, c in pending if c not in self._by_candidate))
        results = self._race(new, batch) if self._races else self._run_in_full(new)
        with contextlib.closing(results):
            for trial, candidate in pending:
                known, began = self._by_candidate.get(candidate), time.process_time()
                result = known._replace(spent=Spent(), stages=()) if known else next(results)
                self.seconds_measuring += time.process_time() - began
                yield self._finish(trial, result)

    def _finish(self, trial: optuna.Trial, result: TrialResult) -> FrozenTrial:
        for key, value in self._attributes(result).items():
            trial.set_user_attr(key, value)
        if self._races:
            trial.set_user_attr(NOISE, self._full_runs / result.runs)
        finished = tell(self._memory, trial.number, result.score)
        self.finished += 1
        self.note(trial.number, result)
        return finished

    def _run_in_full(self, new: list[Any]) -> TrialResults:
        orders = [Order(candidate, range(self._target.runs)) for candidate in new]
        with contextlib.closing(self._target.run(orders)) as results:
            for order, costs in zip(orders, results, strict=True):
                entrant = Entrant(self._target, order.configuration)
                entrant.add(order, costs)
                yield entrant.result()

    def _race(self, new: list[Any], batch: range) -> TrialResults:
        if self._caps:
            return race_with_caps(self._target, new, self._opening(batch), self.best)
        before = (result for number, result in self._by_number.items() if number < batch.start)
        full = (result.score for result in before if result.spent.runs == self._full_runs)
        earlier = [self._by_number[number].stages for number in batch if number in self._by_number]
        return race(self._target, new, min(full, default=math.inf), earlier)

    def _opening(self, batch: range) -> TrialResult | None:
        """Return the leader at the batch's start, or else the first that there was."""
        full = {n: result for n, result in self._by_number.items() if result.is_full(self._target)}
        before = (result for number, result in full.items() if number < batch.start)
        return min(before, key=self._standing, default=next(iter(full.values()), None))
