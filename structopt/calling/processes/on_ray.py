"""Ray as a `map` that yields results as they come."""

import contextlib
from collections.abc import Callable, Generator, Iterator
from typing import Any

from structopt import ray_start
from structopt.errors import RunError
from structopt.redaction import redact

_CANCEL_SECONDS = 5
_LOSSES = 3  # of one call's worker or node; we count them, as Ray's own retries may never end


@contextlib.contextmanager
def ray_map(cores: int) -> Iterator[Callable[..., Any]]:
    """Use the Ray that is connected, or else start a local one with these cores."""
    with contextlib.nullcontext() if ray_start.is_running() else ray_start.local_ray(cores):
        yield _RayMap()


class _RayMap:
    def __init__(self) -> None:
        import ray

        self._ray, self._shared = ray, None
        self._remote = ray.remote(num_cpus=1, max_retries=0)(_call)

    def __call__(self, function: Any, points: list[Any]) -> Generator[Any, None, None]:
        """`function` is the same each time."""
        ray = self._ray
        if self._shared is None:
            self._shared = ray.put(function)
        running = {self._send(point): (point, 0) for point in points}
        try:
            while running:
                [future], _ = ray.wait(list(running))
                point, losses = running.pop(future)
                try:
                    yield ray.get(future)
                except ray.exceptions.RayError as error:
                    if losses + 1 == _LOSSES or isinstance(error, ray.exceptions.RayTaskError):
                        reason = redact(str(error).strip().splitlines()[-1])
                        raise RunError(
                            f"Ray could not finish the call at x = {point.tolist()}: {reason}"
                        ) from None
                    running[self._send(point)] = point, losses + 1
        finally:
            if running and ray.is_initialized():
                for future in running:
                    ray.cancel(future)
                # Let them end their programs, before a local Ray's end kills their keepers.
                ray.wait(list(running), num_returns=len(running), timeout=_CANCEL_SECONDS)

    def _send(self, point: Any) -> Any:
        return self._remote.remote(self._shared, point)


def _call(function: Any, point: Any) -> Any:
    ray_start.restore_home()
    return function(point)
