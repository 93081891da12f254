"""Calls as tasks on Ray."""

import contextlib
from collections.abc import Callable, Generator, Iterator
from typing import Any

from structopt import ray_start
from structopt.calling.processes.mapped import keyed
from structopt.calling.processes.pool import Waiting
from structopt.errors import RunError
from structopt.redaction import redact

_CANCEL_SECONDS = 5
_LOSSES = 3  # of one call's worker or node; we count them, as Ray's own retries may never end


@contextlib.contextmanager
def ray_calls(function: Any, cores: int) -> Iterator[Callable[[Waiting], Any]]:
    """Use the Ray that is connected, or else start a local one with these cores."""
    with contextlib.nullcontext() if ray_start.is_running() else ray_start.local_ray(cores):
        yield _RayCalls(function).run


class _RayCalls:
    def __init__(self, function: Any) -> None:
        import ray

        self._ray, self._shared = ray, ray.put(function)
        self._remote = ray.remote(num_cpus=1, max_retries=0)(_call)

    def run(self, waiting: Waiting) -> Generator[tuple[int, Any], None, None]:
        ray, running = self._ray, dict[Any, tuple[int, object, Any, int]]()
        try:
            while waiting or running:
                while waiting:
                    number, (key, point) = waiting.popleft()
                    running[self._send(key, point)] = number, key, point, 0
                [future], _ = ray.wait(list(running))
                number, key, point, losses = running.pop(future)
                try:
                    yield number, ray.get(future)[-1]
                except ray.exceptions.RayError as error:
                    if losses + 1 == _LOSSES or isinstance(error, ray.exceptions.RayTaskError):
                        reason = redact(str(error).strip().splitlines()[-1])
                        raise RunError(
                            f"Ray could not finish the call at x = {point.tolist()}: {reason}"
                        ) from None
                    running[self._send(key, point)] = number, key, point, losses + 1
        finally:
            if running and ray.is_initialized():
                for future in running:
                    ray.cancel(future)
                # Let them end their programs, before a local Ray's end kills their keepers.
                ray.wait(list(running), num_returns=len(running), timeout=_CANCEL_SECONDS)

    def _send(self, key: object, point: Any) -> Any:
        return self._remote.remote(self._shared, key, point)


def _call(function: Any, key: object, point: Any) -> Any:
    ray_start.restore_home()
    return function(keyed(key, point))
