"""Ray as a `map` that yields results as they come."""

import contextlib
import os
from collections.abc import Callable, Generator, Iterator
from typing import Any

from structopt import ray_start
from structopt.errors import RunError
from structopt.redaction import redact

_LOSSES = 3  # of one call's worker or node; we count them, as Ray's own retries may never end


@contextlib.contextmanager
def ray_map(cores: int) -> Iterator[Callable[..., Any]]:
    """Use the Ray that is connected, or else start a local one with these cores."""
    home = None if ray_start.is_running() else os.path.expanduser("~")
    with contextlib.nullcontext() if home is None else ray_start.local_ray(cores):
        yield _RayMap(home)


class _RayMap:
    def __init__(self, home: str | None) -> None:
        import ray

        self._ray, self._home, self._shared = ray, home, None
        self._remote = ray.remote(num_cpus=1, max_retries=0)(_call)

    def __call__(self, function: Any, jobs: list[Any]) -> Generator[Any, None, None]:
        """`function` is the same each time."""
        ray = self._ray
        if self._shared is None:
            self._shared = ray.put(function)
        running = {self._send(job): (job, 0) for job in jobs}
        try:
            while running:
                [future], _ = ray.wait(list(running))
                job, losses = running.pop(future)
                try:
                    yield ray.get(future)
                except ray.exceptions.RayError as error:
                    if losses + 1 == _LOSSES or isinstance(error, ray.exceptions.RayTaskError):
                        reason = redact(str(error).strip().splitlines()[-1])
                        raise RunError(
                            f"Ray could not finish the call at x = {job[1].tolist()}: {reason}"
                        ) from None
                    running[self._send(job)] = job, losses + 1
        finally:
            if ray.is_initialized():
                for future in running:
                    ray.cancel(future)

    def _send(self, job: Any) -> Any:
        return self._remote.remote(self._shared, job, self._home)


def _call(function: Any, job: Any, home: str | None) -> Any:
    ray_start.restore_home(home)
    return function(job)
