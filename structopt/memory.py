"""Refusing what would not fit into the memory, before the system ends the process for it."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

from structopt.errors import InputError

_NO_CONCERN = 2**27
_CONTAINERS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


@contextlib.contextmanager
def room_for(size: int, what: str) -> Iterator[None]:
    """`size` is about how many bytes the block allocates. Untouched memory is only promised."""
    try:
        if size > _NO_CONCERN and size > memory_limit():
            raise MemoryError
        yield
    except MemoryError:
        raise InputError(
            f"{what} needs about {size / 1e9:.1f} GB of memory, and this process has a limit of "
            f"{memory_limit() / 1e9:.1f} GB for all that it holds; choose a smaller one"
        ) from None


def memory_limit() -> int:
    import psutil

    limits = [psutil.virtual_memory().total]
    for file in _CONTAINERS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(file).read_text()))
    if sys.platform != "win32":
        import resource

        limits += [resource.getrlimit(k)[0] for k in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min(limit for limit in limits if limit > 0)
