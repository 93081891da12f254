"""Engines kept between calls, since making one takes as long as a short run.

A run has its engine to itself, so threads and nested calls get others. Afterwards the engine's
memory is put back byte for byte, so no run can depend on an earlier one, or leave it larger.
"""

import collections
import contextlib
import functools
from collections.abc import Iterator

from structopt.algorithms.algorithm import CompiledAlgorithm
from structopt.es.engine import Engine
from structopt.native.record import Snapshot, take_snapshot
from structopt.solving.request import RunRequest

_KINDS = 8
_OF_A_KIND = 2
_MOST_BYTES = 2**18  # up to 24-D; beyond, making an engine is a small part of any run


@functools.lru_cache(maxsize=_KINDS)
def _shelf(kind: tuple[object, ...]) -> collections.deque[tuple[Engine, Snapshot]]:
    """A deque's `pop` and `append` need no lock, which a forked process could find held."""
    return collections.deque(maxlen=_OF_A_KIND)


def forget_engines() -> None:
    _shelf.cache_clear()


@contextlib.contextmanager
def borrowed_engine(algorithm: CompiledAlgorithm, request: RunRequest) -> Iterator[Engine]:
    """Give a configured engine. Nothing may refer to its memory afterwards."""
    domain, configuration, options = request.problem.domain, request.configuration, request.options
    sizes = domain.dimension, len(domain.lower)
    kind: tuple[object, ...] = type(algorithm), configuration, repr(options), sizes
    shelf = _shelf(kind)
    snapshot: Snapshot | None
    try:
        engine, snapshot = shelf.pop()
    except IndexError:
        snapshot = None
    if snapshot is None:
        engine = algorithm.new_engine(configuration, domain, request.budget, **options)
        engine.prepare()
        snapshot = take_snapshot(engine, _MOST_BYTES)
    else:
        engine.move_to(domain, request.budget)
        if options:  # those that read alike need not be alike
            algorithm.configure(engine, configuration, **options)
    yield engine
    if snapshot is not None:  # not after an exception, whose traceback still holds the engine
        snapshot.restore()
        shelf.append((engine, snapshot))
