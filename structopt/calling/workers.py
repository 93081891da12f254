"""Where and how a user's function is called: here, in a pool, through a map, or on Ray."""

import collections
import contextlib
import functools
import math
import numbers
from collections.abc import Callable, Generator, Iterator
from typing import Any, Protocol

import numpy as np

from structopt.calling.processes.mapped import MappedCall
from structopt.calling.processes.on_ray import ray_calls
from structopt.calling.processes.pool import Pool, Waiting
from structopt.calling.shipping import Failure, pack, pack_for_this_machine
from structopt.cores import available_cores
from structopt.errors import MAX_WORKERS, InputError, quoted
from structopt.problems.problem import Problem
from structopt.problems.users_function import Answer, UsersFunction
from structopt.values import Floats

Completed = Generator[tuple[int, Answer], None, None]
Attempts = Generator[tuple[int, Answer | Failure], None, None]


class Workers(Protocol):
    def submit(self, number: int, point: Floats) -> None:
        """Ask for a call, also from within the loop over `completed`. Numbers rise."""

    def completed(self) -> Completed:
        """Yield each answer as its call ends, until none is out. Closing it abandons the rest."""


@contextlib.contextmanager
def open_workers(problem: Problem, workers: Any = None, replicate: int = 0) -> Iterator[Workers]:
    """In other processes a vectorised function gets one row a call, so that it fails alone."""
    workers, function, timeout = _read_workers(workers), problem.caller(replicate), problem.timeout
    if workers == 1 and not problem.is_guarded:
        yield _InThisProcess(function)
        return
    goes_on = problem.on_error == "worst"
    asked = {"workers": workers != 1, "timeout": timeout, 'on_error="worst"': goes_on}
    causes = " and ".join(name for name, is_asked in asked.items() if is_asked) or "a Command"
    name = f"with {causes}, calls are made in other processes, but the problem"
    with contextlib.ExitStack() as stack:
        attempt: Callable[[Waiting], Attempts]
        if isinstance(workers, int):
            pool = Pool(pack_for_this_machine(function, name), workers, timeout)
            attempt = stack.enter_context(pool).run
        else:
            packer = pack_for_this_machine if callable(workers) else pack
            call = MappedCall(function, lambda: packer(function, name), problem.is_guarded, timeout)
            stack.callback(call.close)
            if callable(workers):
                attempt = functools.partial(_through_map, workers, call)
            else:
                call.packed()  # a refusal should not wait for Ray to start
                attempt = stack.enter_context(ray_calls(call, available_cores()))
        yield _Elsewhere(attempt, function, goes_on)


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
        self, attempt: Callable[[Waiting], Attempts], function: UsersFunction, goes_on: bool
    ) -> None:
        self._attempt, self._function, self._goes_on = attempt, function, goes_on
        self._waiting, self._out = Waiting(), dict[int, Floats]()

    def submit(self, number: int, point: Floats) -> None:
        self._waiting.append((number, point))
        self._out[number] = point

    def completed(self) -> Completed:
        """An error waits for the calls before it, so that it is the one that one worker meets."""
        errors: dict[int, Failure] = {}
        attempts = self._attempt(self._waiting)
        try:
            for number, outcome in attempts:
                point = self._out.pop(number)
                if not isinstance(outcome, Failure):
                    yield number, outcome
                elif (failure := outcome.at(self._function.describe(point))).is_fatal:
                    raise failure.error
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
    """Results are matched by their points, so they may come in any order."""
    while waiting:
        points, numbers = [point for _, point in waiting], collections.defaultdict(list)
        for number, point in waiting:
            numbers[point.tobytes()].append(number)
        waiting.clear()
        results = mapper(call, points)
        try:
            for result in results or ():
                match result:
                    case (bytes(key), outcome) if numbers[key]:
                        yield numbers[key].pop(0), outcome
        finally:
            if isinstance(results, Generator):
                results.close()
        if any(numbers.values()):
            raise InputError(
                "workers(function, points) must return function(point) for every point"
            )
