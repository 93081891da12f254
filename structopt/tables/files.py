"""Finding and reading tables: our sweeps, the paper's authors' ARFF files, and users' CSV files."""

import contextlib
import dataclasses
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from structopt.errors import InputError
from structopt.evaluation.scores import Scoring
from structopt.files import marked_encodings
from structopt.options.declared import Options
from structopt.problems.names import named_apart
from structopt.storage.mending import holds_records
from structopt.tables import sweep_file
from structopt.tables.cells import Cells, Row, Wishes
from structopt.tables.csv_file import has_columns, read_csv
from structopt.tables.decoding import read_table_text
from structopt.tables.reading import read_table
from structopt.tables.table import STRUCTURES, Table, check_length
from structopt.tuning.staleness import warn_if_mixed

SUFFIXES = (sweep_file.SUFFIX, ".arff", ".csv", ".tsv")

_WORKBOOKS = (".xlsx", ".xls", ".ods")  # reading one says how to save it
_STORAGES = (b'{"', b"SQLite format 3")
_START_BYTES = 2**16

_AUTHORS_FILE = re.compile(r"bruteforce_(\d+)_f(\d+)", re.IGNORECASE)
_AUTHORS_NAMES = {"base-sampler": "quasi_gaussian", "ipop": "restarts", "class": "score"}
_AUTHORS_RUNS = 32


def is_table_source(source: Any) -> bool:
    """Return whether it names a file or a folder, and not a problem."""
    if isinstance(source, os.PathLike):
        return True
    return isinstance(source, str) and (":" not in source or os.path.exists(source))


def is_table_file(path: Path) -> bool:
    """Tell a table from a storage or a study file: by its content, or else by its suffix."""
    start, suffix = b"", path.suffix.lower()
    with contextlib.suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                start = file.read(_START_BYTES)
    if start.startswith(_STORAGES) or holds_records(start) or suffix == ".toml":
        return False
    if suffix in (*SUFFIXES, *_WORKBOOKS):
        return True
    text = start.decode(marked_encodings(start)[0], "replace")
    return "\0" not in text and has_columns(text)


def read_tables(
    sources: Any,
    *,
    objective: str = "ert",
    fallback: str = "median",
    score: str | None = None,
    maximize: bool = False,
    minimize: bool = False,
    parameters: Sequence[str] | str | None = None,
    encoding: str | None = None,
) -> list[Table]:
    """Read files, or all tables in folders.

    Args:
        objective: What a sweep's runs are scored by, with `fallback`, as in `tune`.
        score: A CSV file's score column; by default it is found, and the choice is stated.
        maximize: Higher scores are better in that column.
        minimize: Lower ones are, whatever the file suggests.
        parameters: The columns that are parameters; the others are left aside.
        encoding: The files', such as "cp1251", where it is not UTF-8 or UTF-16.
    """
    if maximize and minimize:
        raise InputError("give maximize or minimize, not both")
    if isinstance(parameters, str):
        parameters = [name.strip() for name in parameters.split(",") if name.strip()]
    direction = bool(maximize) if maximize or minimize else None
    wishes = Wishes(score, direction, None if parameters is None else tuple(parameters))
    scoring = Options.objective.checked(objective), Options.fallback.checked(fallback)
    tables = []
    for source in sources if isinstance(sources, list | tuple) else [sources]:
        if isinstance(source, Table):
            # A search cannot tell 1 from 1.0, so `as_written` gets its labels back.
            tables.append(source.as_shown if source.origin and source.origin.literals else source)
            continue
        for path in _files(Path(source).expanduser()):
            if path.suffix.lower() == sweep_file.SUFFIX:
                tables.append(sweep_file.read_sweep(path, *scoring))
            elif path.suffix.lower() == ".arff":
                tables.append(_read_arff(path, encoding))
            else:
                tables.append(read_table(read_csv(path, encoding), wishes))
    if any(table.is_outdated for table in tables):
        warn_if_mixed(revision for table in tables for revision in table.revisions)
    return named_apart(tables, lambda table, name: dataclasses.replace(table, name=name))


def _files(path: Path) -> list[Path]:
    if not path.exists():
        raise InputError(f"there is no file or folder {path}")
    if not path.is_dir():
        return [path]
    files = [
        file for file in path.iterdir() if file.suffix.lower() in SUFFIXES and file.name[0] != "."
    ]
    if not files:
        raise InputError(f"the folder {path} holds no table ({', '.join(SUFFIXES)})")
    # Beside sweeps, a CSV file is more likely an export than a table of its own.
    sweeps = [file for file in files if file.suffix == sweep_file.SUFFIX]
    return sorted(
        sweeps or files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(12), file.name)
    )


def _read_arff(path: Path, encoding: str | None) -> Table:
    text, notes = read_table_text(path, encoding)
    check_length(path, re.finditer(r"(?m)^[ \t]*[^%@\s]", text))
    names: list[str] = []
    rows = []
    for number, line in enumerate(text.split("\n"), start=1):
        line = line.strip()
        if attribute := re.match(r"""(?i)@attribute\s+(?:'([^']*)'|"([^"]*)"|(\S+))""", line):
            names.append("".join(attribute.groups("")))
        elif line and line[0] not in "%@":
            rows.append(Row(number, [cell.strip().strip("'\"") for cell in line.split(",")]))
    for row in rows:
        if len(row.cells) != len(names):
            raise InputError(f"{path}, line {row.line}: {len(row.cells)} values, not {len(names)}")
    if not rows:
        raise InputError(f"{path} needs attributes and rows of data")
    ours = [_AUTHORS_NAMES.get(name.lower(), name.lower()) for name in names]
    are_structures = ours == [*STRUCTURES, "score"]
    heads = ours if are_structures else names
    cells = Cells(path, Row(1, heads), rows, notes, key=str.lower)
    table = read_table(cells, Wishes(score=heads[-1]))
    match = _AUTHORS_FILE.fullmatch(path.stem)
    if not (are_structures and match):
        return table
    # Up to 1 their score is the ERT as a share of all runs' budgets; above, no run succeeded.
    erts = np.where(table.scores <= 1, table.scores * _AUTHORS_RUNS * 1000 * int(match[1]), np.inf)
    name, scoring = f"bbob:f{match[2]}:d{match[1]}", Scoring("ert", "mean", _AUTHORS_RUNS)
    return dataclasses.replace(table, name=name, erts=erts, scoring=scoring)
