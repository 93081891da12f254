"""Spreading whole searches over this machine's processes, or over Ray."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Generator, Iterator
from typing import Any

import joblib

from structopt.calling.processes.mapped import MappedCall
from structopt.calling.processes.on_ray import RayCalls
from structopt.calling.processes.pool import Waiting
from structopt.calling.shipping import Failure, pack
from structopt.cores import available_cores
from structopt.evaluation.executors.executor import Executor
from structopt.evaluation.executors.needs import ONE_CORE
from structopt.evaluation.executors.opening import open_executor

Spread = Callable[[Iterator[Any]], Generator[Any, None, None]]

_LEAST_SENT = 64  # tasks: a cluster grows only while some wait


@contextlib.contextmanager
def spreading(
    function: Callable[[Any], Any], workers: int | None, ray: str | None
) -> Iterator[Spread]:
    """Yield what calls `function` on each task, and yields the results as they come."""
    if ray is None:
        yield functools.partial(_in_processes, function, workers or available_cores())
        return
    packed = functools.partial(bytes, pack(function, "the comparison").data)
    with open_executor(workers, ray, compiled=False) as executor:
        calls = RayCalls(MappedCall(None, packed, False, None), **ONE_CORE.as_ray_options())
        yield functools.partial(_on_ray, calls, executor)


def _in_processes(
    function: Callable[[Any], Any], workers: int, tasks: Iterator[Any]
) -> Generator[Any, None, None]:
    pool = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1)
    yield from pool(map(joblib.delayed(function), tasks))


def _on_ray(
    calls: RayCalls, executor: Executor, tasks: Iterator[Any]
) -> Generator[Any, None, None]:
    waiting, numbered, out = Waiting(), enumerate(tasks), 0

    def send_more() -> None:
        """Not all at once: each holds a copy of its table."""
        nonlocal out
        room = max(2 * executor.workers, _LEAST_SENT) - out
        for number, task in itertools.islice(numbered, max(room, 0)):
            waiting.append((number, (number, task)))
            out += 1

    send_more()
    with contextlib.closing(calls.run(waiting)) as outcomes:
        for _, outcome in outcomes:
            if isinstance(outcome, Failure):
                raise outcome.error
            out -= 1
            send_more()
            yield outcome[0]
