"""From the rows of a file to a table: they must hold every combination of their values once."""

import collections
import itertools
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from structopt.analysis.tables.cell_numbers import AmbiguousNumber, read_numbers
from structopt.analysis.tables.table import MAX_ROWS, STRUCTURES, Table, size_of
from structopt.errors import InputError, option_of, quoted

# Our own export of a table carries these beside the parameters and the score.
_EXPORTED = {"rank", "structure", "ert"}

Options = dict[str, tuple[Any, ...]]
Digits = tuple[int, ...]


class Row(NamedTuple):
    line: int
    cells: list[str]


def table_from_rows(
    path: Path, names: list[str], rows: list[Row], score: int, maximize: bool = False
) -> Table:
    for name, count in collections.Counter(names).items():
        if count > 1:
            raise InputError(f"{path} has {count} columns called {quoted(name)}")
    ignored = {names[score]} | (_EXPORTED if set(names) >= _EXPORTED else set())
    parameters = sorted(set(names) - ignored)
    if not parameters or not 1 <= len(rows) <= MAX_ROWS:
        raise InputError(f"{path} needs a parameter, a score and 1 to {MAX_ROWS:,} rows")
    columns = _columns(path, names, rows, [*parameters, names[score]])
    scores = [cell.removesuffix("%").strip() for cell in columns.pop(names[score])]
    numbers = _numbers(path, rows, [*columns.values(), scores])
    for row, cell in zip(rows, scores, strict=True):
        if numbers[cell] is None:
            raise InputError(f"{path}, line {row.line}: the score {quoted(cell)} is no number")

    # A column that never changes is a remark.
    varying = [name for name in parameters if len(set(columns[name])) > 1] or parameters
    are_modules = set(varying) <= STRUCTURES.keys() <= set(parameters)
    options, digits = {}, []
    for name in STRUCTURES if are_modules else varying:
        lines = {cell: row.line for cell, row in zip(columns[name][::-1], rows[::-1], strict=True)}
        values = (
            _module_values(path, name, lines, numbers) if are_modules else _values(lines, numbers)
        )
        order = STRUCTURES[name].index if are_modules else lambda v: (isinstance(v, str), v)
        options[name] = tuple(sorted(set(values.values()), key=order))
        position = {option: k for k, option in enumerate(options[name])}
        digits.append([position[values[cell]] for cell in columns[name]])
    places = _places(path, options, rows, list(zip(*digits, strict=True)))
    ordered = np.array([numbers[scores[place]] for place in places], dtype=float)
    return Table(path.stem, options, np.clip(-ordered if maximize else ordered, -1e300, 1e300))


def _columns(
    path: Path, names: list[str], rows: list[Row], wanted: list[str]
) -> dict[str, list[str]]:
    for row in rows:
        if len(row.cells) != len(names):
            raise InputError(f"{path}, line {row.line}: {len(row.cells)} values, not {len(names)}")
    columns = {
        name: [row.cells[k] for row in rows] for k, name in enumerate(names) if name in wanted
    }
    for name, cells in columns.items():
        if "" in cells:
            line = rows[cells.index("")].line
            raise InputError(f"{path}, line {line}: the value of {name} is missing")
    return columns


def _numbers(path: Path, rows: list[Row], columns: list[list[str]]) -> dict[str, float | None]:
    try:
        return read_numbers(dict.fromkeys(itertools.chain(*columns)))
    except AmbiguousNumber as error:
        [cell] = error.args
        line = next(rows[column.index(cell)].line for column in columns if cell in column)
        raise InputError(
            f"{path}, line {line}: the comma in {cell} may mark decimals or thousands; "
            "save the file with decimal points and without thousands separators"
        ) from None


def _values(lines: dict[str, int], numbers: dict[str, float | None]) -> dict[str, Any]:
    def value(cell: str) -> Any:
        number = numbers[cell]
        if number is None or not math.isfinite(number):
            return cell.casefold()
        return int(number) if number.is_integer() else number

    return {cell: value(cell) for cell in lines}


def _module_values(
    path: Path, name: str, lines: dict[str, int], numbers: dict[str, float | None]
) -> dict[str, Any]:
    """A module's option may be spelled, or be its digit."""
    by_digit: dict[Any, Any] = dict(enumerate(STRUCTURES[name]))
    values = {}
    for cell, line in lines.items():
        try:
            values[cell] = option_of(name, by_digit.get(numbers[cell], cell), STRUCTURES[name])
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    return values


def _places(path: Path, options: Options, rows: list[Row], digits: list[Digits]) -> list[int]:
    """Return which of the file's rows holds each combination."""

    def spelled(combination: Digits) -> str:
        pairs = zip(options.items(), combination, strict=True)
        return ", ".join(f"{name}={values[k]}" for (name, values), k in pairs)[:300]

    found: dict[Digits, int] = {}
    for k, own in enumerate(digits):
        if found.setdefault(own, k) != k:
            first = rows[found[own]].line
            raise InputError(f"{path}, line {rows[k].line} repeats line {first}: {spelled(own)}")
    places: list[int] = []
    for wanted in itertools.product(*(range(len(values)) for values in options.values())):
        if wanted not in found:
            where = f"follow line {rows[places[-1]].line}" if places else f"be line {rows[0].line}"
            cause = _odd_one_out(options, rows, digits)
            raise InputError(
                f"{path} has {len(rows):,} of the {size_of(options):,} combinations of its values: "
                + (cause or f"{spelled(wanted)} is missing, which would {where}")
            )
        places.append(found[wanted])
    return places


def _odd_one_out(options: Options, rows: list[Row], digits: list[Digits]) -> str | None:
    """A value that stands in one row alone is more likely a typo than are all its rows missing."""
    for (name, values), column in zip(options.items(), zip(*digits, strict=True), strict=True):
        counts = collections.Counter(column)
        digit, count = counts.most_common()[-1]
        if count == 1 and (max(counts.values()) > 2 or len(counts) == len(rows)):
            line = rows[column.index(digit)].line
            return f"only line {line} has {name}={quoted(values[digit])}"
    return None
