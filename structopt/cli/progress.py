"""Progress on standard error: bars in a terminal, a line now and then in a log."""

import sys
import threading
import time
from typing import Any, Self

from structopt.cli.output import note

_LOG_SECONDS = 5


class Bars:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._bars: dict[str, Any] = {}
        self._logged = time.monotonic()
        self._live = _live_display() if sys.stderr.isatty() else None

    def show(self, name: str, done: int, total: int | None, detail: str = "") -> None:
        with self._lock:
            if self._live is not None:
                if name not in self._bars:
                    self._bars[name] = self._live.add_task(name, total=total, detail="")
                self._live.update(self._bars[name], completed=done, total=total, detail=detail)
                return
            is_last = done == total and self._bars.get(name) != done
            if is_last or time.monotonic() - self._logged > _LOG_SECONDS:
                self._bars[name], self._logged = done, time.monotonic()
                note(f"{name}: {done}/{total or '?'} {detail}".rstrip())

    def show_until_done(self, name: str, done: int, total: int) -> None:
        self.show(name, done, total)
        if done == total:
            self.remove(name)

    def remove(self, name: str) -> None:
        with self._lock:
            if self._live is not None and name in self._bars:
                self._live.remove_task(self._bars.pop(name))

    def __enter__(self) -> Self:
        if self._live is not None:
            self._live.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._live is not None:
            self._live.stop()


def _live_display() -> Any:
    from rich import console, progress

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=20),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(compact=True),
        progress.TextColumn("{task.fields[detail]}", markup=False),
        console=console.Console(stderr=True, markup=False, highlight=False),
        transient=True,
        refresh_per_second=5,
    )
