"""Users' Numba functions, called from the compiled loop."""

import functools
import threading
from collections.abc import Callable
from typing import Any

import numba
from numba.core.errors import NumbaError
from numba.extending import is_jitted

from structopt.native.batch import Batch
from structopt.native.record import Record, native_type

_LOCK = threading.Lock()


class _Unused(Record):
    """A user's function has no constants of ours, but every objective takes a record."""


def compiled_objective(function: Callable[..., Any]) -> tuple[int, Record] | None:
    """Return the address of a batch objective that calls `function`, if that is compiled."""
    if not is_jitted(function):
        return None
    with _LOCK:
        made = _wrap(function)
    return None if made is None else (made.address, _UNUSED)


_UNUSED = _Unused()


@functools.cache  # never evicted: a running kernel may hold the address
def _wrap(function: Callable[..., Any]) -> Any:
    def evaluate(unused: _Unused, batch: Batch) -> None:
        batch.evaluated = batch.first
        for column in range(batch.first, batch.needed):
            try:
                batch.values[column] = function(batch.rows[column - batch.first])
            except Exception:  # compiled code cannot pass it on; Python calls again to get it
                batch.failed = True
                return
            batch.evaluated = column + 1
            if batch.values[column] <= batch.target:
                return

    try:
        return numba.cfunc(numba.void(native_type(_Unused), native_type(Batch)))(evaluate)
    except NumbaError:
        return None  # it returns no plain number, say: called from Python it works or says why
