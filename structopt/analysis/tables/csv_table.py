"""A user's table, with a column for each parameter and one for the score, as people save it."""

import collections
import csv
import io
import re
import unicodedata
from pathlib import Path

from structopt.analysis.tables.cell_numbers import as_number
from structopt.analysis.tables.table import Table
from structopt.analysis.tables.table_rows import Row, table_from_rows
from structopt.errors import InputError, quoted, suggestion
from structopt.files import read_text

MAX_BYTES = 200 * 2**20

_DELIMITERS = ("\t", ";", ",", "|")
_SAMPLE_LINES = 200


def read_csv(path: Path, score: str | None = None, maximize: bool = False) -> Table:
    text = unicodedata.normalize("NFC", read_text(path, MAX_BYTES))
    sample = "\n".join(text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES])
    delimiter = max(_DELIMITERS, key=lambda each: _evenness(sample, each))
    rows = _split(text, delimiter, path)
    used = collections.Counter(k for row in rows for k, cell in enumerate(row.cells) if cell)
    # The header is the first row that names every column in use; a title does not.
    needed = {k for k, count in used.items() if count > len(rows) / 2}
    is_indexed = len(needed) > 2 and all(row.cells[0].isdigit() for row in rows[-2:])
    named = needed - {0} if is_indexed else needed
    start = next((n for n, row in enumerate(rows) if named <= _filled(row)), len(rows))
    if len(needed) < 2 or start >= len(rows) - 1:
        raise InputError(f"{path} needs a header and rows, with parameters and a score in columns")
    header, *rows = rows[start:]
    if _is_index(header, rows):  # as pandas and R write one
        rows = [Row(row.line, ["", *row.cells[1:]]) for row in rows]
    columns = sorted(_filled(header))
    names = [_name(header.cells[k]) for k in columns]
    if as_number(header.cells[columns[-1]].replace(",", "."), ".") is not None:
        raise InputError(f"{path}, line {header.line}: expected a header with the columns' names")
    for row in rows:
        if extra := _filled(row).difference(columns):
            value = quoted(row.cells[min(extra)])
            raise InputError(f"{path}, line {row.line}: {value} stands in a column without a name")
    rows = [
        Row(row.line, [row.cells[k] if k < len(row.cells) else "" for k in columns])
        for row in rows
        if row.cells != header.cells
    ]
    wanted = _name(score or ("score" if "score" in names else names[-1]))
    if wanted not in names:
        raise InputError(f"{path} has no column {quoted(score)}{suggestion(wanted, names)}")
    return table_from_rows(path, names, rows, names.index(wanted), maximize)


def _name(text: str) -> str:
    return re.sub(r"[\s-]+", "_", text.strip().casefold())


def _filled(row: Row) -> set[int]:
    return {k for k, cell in enumerate(row.cells) if cell}


def _is_index(header: Row, rows: list[Row]) -> bool:
    return not header.cells[0] and all(row.cells[0].isdigit() for row in rows)


def _evenness(sample: str, delimiter: str) -> float:
    """Return the share of lines that have the usual number of cells, if that is more than one."""
    counts = [re.sub(r'"[^"]*"', "", line).count(delimiter) for line in sample.split("\n") if line]
    usual, lines = collections.Counter(counts or [0]).most_common(1)[0]
    return lines / len(counts) if usual else 0.0


def _split(text: str, delimiter: str, path: Path) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    line = 1
    try:
        for cells in reader:
            cells = [" ".join(cell.replace("\ufeff", "").split()) for cell in cells]
            cells = [re.sub(r'^="(.*)"$', r"\1", cell) if "=" in cell else cell for cell in cells]
            if any(cells) and not (len(rows) == 0 and cells[0].lower().startswith("sep=")):
                rows.append(Row(line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}") from None
    return rows
