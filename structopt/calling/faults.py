"""Telling a failure of the machine from a failure of the point, which alone may be stored."""

import contextlib
import errno
import os
import re
import signal
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from structopt.errors import RunError

# What a batch system or a closed terminal sends to all processes of a job.
JOB_SIGNALS = [s for s in signal.Signals if s.name in ("SIGTERM", "SIGHUP", "SIGINT")]

_CODES = (
    *(errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.ESTALE),  # the disk
    *(errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.EAGAIN),  # no file or process to be had
)
# Programs and many libraries pass on only the system's words.
_NO_ROOM = re.compile(
    "(?i:no space left on device|dis[ck] quota exceeded|disk is full|not enough space on the disk)"
    r"|OSError: \d+ requested and \d+ written"
)
_TOO_LARGE = re.compile("File too large|File size limit exceeded")
_SIGNALLED = re.compile(r"status (129|130|143)\b|\bSIG(TERM|HUP|INT)\b")
_WORDS = re.compile(
    f"{_NO_ROOM.pattern}|(?i:too many open files|stale file handle|can't start new thread"
    r"|disk I/O error|\d+ requested and \d+ written"  # SQLite's and NumPy's
    r"|can(not|'t) fork|fork\b.{0,20}(cannot allocate memory|resource temporarily unavailable))"
)
_PROBE_BYTES = 2**13  # more than a file system keeps beside a file's name


class MachineError(RunError):
    """A program's call has failed, and would have at any point."""


def is_machines(error: BaseException) -> bool:
    """Whether the error, or one that led to it, shows a fault of the machine."""
    errors = [error]
    for each in errors:
        if isinstance(each, MachineError) or _WORDS.search(_text_of(each)):
            return True
        if no_room(_text_of(each), getattr(each, "returncode", None)):
            return True
        if isinstance(each, OSError) and each.errno in _CODES:
            return True
        before = [each.__cause__, each.__context__]
        before += each.exceptions if isinstance(each, BaseExceptionGroup) else ()
        errors += [e for e in before if e is not None and not any(e is seen for seen in errors)]
    return False


def _text_of(error: BaseException) -> str:
    with contextlib.suppress(Exception):
        return f"{error} {getattr(error, 'stderr', '')}"
    return ""


def is_from_outside(status: int | None) -> bool:
    """Whether a job's signal has ended a process that we started, and did not signal."""
    return any(status == -number for number in JOB_SIGNALS)


def hints_at_a_signal(reason: str) -> bool:
    """It may be the job's or a watchdog's. Only the job's will reach us too. A shell adds 128."""
    return _SIGNALLED.search(reason) is not None


def no_room(text: str, status: object) -> str | None:
    """Say what shows a lack of room. A limit on files that we do not have is the call's own."""
    if said := _NO_ROOM.search(text):
        return said[0]
    if sys.platform != "win32" and _size_limit() is not None:
        is_ended = isinstance(status, int) and status in (-signal.SIGXFSZ, 128 + signal.SIGXFSZ)
        if is_ended or _TOO_LARGE.search(text):
            return "File too large for the limit on a file's size (ulimit -f)"
    return None


def _size_limit() -> int | None:
    if sys.platform != "win32":
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_FSIZE)[0]) != resource.RLIM_INFINITY:
            return limit
    return None


def full_disk(folders: Iterable[str | Path]) -> str | None:
    """Say which of the folders has no room. Only a write shows a quota."""
    for folder in folders:
        try:
            with tempfile.TemporaryFile(dir=folder) as file:
                file.write(bytes(_PROBE_BYTES))
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                return f"{folder} is full ({os.strerror(error.errno)})"
    return None


def cut_file(folder: Path) -> str | None:
    """Say which file has reached this process's limit on the size of files."""
    if (limit := _size_limit()) is not None:
        for file in folder.rglob("*"):
            if not file.is_symlink() and file.is_file() and file.stat().st_size == limit:
                return f"{file.name} has reached the limit on a file's size (ulimit -f)"
    return None
