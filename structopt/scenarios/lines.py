"""The lines of the files that describe a scenario, and errors that say where they are."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from structopt.errors import InputError
from structopt.files import read_text

_LARGEST = 16 * 2**20
_BEFORE_COMMENT = re.compile(r'(?:[^#"]|"[^"]*"|")*+')
# Web pages and word processors leave these behind, and nobody sees them.
_UNSEEN = str.maketrans({"\xa0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None})


def text_of(path: Path) -> str:
    return read_text(path, _LARGEST).translate(_UNSEEN)


def content_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield each line with its number, without comments and blank ones."""
    for number, line in enumerate(text.split("\n"), 1):
        found = _BEFORE_COMMENT.match(line)
        if found and (content := found[0].strip()):
            yield number, content


def place(path: Path, line: int | None = None) -> str:
    return f"{path}, line {line}" if line else str(path)


@contextlib.contextmanager
def errors_at(where: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
