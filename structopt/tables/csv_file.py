"""From a CSV file, as people save it, to its columns' names and its rows."""

import collections
import contextlib
import csv
import io
import itertools
import re
import unicodedata
from pathlib import Path
from typing import Any

from structopt.errors import InputError, quoted
from structopt.tables.cells import Cells, Row, as_number
from structopt.tables.decoding import read_table_text
from structopt.tables.table import MAX_ROWS, check_length

_DELIMITERS = ("\t", ";", ",", "|")
_SAMPLE_LINES = 200


def read_csv(path: Path, encoding: str | None = None) -> Cells:
    text, notes = read_table_text(path, encoding)
    text = unicodedata.normalize("NFC", text)
    sample = "\n".join(text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES])
    delimiter = _delimiter(sample)
    if text.count("\n") > MAX_ROWS:
        with contextlib.suppress(csv.Error):  # `_split` names its line
            # A title or a remark has one cell, and the header is the first with more.
            full = (own for own in _reader(text, delimiter) if len(own) - own.count("") > 1)
            check_length(path, itertools.islice(full, 1, None))
    rows = _split(text, delimiter, path)
    if _has_row_names(rows, delimiter, sample):
        rows[0].cells.insert(0, "")
        notes.append("The header is one cell short, so each row's first is its name, as in R.")
    header, *rows = _from_header(rows, path)
    if (k := _index_column(header, rows)) is not None:
        rows = [
            Row(line, [*cells[:k], "", *cells[k + 1 :]], _whole("".join(cells[k : k + 1])))
            for line, cells, _ in rows
        ]
    columns = sorted(_filled(header))
    if as_number(header.cells[columns[-1]].replace(",", "."), ".") is not None:
        raise InputError(f"{path}, line {header.line}: expected a header with the columns' names")
    for row in rows:
        if extra := _filled(row).difference(columns):
            value = quoted(row.cells[min(extra)])
            raise InputError(f"{path}, line {row.line}: {value} stands in a column without a name")
    heads = [header.cells[k] for k in columns]
    rows = [
        Row(line, [cells[k] if k < len(cells) else "" for k in columns], number)
        for line, cells, number in rows
    ]
    rows = [row for row in rows if row.cells != heads]
    return Cells(path, Row(header.line, heads), rows, notes, has_semicolons=delimiter == ";")


def has_columns(text: str) -> bool:
    """Return whether a file that starts so could be a table."""
    lines = re.sub(r'"[^"]*"', '""', text).splitlines()[:_SAMPLE_LINES]  # a cell may span lines
    sample = "\n".join(lines)
    return len(lines) > 1 and _evenness(sample, _delimiter(sample)) > 0.5


def _delimiter(sample: str) -> str:
    """R's write.table has spaces. So has prose, so they must split every row alike."""
    usual = max(_DELIMITERS, key=lambda each: _evenness(sample, each))
    header, _, body = sample.strip().partition("\n")
    if re.fullmatch(r'"[^"]*"( "[^"]*")+', header):
        return " "
    is_spaced = " " in header and _evenness(body, " ") == 1 and any(map(str.isdigit, body))
    has_other = usual in header or _evenness(sample, usual) >= 0.5
    return " " if is_spaced and not has_other else usual


def _has_row_names(rows: list[Row], delimiter: str, sample: str) -> bool:
    """R's write.table gives them no cell in the header."""
    if len(rows) < 2 or len(rows[0].cells) < 2 or not all(rows[0].cells):
        return False
    if any(len(row.cells) != len(rows[0].cells) + 1 for row in rows[1:]):
        return False
    names, *columns = zip(*(row.cells for row in rows[1:]), strict=True)
    # Otherwise the first row is a title, and the second the header.
    has_values = any(cell in ("", "NA") or re.match(r"-?\d", cell) for cell in rows[1].cells[1:])
    if not (has_values and all(names) and len(set(names)) == len(names) and any(columns[-1])):
        return False
    if delimiter != "," or re.search(r'^"\d+",', sample, re.MULTILINE):
        return True
    # A comma inside a number makes one cell too many as well.
    has_points = any(re.fullmatch(r"-?\d+\.\d+", cell) for own in columns for cell in own)
    rest = r"\d{3}(\.\d+)?" if has_points else r"\d+(e.*)?%?"
    return not any(
        all(re.fullmatch(r"-?\d+", cell) for cell in left)
        and all(re.fullmatch(rest, cell, re.IGNORECASE) for cell in right)
        for left, right in itertools.pairwise([names, *columns])
    )


def _from_header(rows: list[Row], path: Path) -> list[Row]:
    """The header is the first row that names every column in use; a title does not."""
    used = collections.Counter(k for row in rows for k, cell in enumerate(row.cells) if cell)
    needed = {k for k, count in used.items() if count > len(rows) / 2}
    if len(needed) < 2:  # most configurations may have failed
        needed = {k for k, count in used.items() if count > 1}
    is_indexed = len(needed) > 2 and all(row.cells[0].isdigit() for row in rows[-2:])

    def is_header(n: int) -> bool:
        unnamed = needed - _filled(rows[n])
        if len(unnamed) == 1 and len(needed) > 2:
            if is_indexed and unnamed == {0}:
                return True
            return n < _SAMPLE_LINES and _index_column(rows[n], rows[n + 1 :]) in unnamed
        return not unnamed

    start = next(filter(is_header, range(len(rows))), len(rows))
    if len(needed) < 2 or start >= len(rows) - 1:
        raise InputError(f"{path} needs a header and rows, with parameters and a score in columns")
    header, below, *rest = rows[start:]
    if "params" in header.cells and header.cells[-1] == "state" and below.cells[-1] == "":
        # Optuna's multi_index=True spreads each name over two rows.
        pairs = zip(header.cells, below.cells, strict=False)
        return [Row(header.line, ["_".join(filter(None, pair)) for pair in pairs]), *rest]
    return rows[start:]


def _filled(row: Row) -> set[int]:
    return {k for k, cell in enumerate(row.cells) if cell}


def _index_column(header: Row, rows: list[Row]) -> int | None:
    """pandas and R write the rows' names in a first column without a name. People move it."""
    for k in (k for k, head in enumerate(header.cells) if not head):
        names = [row.cells[k] for row in rows if row.cells != header.cells and k < len(row.cells)]
        # A remark below the table leaves it blank.
        given = list(filter(None, names))
        are_whole, are_distinct = all(map(str.isdigit, given)), len(set(given)) == len(given)
        if len(given) <= len(rows) / 2:
            continue
        if k == 0 and (are_whole or are_distinct):
            return k
        # Elsewhere it could be the decimals of numbers that a comma has split.
        if are_whole and are_distinct and max(map(_whole, given)) <= 2 * len(rows):
            return k
    return None


def _whole(cell: str) -> int:
    return int(cell) if cell.isdecimal() and len(cell) < 19 else 0


def _evenness(sample: str, delimiter: str) -> float:
    """Return the share of lines that have the usual number of cells, if that is more than one."""
    counts = [re.sub(r'"[^"]*"', "", line).count(delimiter) for line in sample.split("\n") if line]
    usual, lines = collections.Counter(counts or [0]).most_common(1)[0]
    return lines / len(counts) if usual else 0.0


def _reader(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _split(text: str, delimiter: str, path: Path) -> list[Row]:
    reader = _reader(text, delimiter)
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
