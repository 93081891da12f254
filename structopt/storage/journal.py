"""Optuna's journal file, made safe against a kill or a full disk."""

import contextlib
import json
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from optuna.storages.journal import JournalFileBackend

from structopt.errors import InputError
from structopt.files import drop_half_line

_START = b'{"op_code"'
# A writer holds the lock for one append. Optuna would wait 30 s for a dead one.
_STALE_SECONDS = 0.5


class Journal(JournalFileBackend):
    """The same format and lock as Optuna's, so the dashboard can read and write beside us."""

    def __init__(self, path: Path, copy: Callable[[bytes], None] | None = None) -> None:
        """`copy` gets all that the file holds, and then all that is appended."""
        if path.exists():
            with path.open("rb") as file:
                if not _START.startswith(file.read(len(_START))):
                    raise InputError(f"{path} is not an Optuna journal; give another storage")
        super().__init__(str(path))
        self._copy = copy
        if self._copy is not None and path.exists():
            so_far = path.read_bytes()
            self._copy(so_far[: so_far.rfind(b"\n") + 1])

    def append_logs(self, logs: list[dict[str, Any]]) -> None:
        lines = "".join(json.dumps(log, separators=(",", ":")) + "\n" for log in logs).encode()
        with self._locked(), open(self._file_path, "a+b", buffering=0) as file:
            end = drop_half_line(file)
            try:
                written = 0
                while written < len(lines):
                    written += file.write(lines[written:])
                os.fsync(file.fileno())
            except OSError:
                file.truncate(end)
                raise
            if self._copy is not None:
                self._copy(lines)

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        link = self._file_path + ".lock"
        holder, since = None, time.monotonic()
        while True:
            try:
                os.symlink(self._file_path, link)
                break
            except FileExistsError:
                with contextlib.suppress(FileNotFoundError):
                    status = os.lstat(link)
                    if (status.st_ino, status.st_ctime_ns) != holder:
                        holder, since = (status.st_ino, status.st_ctime_ns), time.monotonic()
                    elif time.monotonic() - since > _STALE_SECONDS:
                        os.unlink(link)
                time.sleep(0.002)
        try:
            yield
        finally:
            with contextlib.suppress(FileNotFoundError):
                os.unlink(link)
