"""From the rows of a file to a table, with one row for each configuration."""

import collections
import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from structopt.errors import InputError, option_of, quoted
from structopt.tables.cells import NO_SCORE, AmbiguousNumber, Cells, Layout, Row, read_numbers
from structopt.tables.table import MAX_ROWS, STRUCTURES, Origin, Table, check_length, size_of

_BLANK = -1
_TRUTHS = {"true": True, "false": False}

Numbers = dict[str, float | None]


class Built(NamedTuple):
    table: Table
    failed: list[int]  # lines without a score
    repeats: list[tuple[int, int]]  # a line, and the earlier one with its configuration
    guessed_comma: str | None  # a cell whose comma only the delimiter showed to be decimal


class _Parameter(NamedTuple):
    options: tuple[Any, ...]
    written: tuple[Any, ...]  # each option as the file mostly has it
    digits: list[int]  # each row's option
    literals: Mapping[Any, Any] = {}  # the program's value, where an option only stands for it


def table_from_rows(cells: Cells, layout: Layout) -> Built:
    path, rows = cells.path, cells.rows
    check_length(path, rows)
    if not (layout.parameters and rows):
        raise InputError(f"{path} needs a parameter, a score and 1 to {MAX_ROWS:,} rows")
    # A program's names and labels go back into programs, so they keep their letter case.
    heads = {h if layout.program else cells.key(h): h for h in layout.parameters.values()}
    columns = dict(sorted(zip(heads, map(cells.column, layout.parameters), strict=True)))
    texts = [cell.removesuffix("%").strip() for cell in cells.column(layout.score)]
    known = {name: layout.literals.get(name, {}) for name in columns}
    # Python's own numbers say nothing about the file's decimal mark.
    unread = [
        ["" if cell in known[name] else cell for cell in column] if known[name] else column
        for name, column in columns.items()
    ]
    numbers, guessed_comma = _numbers(cells, [*unread, texts])
    scores = _scores(cells, layout, texts, numbers)

    # A column that never changes is a remark.
    varying = [name for name, column in columns.items() if len(set(column)) > 1] or list(columns)
    if set(varying) <= STRUCTURES.keys() <= set(columns) and all(
        all(columns[n]) for n in STRUCTURES
    ):
        heads = {name: name for name in STRUCTURES}
        parameters = {name: _module(cells, name, columns[name], numbers) for name in STRUCTURES}
    else:
        kept = columns if layout.program else varying
        parameters = {n: _parameter(columns[n], numbers, layout, known[n]) for n in kept}
        parameters = {name: each for name, each in parameters.items() if each.options}
    if not parameters:
        raise InputError(f"{path} has no value for any parameter")

    found: dict[tuple[int, ...], list[int]] = {}
    for k, digits in enumerate(zip(*(each.digits for each in parameters.values()), strict=True)):
        found.setdefault(digits, []).append(k)
    combinations = sorted(found)
    groups = [found[digits] for digits in combinations]
    if layout.program:  # the best trial counts, as in the program's own answer
        leaders = [min(group, key=lambda k: (scores[k], rows[k].number)) for group in groups]
        merged = np.array([scores[k] for k in leaders])
    else:
        leaders = [group[0] for group in groups]
        merged = np.array([_mean([scores[k] for k in group]) for group in groups])

    options = {name: each.options for name, each in parameters.items()}
    is_full = len(found) == size_of(options) and all(_BLANK not in digits for digits in found)
    is_plain = is_full and len(found) == len(rows) and max(scores) < math.inf and not layout.program
    tied = np.flatnonzero(merged == merged.min()).tolist()

    def turn(row: Row) -> tuple[int, int]:
        return row.number, row.line if layout.program else 0

    origin = Origin(
        score=cells.heads[layout.score],
        maximize=layout.maximize,
        lines=[rows[k].line for k in leaders],
        best=tied[0] if is_plain else min(tied, key=lambda row: turn(rows[leaders[row]])),
        written={heads[name]: each.written for name, each in parameters.items()},
        literals={name: each.literals for name, each in parameters.items() if each.literals},
        infeasible=len(layout.infeasible),
    )
    table = Table(
        path.stem, options, merged, listed=None if is_full else combinations, origin=origin
    )
    failed = [row.line for row, score in zip(rows, scores, strict=True) if score == math.inf]
    repeats = sorted((rows[k].line, rows[group[0]].line) for group in groups for k in group[1:])
    return Built(table, failed, repeats, guessed_comma)


def _numbers(cells: Cells, columns: list[list[str]]) -> tuple[Numbers, str | None]:
    distinct = dict.fromkeys(itertools.chain(*columns))
    try:
        return read_numbers(distinct), None
    except AmbiguousNumber as error:
        [cell] = error.args
    if cells.has_semicolons:  # they separate cells where the comma is taken
        return read_numbers([*distinct, "0,5"]), cell
    line = next(cells.rows[column.index(cell)].line for column in columns if cell in column)
    raise InputError(
        f"{cells.path}, line {line}: the comma in {cell} may mark decimals or thousands; "
        "save the file with decimal points and without thousands separators"
    )


def _scores(cells: Cells, layout: Layout, texts: list[str], numbers: Numbers) -> list[float]:
    """Lower is better, and infinity stands for a failure alone."""
    scores, sign = [], -1 if layout.maximize else 1
    for row, text in zip(cells.rows, texts, strict=True):
        number = numbers[text]
        if number is None and text.lower() not in NO_SCORE:
            raise InputError(
                f"{cells.path}, line {row.line}: the score {quoted(text)} is no number"
            )
        scores.append(math.inf if number is None else min(max(sign * number, -1e300), 1e300))
    if min(scores) == math.inf:
        raise InputError(f"{cells.path} has no score in its column {cells.heads[layout.score]}")
    return scores


def _mean(scores: list[float]) -> float:
    if len(scores) == 1:
        return scores[0]
    finite = [score for score in scores if score < math.inf] or scores
    return finite[0] if len(set(finite)) == 1 else math.fsum(finite) / len(finite)


def _parameter(
    column: list[str], numbers: Numbers, layout: Layout, known: Mapping[str, Any]
) -> _Parameter:
    counts = collections.Counter(column)
    given = sorted(
        (cell for cell in counts if cell in known or cell.lower() not in layout.no_value),
        key=lambda cell: (counts[cell], cell),
    )
    are_truths = layout.program and all(cell.lower() in _TRUTHS for cell in given)
    wholes = {own for own in known.values() if type(own) is int}

    def value(cell: str) -> Any:
        number = known[cell] if cell in known else numbers[cell]
        if type(number) is int:
            return number
        # 1.0 equals 1, so beside it it has to be a label.
        if type(number) is float and math.isfinite(number):
            if cell in known and number in wholes:
                return cell
            return int(number) if number.is_integer() else number
        if are_truths:
            return _TRUTHS[cell.lower()]
        return cell if layout.program else cell.casefold()

    values = {cell: value(cell) for cell in given}
    options = tuple(sorted(set(values.values()), key=lambda v: (isinstance(v, str), v)))
    commonest = {own: cell if isinstance(own, str) else own for cell, own in values.items()}
    literals = {
        own: known[cell]
        for cell, own in values.items()
        if cell in known and repr(known[cell]) != repr(own)
    }
    written = tuple(map(commonest.get, options))
    return _Parameter(options, written, _digits(column, values, options), literals)


def _module(cells: Cells, name: str, column: list[str], numbers: Numbers) -> _Parameter:
    """A module's option may be spelled, or be its digit."""
    by_digit: dict[Any, Any] = dict(enumerate(STRUCTURES[name]))
    values = {}
    for cell in dict.fromkeys(column):
        try:
            values[cell] = option_of(name, by_digit.get(numbers.get(cell), cell), STRUCTURES[name])
        except InputError as error:
            line = cells.rows[column.index(cell)].line
            raise InputError(f"{cells.path}, line {line}: {error}") from None
    options = tuple(sorted(set(values.values()), key=STRUCTURES[name].index))
    return _Parameter(options, options, _digits(column, values, options))


def _digits(column: list[str], values: dict[str, Any], options: tuple[Any, ...]) -> list[int]:
    position = {option: k for k, option in enumerate(options)}
    of_cell = {cell: position[value] for cell, value in values.items()}
    return [of_cell.get(cell, _BLANK) for cell in column]
