"""Where and how an objective is called."""

import collections
import contextlib
import math
import numbers
from collections.abc import Callable, Generator, Iterator
from typing import Any

from structopt.calling.command import Command
from structopt.calling.processes.failure import Failure
from structopt.calling.processes.mapped import MappedCall
from structopt.calling.processes.on_ray import ray_map
from structopt.calling.processes.pool import Pool
from structopt.calling.shipping import pack, pack_for_this_machine
from structopt.cores import available_cores
from structopt.errors import MAX_WORKERS, InputError, quoted
from structopt.problems.users_function import Answer, UsersFunction
from structopt.values import Floats

# It yields each row's answer as the call ends, in any order. Closing it abandons the rest.
Calls = Callable[[Floats], Generator[tuple[int, Answer], None, None]]
Attempts = Generator[tuple[int, Answer | Failure], None, None]


@contextlib.contextmanager
def open_calls(
    objective: UsersFunction,
    timeout: float | None = None,
    on_error: str = "raise",
    workers: Any = None,
) -> Iterator[Calls]:
    """In other processes a vectorised function gets one row a call, so that it fails alone."""
    workers = _read_workers(workers)
    is_guarded = needs_guard(objective.fun, timeout, on_error)
    if workers == 1 and not is_guarded:
        yield lambda points: _in_this_process(objective, points)
        return
    asked = {"workers": workers != 1, "timeout": timeout, 'on_error="worst"': on_error == "worst"}
    causes = " and ".join(name for name, is_asked in asked.items() if is_asked) or "a Command"
    name = f"with {causes}, calls are made in other processes, but the problem"
    with contextlib.ExitStack() as stack:
        attempt: Callable[[Floats], Attempts]
        if isinstance(workers, int):
            pool = Pool(pack_for_this_machine(objective, name), workers, timeout)
            attempt = stack.enter_context(pool).run
        else:
            packer = pack_for_this_machine if callable(workers) else pack
            call = MappedCall(objective, lambda: packer(objective, name), is_guarded, timeout)
            stack.callback(call.close)
            if not callable(workers):
                call.packed()  # a refusal should not wait for Ray to start
                workers = stack.enter_context(ray_map(available_cores()))

            def attempt(points: Floats) -> Attempts:
                return _through_map(workers, call, points)

        yield lambda points: _judged(attempt(points), points, objective, on_error)


def needs_guard(fun: Any, timeout: float | None, on_error: str) -> bool:
    """Whether each call needs a process that may die. A program would outlive a killed caller."""
    return timeout is not None or on_error == "worst" or isinstance(fun, Command)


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


def _in_this_process(
    objective: UsersFunction, points: Floats
) -> Generator[tuple[int, Answer], None, None]:
    if objective.vectorized:
        yield from enumerate(objective.many(points))
    else:  # not `map`, which would take the function's StopIteration for the end of the points
        yield from enumerate(objective(point) for point in points)


def _through_map(mapper: Callable[..., Any], call: MappedCall, points: Floats) -> Attempts:
    """Results are matched by their points, so they may come in any order."""
    rows = collections.defaultdict(list)
    for row, point in enumerate(points):
        rows[point.tobytes()].append(row)
    results = mapper(call, list(points))
    try:
        for result in results or ():
            match result:
                case (bytes(key), outcome) if rows[key]:
                    yield rows[key].pop(0), outcome
    finally:
        if isinstance(results, Generator):
            results.close()
    if any(rows.values()):
        raise InputError("workers(function, points) must return function(point) for every point")


def _judged(
    attempts: Attempts, points: Floats, objective: UsersFunction, on_error: str
) -> Generator[tuple[int, Answer], None, None]:
    """An error waits for the rows before it, so that it is the one that one worker would meet."""
    open_rows, errors = set(range(len(points))), {}
    with contextlib.closing(attempts):
        for row, outcome in attempts:
            open_rows.remove(row)
            if isinstance(outcome, Failure):
                failure = outcome.at(objective.describe(points[row]))
                if failure.is_fatal:
                    raise failure.error
                if on_error == "worst":
                    yield row, Answer(math.nan, error=failure.reason)
                else:
                    errors[row] = failure
            else:
                yield row, outcome
            if errors and min(errors) < min(open_rows, default=math.inf):
                raise errors[min(errors)].error
