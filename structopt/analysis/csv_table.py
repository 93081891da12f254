"""A user's table, with a column for each parameter and one for the score, as people save it."""

import collections
import csv
import io
import itertools
import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from structopt.analysis.table import MAX_ROWS, STRUCTURES, Table, size_of
from structopt.errors import InputError, option_of, quoted, suggestion
from structopt.files import read_text

MAX_BYTES = 200 * 2**20

_DELIMITERS = ("\t", ";", ",", "|")
_SAMPLE_LINES = 200
# Our own exports carry these beside the parameters.
_MEASURES = ("structure", "rank", "ert", "median_error", "successes")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?inf(inity)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d?\d?(\{mark}\d{{3}})+([.,]\d*)?") for mark in ",."}


class Row(NamedTuple):
    line: int
    cells: list[str]


def read_csv(path: Path, score: str | None = None, maximize: bool = False) -> Table:
    text = read_text(path, MAX_BYTES)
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
    if _as_number(header.cells[columns[-1]].replace(",", ".")) is not None:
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


def table_from_rows(
    path: Path, names: list[str], rows: list[Row], score: int, maximize: bool = False
) -> Table:
    """Check that the rows hold every combination of their values once, and put them in order."""
    for name, count in collections.Counter(names).items():
        if count > 1:
            raise InputError(f"{path} has {count} columns called {quoted(name)}")
    ignored = (
        _MEASURES
        if names[score:][:1] == ["score"] and "rank" in names and "structure" in names
        else ()
    )
    parameters = [k for k, name in enumerate(names) if k != score and name not in ignored]
    if not parameters or not 1 <= len(rows) <= MAX_ROWS:
        raise InputError(f"{path} needs a parameter, a score and 1 to {MAX_ROWS:,} rows")
    for row in rows:
        if len(row.cells) != len(names):
            raise InputError(f"{path}, line {row.line}: {len(row.cells)} values, not {len(names)}")
        for k in (*parameters, score):
            if not row.cells[k]:
                raise InputError(f"{path}, line {row.line}: the value of {names[k]} is missing")
    scores = _scores(path, names[score], rows, score) * (-1 if maximize else 1)
    are_modules = {names[k] for k in parameters} == set(STRUCTURES)
    order = list(STRUCTURES) if are_modules else sorted(names[k] for k in parameters)
    options, digits = {}, []
    for name in order:
        options[name], own = _column(path, name, rows, names.index(name), are_modules)
        digits.append(own)
    places = _places(path, options, rows, list(zip(*digits, strict=True)))
    return Table(path.stem, options, np.clip(scores[places], -1e300, 1e300))


def _as_number(text: str) -> float | None:
    text = text.lower().replace("−", "-")
    return float(text) if _NUMBER.fullmatch(text) else None


def _numbers(cells: set[str]) -> dict[str, float | None]:
    """Read a column with the decimal mark that suits more of it; a comma, if both suit all."""
    readings = []
    for decimal, group in (",", "."), (".", ","):
        reading: dict[str, float | None] = {}
        for cell in cells:
            text = re.sub(r"(?<=\d)[ '’](?=\d{3})", "", cell)
            if _GROUPED[group].fullmatch(text):
                text = text.replace(group, "")
            reading[cell] = None if group in text else _as_number(text.replace(decimal, "."))
        readings.append(reading)
    # 1.250 is a fraction unless other cells show otherwise, and so is 1,250.
    if not any("," in cell for cell in cells):
        readings.reverse()
    return min(readings, key=lambda reading: list(reading.values()).count(None))


def _scores(path: Path, name: str, rows: list[Row], column: int) -> Any:
    cells = [row.cells[column].removesuffix("%").strip() for row in rows]
    numbers = _numbers(set(cells))
    for row, cell in zip(rows, cells, strict=True):
        if numbers[cell] is None:
            raise InputError(f"{path}, line {row.line}: the {name} {quoted(cell)} is no number")
    with_commas = [(row, cell) for row, cell in zip(rows, cells, strict=True) if "," in cell]
    if (
        with_commas
        and len(with_commas) < len(rows)
        and all(re.fullmatch(r"[-+]?[1-9]\d?\d?,\d{3}", cell) for _, cell in with_commas)
        and not any("." in cell for cell in cells)
    ):
        row, cell = with_commas[0]
        raise InputError(
            f"{path}, line {row.line}: the comma in {cell} may mark decimals or thousands; "
            "save the file without thousands separators"
        )
    return np.array([numbers[cell] for cell in cells])


def _column(
    path: Path, name: str, rows: list[Row], column: int, is_module: bool
) -> tuple[tuple[Any, ...], list[int]]:
    """Return a parameter's options, in an order that the file's does not affect, and each row's."""
    lines = {row.cells[column]: row.line for row in reversed(rows)}
    values: dict[str, Any] = _numbers(set(lines))
    if is_module:
        allowed = STRUCTURES[name]
        for cell, number in values.items():
            try:
                is_digit = number in range(len(allowed))
                values[cell] = allowed[int(number)] if is_digit else option_of(name, cell, allowed)
            except InputError as error:
                raise InputError(f"{path}, line {lines[cell]}: {error}") from None
        options = tuple(option for option in allowed if option in values.values())
    else:
        for cell, number in values.items():
            if number is None or not math.isfinite(number):
                values[cell] = cell.casefold()
            elif number.is_integer():
                values[cell] = int(number)
        options = tuple(sorted(set(values.values()), key=lambda v: (isinstance(v, str), v)))
    position = {option: k for k, option in enumerate(options)}
    return options, [position[values[row.cells[column]]] for row in rows]


def _places(
    path: Path, options: dict[str, tuple[Any, ...]], rows: list[Row], digits: list[tuple[int, ...]]
) -> list[int]:
    """Return which of the file's rows holds each combination."""

    def spelled(combination: tuple[int, ...]) -> str:
        pairs = zip(options.items(), combination, strict=True)
        return ", ".join(f"{name}={values[k]}" for (name, values), k in pairs)[:300]

    found: dict[tuple[int, ...], int] = {}
    for k, combination in enumerate(digits):
        if found.setdefault(combination, k) != k:
            first = rows[found[combination]].line
            raise InputError(
                f"{path}, line {rows[k].line} repeats line {first}: {spelled(combination)}"
            )
    places: list[int] = []
    for combination in itertools.product(*(range(len(values)) for values in options.values())):
        if combination not in found:
            raise InputError(
                f"{path} has {len(rows):,} of the {size_of(options):,} combinations of its values: "
                + (
                    _odd_one_out(options, rows, digits)
                    or f"{spelled(combination)} is missing, {_neighbour(rows, places)}"
                )
            )
        places.append(found[combination])
    return places


def _neighbour(rows: list[Row], places: list[int]) -> str:
    return (
        f"which would follow line {rows[places[-1]].line}"
        if places
        else f"which would be line {rows[0].line}"
    )


def _odd_one_out(
    options: dict[str, tuple[Any, ...]], rows: list[Row], digits: list[tuple[int, ...]]
) -> str | None:
    """A value that stands in one row alone is more likely a typo than are all its rows missing."""
    for (name, values), column in zip(options.items(), zip(*digits, strict=True), strict=True):
        counts = collections.Counter(column)
        digit, count = counts.most_common()[-1]
        if count == 1 and (max(counts.values()) > 2 or len(counts) == len(rows)):
            line = rows[column.index(digit)].line
            return f"only line {line} has {name}={quoted(values[digit])}"
    return None
