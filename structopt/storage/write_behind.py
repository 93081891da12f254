"""Waiting for the disk on a thread of its own, since that takes longer than all else in a trial."""

import os
import threading
from pathlib import Path


class WriteBehind:
    """What a process has written survives its death. Only a power cut calls for `fsync`."""

    def __init__(self, path: Path) -> None:
        self._descriptor = os.open(path, os.O_WRONLY | os.O_APPEND)
        self._changed = threading.Condition()
        self._is_due = self._is_closed = False
        self._error: OSError | None = None
        self._thread = threading.Thread(target=self._work, name="structopt-fsync", daemon=True)
        self._thread.start()

    def sync_soon(self) -> None:
        """Start on all that is written so far. Raise if the disk refused earlier writes."""
        with self._changed:
            self._is_due = True
            self._changed.notify()
        self._raise_error()

    def close(self) -> None:
        """Return once all is on the disk."""
        with self._changed:
            self._is_closed = True
            self._changed.notify()
        self._thread.join()
        self._raise_error()

    def _raise_error(self) -> None:
        if (error := self._error) is not None:
            self._error = None
            raise error

    def _work(self) -> None:
        while self._wait_for_writes():
            try:
                os.fsync(self._descriptor)
            except OSError as error:
                self._error = error
        os.close(self._descriptor)

    def _wait_for_writes(self) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self._is_due or self._is_closed)
            is_due, self._is_due = self._is_due, False
            return is_due
