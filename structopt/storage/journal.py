"""Optuna's journal file, made safe against a kill or a full disk, and its lock.

The lock is shared with Optuna, and never taken from a slow writer of ours. To Optuna, a journal is
locked while JOURNAL.lock exists, which says nothing of the owner's life. So our writers first take
a lock of the operating system, which ends with its process, and sign JOURNAL.lock. Whoever holds
the first and finds that signature knows that the signer is dead.
"""

import contextlib
import hashlib
import json
import os
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import filelock
from optuna.storages.journal import JournalFileBackend, JournalStorage

from structopt import notices
from structopt.errors import InputError, RunError
from structopt.files import drop_half_line, write_file
from structopt.storage.mending import REPLAY_ERRORS, START, Mended, holds_records, is_record, mend

_START_BYTES = 2**20
_LINES_SHOWN = 5
_REST_SECONDS = 0.05  # after a sync: each holds up the lock's files, and takes the GIL

# With the host, since a network file system may keep the system's locks to each machine.
_SIGNATURE = f"structopt on {socket.gethostname()}\n".encode()
# Optuna's own rule, for a lock whose owner cannot be known.
_GRACE_SECONDS = 30
_POLL_SECONDS = 0.002


def is_journal(path: Path) -> bool:
    """Return True also for a file that is empty, cut off in its first word, or damaged there."""
    with path.open("rb") as file:
        start = file.read(_START_BYTES)
    word = start.strip(b"\0 \t\r\n")[: len(START)]
    is_begun = START.startswith(word) if word else len(start) < _START_BYTES
    return is_begun or holds_records(start)


class Journal(JournalFileBackend):
    """The same format and lock as Optuna's, so the dashboard can read and write beside us."""

    _may_sync_behind = False
    _behind: "WriteBehind | None" = None
    _unwritten: list[dict[str, Any]] | None = None  # its records, if it could not be mended on disk

    def __init__(self, path: Path, copy: Callable[[bytes], None] | None = None) -> None:
        """`copy` gets all that the file holds, and then all that is appended."""
        if path.exists() and not is_journal(path):
            raise InputError(f"{path} is not an Optuna journal; give another storage")
        super().__init__(str(path))
        self._copy = copy
        if self._copy is not None and path.exists():
            so_far = path.read_bytes()
            self._copy(so_far[: so_far.rfind(b"\n") + 1])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_may_sync_behind": False, "_behind": None}

    def replayed(self) -> JournalStorage:
        """Return its studies. Optuna passes over a bad last line, which one more makes fatal."""
        content = Path(self._file_path).read_bytes()
        with contextlib.suppress(*REPLAY_ERRORS):
            storage = JournalStorage(self)
            last = content[content.rfind(b"\n", 0, -1) + 1 :]
            if not last or (last.endswith(b"\n") and is_record(json.loads(last))):
                return storage
        self._mend()
        return JournalStorage(self)

    def read_logs(self, log_number_from: int) -> Any:
        if self._unwritten is not None:
            return self._unwritten[log_number_from:]
        with contextlib.suppress(ValueError, KeyError):
            logs = list(super().read_logs(log_number_from))
            if all(map(is_record, logs)):
                return logs
        return self._mend()[log_number_from:]

    def _mend(self) -> list[dict[str, Any]]:
        """Leave only whole records in the file, and return them."""
        path = Path(self._file_path)
        if self._unwritten is not None:
            return self._unwritten
        with contextlib.ExitStack() as held:
            with contextlib.suppress(OSError):  # a folder that we may only read
                held.enter_context(locked(path))
            content = path.read_bytes()
            try:
                mended = mend(content)
            except ValueError as error:
                raise RunError(f"cannot read the journal {path}: {error}") from None
            logs = list(map(json.loads, mended.content.split(b"\n")[:-1]))
            if mended.content != content and not _replace(path, content, mended):
                self._unwritten = logs
        super().__init__(str(path))  # forgets where the lines were
        return logs

    @contextlib.contextmanager
    def syncing_behind(self) -> Iterator[None]:
        """Meanwhile `append_logs` returns with its lines in the file, and the disk follows."""
        self._may_sync_behind = True
        try:
            yield
        finally:
            behind, self._behind, self._may_sync_behind = self._behind, None, False
            if behind is not None:
                behind.close()

    def append_logs(self, logs: list[dict[str, Any]]) -> None:
        if self._unwritten is not None:
            raise RunError(f"the journal {self._file_path} is damaged, and cannot be written")
        lines = "".join(json.dumps(log, separators=(",", ":")) + "\n" for log in logs).encode()
        with locked(Path(self._file_path)), open(self._file_path, "a+b", buffering=0) as file:
            end = drop_half_line(file)
            try:
                written = 0
                while written < len(lines):
                    written += file.write(lines[written:])
                self._sync(file.fileno())
            except OSError:
                file.truncate(end)
                raise
            if self._copy is not None:
                self._copy(lines)

    def _sync(self, descriptor: int) -> None:
        if self._may_sync_behind and self._behind is None:
            self._behind = WriteBehind(Path(self._file_path))
        if (behind := self._behind) is None:
            os.fsync(descriptor)
        else:
            behind.sync_soon()


def _replace(path: Path, content: bytes, mended: Mended) -> bool:
    """Put the mended journal in its place if we may write there, and say what it has lost."""
    cut = content[len(mended.content) :] if content.startswith(mended.content) else b"\n"
    is_half_line = START.startswith(cut[: len(START)]) and not {*cut} & {*b"\0\n"}
    is_loss = bool(mended.lost_studies or (mended.damaged and not is_half_line))
    kept = path.with_name(f"{path.name}.damaged-{hashlib.sha256(content).hexdigest()[:6]}")
    is_written = False
    if _is_signed(Path(f"{path}.lock")) and os.access(path, os.W_OK):
        with contextlib.suppress(RunError):
            for file, own in [(kept, content)] * is_loss + [(path, mended.content)]:
                write_file(file, own, like=path)
            is_written = True
    if is_loss:
        more = len(mended.damaged) - _LINES_SHOWN
        lines = ", ".join(map(str, mended.damaged[:_LINES_SHOWN]))
        lines += f" and {more:,} more" * (more > 0)
        notices.warn(
            f"The journal {path} is damaged{f' in line {lines}' * bool(lines)}. What stood there "
            "is lost, and every whole record is kept. "
            + "".join(
                f"The first line of a study is lost: check the name and direction of {name!r}. "
                for name in mended.lost_studies
            )
            + (f"The file as it was is {kept.name}." if is_written else "It cannot be written.")
        )
    else:
        flaw = "half a last line" if mended.damaged else "blank lines or faulty line ends"
        notices.tell(f"The journal {path} had {flaw}; no whole record is lost.")
    return is_written


class WriteBehind:
    """Waits for the disk on a thread of its own, since that takes longer than all else in a trial.

    What a process has written survives its death. Only a power cut calls for `fsync`.
    """

    def __init__(self, path: Path) -> None:
        self._descriptor = os.open(path, os.O_WRONLY | os.O_APPEND)
        self._due, self._closed = threading.Event(), threading.Event()
        self._error: OSError | None = None
        self._thread = threading.Thread(target=self._work, name="structopt-fsync", daemon=True)
        self._thread.start()

    def sync_soon(self) -> None:
        """Start on all that is written so far. Raise if the disk refused earlier writes."""
        self._due.set()
        self._raise_error()

    def close(self) -> None:
        """Return once all is on the disk."""
        self._closed.set()
        self._due.set()
        self._thread.join()
        self._raise_error()

    def _raise_error(self) -> None:
        if (error := self._error) is not None:
            self._error = None
            raise error

    def _work(self) -> None:
        is_last = False
        while not is_last:
            self._due.wait()
            self._due.clear()
            is_last = self._closed.is_set()
            try:
                os.fsync(self._descriptor)
            except OSError as error:
                self._error = error
            self._closed.wait(_REST_SECONDS)
        os.close(self._descriptor)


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
