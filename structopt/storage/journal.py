"""Optuna's journal file, made safe against a kill or a full disk."""

import contextlib
import json
import os
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from optuna.storages.journal import JournalFileBackend

from structopt.errors import InputError
from structopt.files import drop_half_line
from structopt.storage.journal_lock import locked

_START = b'{"op_code"'
_REST_SECONDS = 0.05  # after a sync: each holds up the lock's files, and takes the GIL


def is_journal(path: Path) -> bool:
    """Return True also for a file that is empty, or was cut off in its first word."""
    with path.open("rb") as file:
        return _START.startswith(file.read(len(_START)))


class Journal(JournalFileBackend):
    """The same format and lock as Optuna's, so the dashboard can read and write beside us."""

    _may_sync_behind = False
    _behind: "WriteBehind | None" = None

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
