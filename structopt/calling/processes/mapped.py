"""The function that a user's `map`, or Ray, calls: in any thread, process or machine."""

import contextlib
import contextvars
import functools
import os
import pickle
import threading
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np

from structopt.calling.processes.pool import Pool, Waiting
from structopt.calling.shipping import Failure
from structopt.errors import InputError

_IDLE_SECONDS = 2  # another's process is never told that a run is over, so its pools expire

_LOCK = threading.Lock()
_idle: dict[Pool, tuple[str, threading.Timer]] = {}


class KeyedPoint(np.ndarray[Any, Any]):
    """To a map it is just a point. It brings along the key that seeds its call."""

    key: object = None

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return keyed, (self.key, np.asarray(self))


def keyed(key: object, point: Any) -> KeyedPoint:
    view: KeyedPoint = point.view(KeyedPoint)
    view.key = key
    return view


class MappedCall:
    """From a point to its bytes, its key and its result or Failure. Plain `pickle` can send it.

    Args:
        packed: Returns the pickled function. Threads may never need it.
        is_guarded: Each call goes on to a process that can be lost or killed.
        at_once: How many calls share this machine's cores.
    """

    def __init__(
        self,
        function: Any,
        packed: Callable[[], bytes],
        is_guarded: bool,
        timeout: float | None,
        at_once: int = 1,
    ) -> None:
        self._function, self.packed = function, functools.cache(packed)
        self._is_guarded, self._timeout, self._run = is_guarded, timeout, uuid.uuid4().hex
        self._at_once, self._caller = at_once, os.getpid()
        self._context = contextvars.copy_context()  # a new thread lacks NumPy's error state

    def __getstate__(self) -> dict[str, Any]:
        packed = functools.partial(bytes, self.packed())
        return vars(self) | {"_function": None, "_context": None, "packed": packed}

    def __call__(self, point: Any) -> tuple[bytes, object, Any]:
        key = getattr(point, "key", None) or uuid.uuid4().hex  # the map has made a new array
        return point.tobytes(), key, self.outcome(key, np.asarray(point))

    def outcome(self, key: object, point: Any, *timeout: float | None) -> Any:
        """A guarded call may have a timeout of its own."""
        if self._is_guarded:
            return self._in_pool(key, point, *timeout)
        copy = None
        if self._function is None:
            copy = _load(self._run, self.packed())
        elif os.getpid() != self._caller:  # a map that forks has copied the generators too
            with contextlib.suppress(InputError):
                copy = _load(self._run, self.packed())
        try:
            if copy is None:  # in the caller's process, with the caller's generators
                return self._context.copy().run(self._function, point), []
            return copy.call(key, point)
        except (Exception, SystemExit) as error:
            return Failure.of(error)

    def _in_pool(self, *job: Any) -> Any:
        pool = _take(self._run) or Pool(self.packed(), 1, self._timeout, self._at_once)
        [(_, result)] = pool.run(Waiting([(0, job)]))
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
