"""How many cores this process may use, and how workers share them."""

import contextlib
import contextvars
import math
import os
from collections.abc import Iterator
from pathlib import Path

# How many threads of this process, like the present one, have workers of their own.
sharers = contextvars.ContextVar("sharers", default=1)

_PROCESS = Path("/proc/self")
_FOLLOW_OPENMP = ("OPENBLAS", "MKL", "BLIS", "NUMEXPR")


def available_cores() -> int:
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    return min([cores, *_quotas()])


def _quotas() -> Iterator[int]:
    """Of our control group and those above it. joblib's `cpu_count` reads only the topmost."""
    for folder in _control_groups():
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # versions 2 and 1
            with contextlib.suppress(OSError, ValueError):  # "max" is no quota, and nor is -1
                quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
                if quota > 0:
                    yield math.ceil(quota / period)


def _control_groups() -> Iterator[Path]:
    with contextlib.suppress(OSError, ValueError):
        lines = (line.split(":", 2) for line in (_PROCESS / "cgroup").read_text().splitlines())
        groups = {kind: Path(path) for _, kinds, path in lines for kind in kinds.split(",")}
        for line in os.fsdecode((_PROCESS / "mountinfo").read_bytes()).splitlines():
            _, _, _, root, mount, *_, system, _, options = line.split(" ")
            is_first_version = system == "cgroup" and "cpu" in options.split(",")
            if is_first_version or system == "cgroup2":
                group = groups.get("cpu" if is_first_version else "", Path(root))
                own = group.relative_to(root) if group.is_relative_to(root) else Path()
                yield from (mount / folder for folder in (own, *own.parents))


def thread_limits(threads: int) -> dict[str, str]:
    """Return the variables that limit a new process's thread pools, but for the user's own."""
    names = ["OMP_NUM_THREADS", "NUMBA_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"]
    if "OMP_NUM_THREADS" in os.environ:  # any other would overrule it
        return {}
    names += [f"{library}_NUM_THREADS" for library in _FOLLOW_OPENMP]
    return {name: str(max(threads, 1)) for name in names if name not in os.environ}
