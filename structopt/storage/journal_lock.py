"""The lock on a journal: shared with Optuna, and never taken from a slow writer of ours.

To Optuna, a journal is locked while JOURNAL.lock exists, which says nothing of the owner's life. So
our writers first take a lock of the operating system, which ends with its process, and sign
JOURNAL.lock. Whoever holds the first and finds that signature knows that the signer is dead.
"""

import contextlib
import os
import socket
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import filelock

# With the host, since a network file system may keep the system's locks to each machine.
_SIGNATURE = f"structopt on {socket.gethostname()}\n".encode()
# Optuna's own rule, for a lock whose owner cannot be known.
_GRACE_SECONDS = 30
_POLL_SECONDS = 0.002


def locks_folder(storage: Path) -> Path:
    return storage.with_name(f".{storage.name}.drivers")


@contextlib.contextmanager
def locked(journal: Path) -> Iterator[None]:
    folder, lock = locks_folder(journal), Path(f"{journal}.lock")
    with _system_lock(folder / "writer"):
        try:
            _take(lock, folder / "signature")
            yield
        finally:
            if _is_signed(lock):  # Optuna may have taken it from us, after its grace period
                lock.unlink(missing_ok=True)


@contextlib.contextmanager
def _system_lock(path: Path) -> Iterator[None]:
    """Where `filelock` would call `flock` and find it free, save its quarter of a millisecond."""
    with contextlib.ExitStack() as held:
        if not _flock_at_once(path, held):
            held.enter_context(filelock.FileLock(path).acquire(poll_interval=_POLL_SECONDS))
        yield


def _flock_at_once(path: Path, held: contextlib.ExitStack) -> bool:
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        descriptor = os.open(path, os.O_RDWR | os.O_NOFOLLOW)
        held.callback(os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    held.callback(fcntl.flock, descriptor, fcntl.LOCK_UN)  # a forked child may share it
    return True


def _take(lock: Path, draft: Path) -> None:
    while True:
        draft.unlink(missing_ok=True)  # it may be one file with a dead writer's lock
        draft.write_bytes(_SIGNATURE)
        with contextlib.suppress(FileExistsError):
            return _create(lock, draft)
        with contextlib.suppress(FileNotFoundError):
            age = draft.stat().st_mtime - lock.lstat().st_mtime  # both by the file system's clock
            if _is_signed(lock) or abs(age) > _GRACE_SECONDS:
                lock.unlink()
            else:
                time.sleep(min(_POLL_SECONDS + abs(age) / 10, 0.1))


def _create(lock: Path, draft: Path) -> None:
    try:
        os.link(draft, lock)  # in one step, so that no kill leaves it unsigned
    except FileExistsError:
        raise
    except OSError:  # a file system without hard links
        with lock.open("xb") as file:
            file.write(_SIGNATURE)


def _is_signed(lock: Path) -> bool:
    try:
        return not lock.is_symlink() and lock.read_bytes() == _SIGNATURE
    except (FileNotFoundError, PermissionError):
        return False
