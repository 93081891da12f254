"""Where and how a user's function is called: here, in a pool, through a map, or on Ray."""

import collections
import contextlib
import functools
import itertools
import math
import numbers
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, Protocol

import numpy as np

from structopt import notices
from structopt.calling import generators
from structopt.calling.processes.mapped import MappedCall, keyed
from structopt.calling.processes.on_ray import ray_calls
from structopt.calling.processes.pool import Pool, Waiting
from structopt.calling.shipping import Failure, Packed, pack
from structopt.calling.state import ProcessSettings
from structopt.cores import available_cores
from structopt.errors import MAX_WORKERS, InputError, RunError, quoted
from structopt.problems.problem import Problem
from structopt.problems.users_function import Answer, UsersFunction
from structopt.values import Floats

Completed = Generator[tuple[int, Answer], None, None]
# An answer comes with the positions of the generators that its call has used.
Attempts = Generator[tuple[int, tuple[Answer, list[int]] | Failure], None, None]


class Workers(Protocol):
    def submit(self, number: int, point: Floats) -> None:
        """Ask for a call, also from within the loop over `completed`. Numbers rise."""

    def completed(self) -> Completed:
        """Yield each answer as its call ends, until none is out. Closing it abandons the rest."""


@contextlib.contextmanager
def open_workers(
    problem: Problem, workers: Any = None, replicate: int = 0, runs: Iterable[object] | None = None
) -> Iterator[Workers]:
    """In other processes a vectorised function gets one row a call, so that it fails alone.

    Args:
        runs: What seeds the noise of each run in turn; a run begins where the numbers start anew.
            The caller's generators then stay as they are, since a study's runs have no order.
    """
    workers, function, timeout = _read_workers(workers), problem.caller(replicate), problem.timeout
    if workers == 1 and not problem.is_guarded:
        yield _InThisProcess(function)
        return
    goes_on = problem.on_error == "worst"
    asked = {"workers": workers != 1, "timeout": timeout, 'on_error="worst"': goes_on}
    causes = " and ".join(name for name, is_asked in asked.items() if is_asked) or "a Command"
    name = f"with {causes}, calls are made in other processes, but the problem"
    owner = getattr(workers, "__self__", None)  # a pool, if this is its map
    settings = ProcessSettings(with_surroundings=not getattr(owner, "_initializer", None))

    @functools.cache
    def packed() -> Packed:
        if not settings.with_surroundings:
            notices.tell(
                "The pool has an initializer, so its processes keep their own folder, environment "
                "and imported modules. What you have set in yours does not reach them."
            )
        made = pack(function, name, settings, is_near=not isinstance(workers, str))
        if made.holds_seeded:
            tell_of_seeds()
        return made

    @functools.cache
    def tell_of_seeds() -> None:
        notices.tell(
            "In workers, a generator that you have seeded is seeded anew for each call, so that "
            "noise is independent. Data that is drawn from it once, or from a copy of it, then "
            "differs between calls: draw that before the run, or from a generator made in the call."
        )

    def note_use(position: int) -> None:
        if generators.is_seeded(packed().generators[position]):
            tell_of_seeds()

    with contextlib.ExitStack() as stack:
        attempt: Callable[[Waiting], Attempts]
        if isinstance(workers, int):
            attempt = stack.enter_context(Pool(packed().data, workers, timeout)).run
        else:
            size = getattr(owner, "_max_workers", None) or getattr(owner, "_processes", None) or 1
            call = MappedCall(function, lambda: packed().data, problem.is_guarded, timeout, size)
            stack.callback(call.close)
            if callable(workers):
                attempt = functools.partial(_through_map, workers, call)
            else:
                call.packed()  # a refusal should not wait for Ray to start
                attempt = stack.enter_context(ray_calls(call, available_cores()))
        elsewhere = _Elsewhere(attempt, function, goes_on, runs or itertools.count(), note_use)
        try:
            yield elsewhere
        finally:
            for position in sorted(elsewhere.used) if runs is None else ():
                generators.move_on(packed().generators[position])


def answer_at(workers: Workers, number: int, point: Floats) -> Answer:
    workers.submit(number, point)
    [(_, answer)] = workers.completed()
    return answer


@contextlib.contextmanager
def open_function(problem: Problem, replicate: int = 0) -> Iterator[Callable[[Floats], float]]:
    """Give a function of one point of the problem's `domain`."""
    with open_workers(problem, None, replicate) as workers:
        yield lambda x: answer_at(workers, 0, problem.variables.decode(x)).value


@contextlib.contextmanager
def open_calls(problem: Problem, workers: Any = None) -> Iterator[Callable[[Floats], Completed]]:
    """Give a function of several points, which yields each row's answer as its call ends."""
    with open_workers(problem, workers) as opened:

        def calls(points: Floats) -> Completed:
            for row, point in enumerate(points):
                opened.submit(row, point)
            yield from opened.completed()

        yield calls


def calls_at_once(workers: Any) -> int:
    """A map does not say, so it is taken to have as many workers as a usual generation."""
    read = _read_workers(workers)
    return read if isinstance(read, int) else 8


def _read_workers(workers: Any) -> Any:
    if workers is None:
        return 1
    if callable(workers) or (isinstance(workers, str) and workers.lower() == "ray"):
        return workers
    is_number = isinstance(workers, numbers.Real) and not isinstance(workers, bool)
    if is_number and (workers == -1 or workers in range(1, MAX_WORKERS + 1)):
        return available_cores() if workers == -1 else int(workers)
    raise InputError(
        f"workers must be a number of processes up to {MAX_WORKERS:,}, -1 for all cores, "
        f'a map-like callable such as pool.map, or "ray", not {quoted(workers)}'
    )


class _InThisProcess:
    def __init__(self, function: UsersFunction) -> None:
        self._function, self._waiting = function, Waiting()

    def submit(self, number: int, point: Floats) -> None:
        self._waiting.append((number, point))

    def completed(self) -> Completed:
        function, waiting = self._function, self._waiting
        try:
            while waiting:
                if function.vectorized:
                    numbers, points = zip(*waiting, strict=True)
                    waiting.clear()
                    yield from zip(numbers, function.many(np.array(points)), strict=True)
                else:
                    number, point = waiting.popleft()
                    yield number, function(point)
        finally:
            waiting.clear()


class _Elsewhere:
    """`attempt` takes the waiting calls from the queue, and yields answers and failures."""

    def __init__(
        self,
        attempt: Callable[[Waiting], Attempts],
        function: UsersFunction,
        goes_on: bool,
        runs: Iterable[object],
        on_first_use: Callable[[int], None],
    ) -> None:
        self._on_first_use = on_first_use
        self._attempt, self._function, self._goes_on = attempt, function, goes_on
        self._waiting, self._out = Waiting(), dict[int, Floats]()
        self._runs, self._latest = iter(runs), math.inf
        self._run: object = None
        self.used: set[int] = set()  # the generators that calls have drawn from

    def submit(self, number: int, point: Floats) -> None:
        if number <= self._latest:
            self._run = next(self._runs)
        self._latest = number
        self._waiting.append((number, ((self._run, int(number)), point)))
        self._out[number] = point

    def completed(self) -> Completed:
        """An error waits for the calls before it, so that it is the one that one worker meets."""
        errors: dict[int, Failure] = {}
        attempts = self._attempt(self._waiting)
        try:
            for number, outcome in attempts:
                point = self._out.pop(number)
                if not isinstance(outcome, Failure):
                    for position in set(outcome[1]) - self.used:
                        self._on_first_use(position)
                    self.used.update(outcome[1])
                    yield number, outcome[0]
                elif (failure := outcome.at(self._function.describe(point))).is_fatal:
                    raise failure.error
                elif self._goes_on and failure.is_machines:
                    raise RunError(
                        "the run stops, as this is a fault of the machine and not of the point; "
                        f"with a checkpoint the same call resumes: {failure.reason}"
                    )
                elif self._goes_on:
                    yield number, Answer(math.nan, error=failure.reason)
                else:
                    errors[number] = failure
                if errors and min(errors) < min(self._out, default=math.inf):
                    raise errors[min(errors)].error
        finally:
            self._waiting.clear()
            self._out.clear()
            attempts.close()


def _through_map(mapper: Callable[..., Any], call: MappedCall, waiting: Waiting) -> Attempts:
    """Results are matched by their points and keys, so they may come in any order."""
    while waiting:
        points, numbers = [keyed(*job) for _, job in waiting], collections.defaultdict(list)
        for number, (key, point) in waiting:
            numbers[point.tobytes()].append((key, number))
        waiting.clear()
        results = mapper(call, points)
        try:
            for result in results or ():
                match result:
                    case (bytes(point), key, outcome) if own := numbers[point]:
                        place = next((k for k, pair in enumerate(own) if pair[0] == key), 0)
                        yield own.pop(place)[1], outcome
        finally:
            if isinstance(results, Generator):
                results.close()
        if any(numbers.values()):
            raise InputError(
                "workers(function, points) must return function(point) for every point"
            )
