"""Ending a process with all that it has started, and saying how one ended."""

import contextlib
import ctypes
import os
import signal
import sys
from collections.abc import Container

import psutil

OWNER = "STRUCTOPT_WORKER"  # in the environment of all that a worker starts: the worker's id

_PR_SET_CHILD_SUBREAPER = 36


def kill_tree(pid: int) -> None:
    """Kill the process, its descendants and its group. It must not have been waited for."""
    family = []
    with contextlib.suppress(psutil.Error):
        family = [root := psutil.Process(pid)]
        root.suspend()  # or it might start another meanwhile
        family += root.children(recursive=True)
    for member in family:
        with contextlib.suppress(psutil.Error):
            member.kill()
        kill_group(member.pid)


def kill_group(leader: int) -> None:
    """Kill the group that this process leads or led, if any."""
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def adopt_orphans() -> None:
    """On Linux, become the parent of descendants that lose theirs, as a daemon does."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def end_orphans(workers: Container[int]) -> None:
    """Kill and wait for the adopted processes that belong to none of these workers."""
    if sys.platform != "linux":
        return
    while strays := [
        child
        for child in psutil.Process().children()
        if child.pid not in workers and _is_stray(child, workers)
    ]:
        for stray in strays:
            kill_tree(stray.pid)
            os.waitpid(stray.pid, 0)


def _is_stray(orphan: psutil.Process, workers: Container[int]) -> bool:
    try:
        if orphan.status() == psutil.STATUS_ZOMBIE:
            return True
        owners = os.getsid(orphan.pid), int(orphan.environ().get(OWNER, 0))
    except (psutil.Error, OSError):  # another user's, which we could not kill either
        return False
    return not any(owner in workers for owner in owners)


def ending(status: int) -> str:
    """Complete "the process ..." from its return code."""
    if status >= 0:
        return f"exited with status {status}"
    try:
        return f"was killed by {signal.Signals(-status).name} ({signal.strsignal(-status)})"
    except ValueError:
        return f"was killed by signal {-status}"
