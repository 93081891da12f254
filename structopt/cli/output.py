"""Printing. Text goes out as text: nothing in a user's names is read as markup."""

import contextlib
import json
import re
import sys
from collections.abc import Iterable, Sequence
from typing import Any

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: str = "", *, bold: bool = False) -> None:
    text = _CONTROL.sub("?", text)
    print(f"\033[1m{text}\033[0m" if bold and sys.stdout.isatty() else text, flush=True)


def note(text: str) -> None:
    print(_CONTROL.sub("?", text), file=sys.stderr, flush=True)


def say_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, allow_nan=False, indent=2))


def say_table(heads: Sequence[str], rows: Iterable[Sequence[object]], *, left: int = 1) -> None:
    """Print aligned columns, the first `left` of them to the left. Nothing is cut or wrapped."""
    cells = [list(heads), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for number, row in enumerate(cells):
        aligned = (
            cell.ljust(width) if k < left else cell.rjust(width)
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        say("   ".join(aligned).rstrip(), bold=number == 0)


def users_prints_aside() -> contextlib.AbstractContextManager[Any]:
    """Send what a user's code prints to standard error, to keep the result clean."""
    return contextlib.redirect_stdout(sys.stderr)
