"""irace's lists of instances, where further words may follow each for the runner."""

import os
import re
import shlex
from pathlib import Path
from typing import NamedTuple

from structopt.scenarios.instance_files import existing, listed_lines, tell_missing
from structopt.scenarios.switches import words


class InstanceWithWords(NamedTuple):
    """Such as `big.tsp --time 20`. An instance without further words is a plain text."""

    instance: str
    words: tuple[str, ...]

    def __str__(self) -> str:
        return shlex.join([self.instance, *self.words])


def read_instance_list(
    path: Path, folder: Path | None, exec_dir: Path
) -> list[str | InstanceWithWords]:
    """`folder` comes before every line. Without one, the runner looks from `exec_dir`."""
    lines = listed_lines(path)
    instances = [instance_of(line, folder, exec_dir) for _, line in lines]
    names = [each if isinstance(each, str) else each.instance for each in instances]
    missing = [line for line, name in zip(lines, names, strict=True) if not os.path.exists(name)]
    if len(missing) < len(lines) or folder is not None:  # otherwise they are plainly names
        tell_missing(path, missing)
    return instances


def instance_of(line: str, folder: Path | None, exec_dir: Path) -> str | InstanceWithWords:
    """The longest start of the line that is a file is one argument, even with spaces in it."""
    for end in reversed([word.end() for word in re.finditer(r"\S+", line)]):
        if file := _file(line[:end], folder, exec_dir):
            further = words(line[end:])
            break
    else:
        first, *further = words(line.partition("#")[0]) or [""]
        file = first if folder is None else f"{folder}/{first}"
    return InstanceWithWords(file, tuple(further)) if further else file


def _file(written: str, folder: Path | None, exec_dir: Path) -> str | None:
    if folder is not None:
        return existing(written.lstrip("/"), folder) or existing(written, folder)
    # A bare word is a name to the runner, whatever files it has left in its folder.
    return existing(written, exec_dir) if re.search(r"[./\\]", written) else None
