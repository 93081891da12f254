"""Finding and reading tables: our sweeps, the paper's authors' ARFF files, and users' CSV files."""

import dataclasses
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from structopt.analysis.tables import sweep_file
from structopt.analysis.tables.csv_table import MAX_BYTES, read_csv
from structopt.analysis.tables.table import STRUCTURES, Table
from structopt.analysis.tables.table_rows import Row, table_from_rows
from structopt.errors import InputError
from structopt.evaluation.scores import Scoring
from structopt.files import read_text
from structopt.options.declared import Options
from structopt.problems.names import named_apart
from structopt.tuning.provenance import warn_if_mixed

SUFFIXES = (sweep_file.SUFFIX, ".arff", ".csv", ".tsv")

_AUTHORS_FILE = re.compile(r"bruteforce_(\d+)_f(\d+)", re.IGNORECASE)
_AUTHORS_NAMES = {"base-sampler": "quasi_gaussian", "ipop": "restarts", "class": "score"}
_AUTHORS_RUNS = 32


def is_table_source(source: Any) -> bool:
    """Return whether it names a file or a folder, and not a problem."""
    if isinstance(source, os.PathLike):
        return True
    return isinstance(source, str) and (":" not in source or os.path.exists(source))


def read_tables(
    sources: Any,
    *,
    objective: str = "ert",
    fallback: str = "median",
    score: str | None = None,
    maximize: bool = False,
) -> list[Table]:
    """Read files, or all tables in folders.

    Args:
        objective: What a sweep's runs are scored by, with `fallback`, as in `tune`.
        score: A CSV file's score column; by default the one called score, or else the last.
        maximize: Higher scores are better in that column.
    """
    scoring = Options.objective.checked(objective), Options.fallback.checked(fallback)
    tables = []
    for source in sources if isinstance(sources, list | tuple) else [sources]:
        if isinstance(source, Table):
            tables.append(source)
            continue
        for path in _files(Path(source).expanduser()):
            if path.suffix.lower() == sweep_file.SUFFIX:
                tables.append(sweep_file.read_sweep(path, *scoring))
            elif path.suffix.lower() == ".arff":
                tables.append(_read_arff(path))
            else:
                tables.append(read_csv(path, score, maximize))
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


def _read_arff(path: Path) -> Table:
    names: list[str] = []
    rows = []
    for number, line in enumerate(read_text(path, MAX_BYTES).split("\n"), start=1):
        line = line.strip()
        if attribute := re.match(r"""(?i)@attribute\s+(?:'([^']*)'|"([^"]*)"|(\S+))""", line):
            names.append("".join(attribute.groups("")).lower())
        elif line and line[0] not in "%@":
            rows.append(Row(number, [cell.strip().strip("'\"") for cell in line.split(",")]))
    ours = [_AUTHORS_NAMES.get(name, name) for name in names]
    are_structures = ours == [*STRUCTURES, "score"]
    table = table_from_rows(path, ours if are_structures else names, rows, len(names) - 1)
    match = _AUTHORS_FILE.fullmatch(path.stem)
    if not (are_structures and match):
        return table
    # Up to 1 their score is the ERT as a share of all runs' budgets; above, no run succeeded.
    erts = np.where(table.scores <= 1, table.scores * _AUTHORS_RUNS * 1000 * int(match[1]), np.inf)
    name, scoring = f"bbob:f{match[2]}:d{match[1]}", Scoring("ert", "mean", _AUTHORS_RUNS)
    return dataclasses.replace(table, name=name, erts=erts, scoring=scoring)
