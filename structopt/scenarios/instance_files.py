"""Instances from a folder, or from a file that lists them."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from structopt import notices
from structopt.errors import InputError, quoted
from structopt.scenarios.lines import place, text_of

_COMMENT = re.compile(r'("[^"]*")|(?<!\S)#.*')


def read_instances(given: str | os.PathLike[str]) -> list[str]:
    """Return a folder's files, or a list's lines. Those that are files get absolute paths."""
    path = Path(given).expanduser()
    if not os.fspath(given) or not os.path.exists(path):
        raise InputError(
            f"there is no folder or file of instances {os.fspath(given)!r}; "
            "a single instance goes in a list"
        )
    if path.is_dir():
        return files_in(path)
    lines = listed_lines(path)
    files = [existing(line, path.parent) or existing(line, Path()) for _, line in lines]
    missing = [line for line, file in zip(lines, files, strict=True) if file is None]
    tell_missing(path, missing)
    return [file or line for (_, line), file in zip(lines, files, strict=True)]


def files_in(folder: Path) -> list[str]:
    """Sorted, from all its folders, and without hidden ones."""
    if not folder.is_dir():
        raise InputError(f"there is no folder of instances {folder}")
    try:
        files = sorted(_files_below(os.path.abspath(folder), ()))
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
    if not files:
        raise InputError(f"the folder {folder} has no instances")
    return files


def _files_below(folder: str, above: tuple[str, ...]) -> Iterator[str]:
    real = os.path.realpath(folder)
    if real in above:  # a link that leads back up
        return
    for entry in list(os.scandir(folder)):
        if entry.name.startswith("."):
            continue
        if entry.is_dir():
            yield from _files_below(entry.path, (*above, real))
        elif os.path.exists(entry.path):
            yield entry.path
        else:
            raise InputError(f"the instance {entry.path} is a link that leads nowhere")


def listed_lines(path: Path) -> list[tuple[int, str]]:
    """Return the lines with their numbers. A # inside a word is part of a name."""
    lines = []
    for number, line in enumerate(text_of(path).split("\n"), 1):
        if content := _COMMENT.sub(lambda found: found[1] or "", line).strip():
            lines.append((number, content))
    if not lines:
        raise InputError(f"{path} lists no instances")
    return lines


def existing(written: str, folder: Path) -> str | None:
    """Return the absolute path, if there is such a file. It may be in quotes, or from Windows."""
    is_quoted = len(written) > 2 and written[0] == written[-1] and written[0] in "\"'"
    bare = written[1:-1] if is_quoted else written
    for name in (written, bare, bare.replace("\\", "/"), bare.partition("#")[0]):
        path = os.path.join(folder, os.path.expanduser(name))
        is_meant = os.path.isfile(path) or ("/" in name and os.path.isdir(path))
        if is_meant:
            return os.path.abspath(path)
    return None


def tell_missing(path: Path, lines: list[tuple[int, str]]) -> None:
    """An instance may be any text, so this is no error; but it may be a typo or a heading."""
    if lines:
        number, line = lines[0]
        others = f", nor are {len(lines) - 1:,} other lines" if len(lines) > 1 else ""
        notices.tell(
            f"{place(path, number)}: {quoted(line)} is not a file{others}. "
            "The target gets the text."
        )
