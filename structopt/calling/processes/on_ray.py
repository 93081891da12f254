"""Calls as tasks on Ray."""

import contextlib
import math
import time
from collections.abc import Callable, Generator, Iterator
from typing import Any

from structopt import ray_start
from structopt.calling.processes.mapped import MappedCall
from structopt.calling.processes.pool import Waiting
from structopt.errors import RunError
from structopt.redaction import redact

_CANCEL_SECONDS = 5
_LOSSES = 3  # of one call's worker or node; we count them, as Ray's own retries may never end


@contextlib.contextmanager
def ray_calls(function: MappedCall, cores: int) -> Iterator[Callable[[Waiting], Any]]:
    """Use the Ray that is connected, or else start a local one with these cores."""
    with contextlib.nullcontext() if ray_start.is_running() else ray_start.local_ray(cores):
        yield RayCalls(function, num_cpus=1).run


class RayCalls:
    """Like a `Pool`, on the Ray that is connected. `options` are those of its tasks."""

    def __init__(self, function: MappedCall, **options: Any) -> None:
        import ray

        self._ray, self._shared = ray, ray.put(function)
        self._remote = ray.remote(max_retries=0, **options)(_call)

    def run(
        self, waiting: Waiting, until: float = math.inf
    ) -> Generator[tuple[int, Any], None, None]:
        ray, running = self._ray, dict[Any, tuple[int, Any, int]]()
        try:
            while waiting or running:
                while waiting:
                    number, job = waiting.popleft()
                    running[self._send(job)] = number, job, 0
                left = None if until == math.inf else max(until - time.monotonic(), 0)
                if not (ended := ray.wait(list(running), timeout=left)[0]):
                    raise TimeoutError
                number, job, losses = running.pop(ended[0])
                try:
                    yield number, ray.get(ended[0])
                except ray.exceptions.RayError as error:
                    if losses + 1 == _LOSSES or isinstance(error, ray.exceptions.RayTaskError):
                        reason = redact(str(error).strip().splitlines()[-1])
                        is_point = hasattr(job[1], "tolist")
                        call = f"the call at x = {job[1].tolist()}" if is_point else "a run"
                        raise RunError(f"Ray could not finish {call}: {reason}") from None
                    running[self._send(job)] = number, job, losses + 1
        finally:
            if running and ray.is_initialized():
                for future in running:
                    ray.cancel(future)
                # Let them end their programs, before a local Ray's end kills their keepers.
                ray.wait(list(running), num_returns=len(running), timeout=_CANCEL_SECONDS)

    def _send(self, job: tuple[Any, ...]) -> Any:
        return self._remote.remote(self._shared, *job)


def _call(function: MappedCall, *job: Any) -> Any:
    ray_start.restore_home()
    return function.outcome(*job)
