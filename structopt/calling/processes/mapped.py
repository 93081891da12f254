"""The function that a user's `map`, or Ray, calls: in any thread, process or machine."""

import functools
import pickle
import threading
import uuid
from collections.abc import Callable
from typing import Any

from structopt.calling.processes.pool import Pool, Waiting
from structopt.calling.shipping import Failure

_IDLE_SECONDS = 2  # another's process is never told that a run is over, so its pools expire

_LOCK = threading.Lock()
_idle: dict[Pool, tuple[str, threading.Timer]] = {}


class MappedCall:
    """From a point to its bytes and its result or Failure. Plain `pickle` can send it.

    Args:
        packed: Returns the pickled function. Threads may never need it.
        is_guarded: Each call goes on to a process that can be lost or killed.
    """

    def __init__(
        self, function: Any, packed: Callable[[], bytes], is_guarded: bool, timeout: float | None
    ) -> None:
        self._function, self.packed = function, functools.cache(packed)
        self._is_guarded, self._timeout, self._run = is_guarded, timeout, uuid.uuid4().hex

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_function": None, "packed": functools.partial(bytes, self.packed())}

    def __call__(self, point: Any) -> tuple[bytes, Any]:
        return point.tobytes(), self._outcome(point)

    def _outcome(self, point: Any) -> Any:
        if self._is_guarded:
            return self._in_pool(point)
        function = self._function or _load(self._run, self.packed())
        try:
            return function(point)
        except (Exception, SystemExit) as error:
            return Failure.of(error)

    def _in_pool(self, point: Any) -> Any:
        pool = _take(self._run) or Pool(self.packed(), 1, self._timeout)
        [(_, result)] = pool.run(Waiting([(0, point)]))
        expiry = threading.Timer(_IDLE_SECONDS, _expire, [pool])
        expiry.daemon = True
        with _LOCK:
            _idle[pool] = self._run, expiry
            expiry.start()
        return result

    def close(self) -> None:
        while pool := _take(self._run):
            pool.close()


@functools.lru_cache(1)
def _load(run: str, packed: bytes) -> Any:
    return pickle.loads(packed)


def _take(run: str) -> Pool | None:
    with _LOCK:
        pool = next((pool for pool, (owner, _) in _idle.items() if owner == run), None)
        if pool is not None:
            _idle.pop(pool)[1].cancel()
        return pool


def _expire(pool: Pool) -> None:
    with _LOCK:
        is_idle = _idle.pop(pool, None) is not None
    if is_idle:
        pool.close()
