"""Printing results and progress. Nothing in a user's names is read as markup."""

import contextlib
import json
import re
import sys
import textwrap
import threading
import time
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import Any, Self

from structopt.report.sheet import Sheet

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_LOG_SECONDS = 5


def say(text: str = "", *, bold: bool = False) -> None:
    text = _CONTROL.sub("?", text)
    print(f"\033[1m{text}\033[0m" if bold and sys.stdout.isatty() else text, flush=True)


def say_paragraph(text: str, *, bold: bool = False) -> None:
    say(textwrap.fill(text, 100, break_on_hyphens=False, break_long_words=False), bold=bold)


def note(text: str) -> None:
    print(_CONTROL.sub("?", text), file=sys.stderr, flush=True)


def say_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, allow_nan=False, indent=2))


def say_table(
    heads: Sequence[str], rows: Iterable[Sequence[object]], *, left: Container[int] = (0,)
) -> None:
    """Print aligned columns, those in `left` to the left. Nothing is cut or wrapped."""
    cells = [list(heads), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for number, row in enumerate(cells):
        aligned = (
            cell.ljust(width) if k in left else cell.rjust(width)
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        say("   ".join(aligned).rstrip(), bold=number == 0)


def say_sheet(sheet: Sheet) -> None:
    sheet = sheet.shown
    say(sheet.title)
    texts = {k for row in sheet.rows for k, cell in enumerate(row) if isinstance(cell, str)}
    say_table(sheet.heads, sheet.cells(), left=texts)
    if sheet.note:
        say_paragraph(sheet.note)


@contextlib.contextmanager
def resumable(is_kept: bool = True) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        note("\nInterrupted." + " What is done is stored, and the same command resumes." * is_kept)
        raise


def users_prints_aside() -> contextlib.AbstractContextManager[Any]:
    """Send what a user's code prints to standard error, to keep the result clean."""
    return contextlib.redirect_stdout(sys.stderr)


class Bars:
    """Progress on standard error: bars in a terminal, a line now and then in a log."""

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
