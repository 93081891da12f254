"""Waiting for the disk on a thread of its own, since that takes longer than all else in a trial."""

import os
import threading
from pathlib import Path

_REST_SECONDS = 0.05  # after a sync: each holds up the lock's files, and takes the GIL


class WriteBehind:
    """What a process has written survives its death. Only a power cut calls for `fsync`."""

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
