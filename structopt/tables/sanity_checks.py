"""What people and spreadsheets do to a table. Where gaps are allowed, it would pass for data."""

import collections
import difflib
import functools
import re
import unicodedata
from collections.abc import Callable, Iterator

from structopt.errors import InputError, quoted
from structopt.tables.cells import NO_SCORE, Cells, Layout, Row, is_number
from structopt.tables.table import Table

_SUMMARY = re.compile(r"(?i)(grand )?(totals?|sum|mean|average|median|min|max|best|count):?")
_REGROUPED = re.compile(r"-?\d{1,3}(\.\d{3}){4,}")
_LOST_LETTERS = re.compile(r"\?\?|\ufffd")
_MOST_LABELS = 200


def check_header(cells: Cells) -> None:
    """A first row of data has numbers, or values that come again below it."""
    for k, head in enumerate(cells.heads):
        if is_number(head) or head.lower() in ("na", "nan") or head in cells.column(k):
            raise InputError(
                f"{cells.path}, line {cells.header.line}: expected a header with a name for each "
                f"column, but {quoted(head)} looks like a value"
            )


def without_footer(cells: Cells) -> Cells:
    rows, lines = list(cells.rows), []

    @functools.cache
    def first_lines(k: int) -> dict[str, int]:
        return {row.cells[k].lower(): row.line for row in reversed(cells.rows)}

    while len(rows) > 1 and _is_footer(rows[-1], rows[: min(20, len(rows) - 1)], first_lines):
        lines.append(rows.pop().line)
    if not lines:
        return cells
    note = f"From line {lines[-1]} on it has totals or remarks, which are left aside."
    return cells._replace(rows=rows).noting(note)


def _is_footer(row: Row, top: list[Row], first_lines: Callable[[int], dict[str, int]]) -> bool:
    filled = [(k, cell) for k, cell in enumerate(row.cells) if cell]
    if not filled:
        return False
    k, first = filled[0]
    if is_number(first) or first_lines(k)[first.lower()] < row.line:
        return False
    if len(filled) == 1:
        return len(row.cells) > 2 or " " in first
    # Under a column of labels, "mean" or "max" in a whole row may well be one more.
    is_among_numbers = all(is_number(other.cells[k]) for other in top)
    is_a_row = len(filled) == len(row.cells) and not is_among_numbers
    is_summary = _SUMMARY.fullmatch(first) and all(is_number(cell) for _, cell in filled[1:])
    return bool(is_summary) and (not is_a_row or "total" in first.lower())


def without_empty_trials(cells: Cells, layout: Layout) -> Cells:
    """A row with a score but no parameter is a default configuration; with neither, nothing."""
    used = [*layout.parameters, layout.score]
    rows = [row for row in cells.rows if any(row.cells[k].lower() not in NO_SCORE for k in used)]
    return cells._replace(rows=rows)


def check_figures(cells: Cells, layout: Layout) -> None:
    for row in cells.rows:
        for k in (layout.score, *layout.parameters):
            if _REGROUPED.fullmatch(row.cells[k]):
                raise InputError(
                    f"{cells.path}, line {row.line}: {row.cells[k]} has lost its decimal point to "
                    "a spreadsheet that took it for a thousands separator; use the original file"
                )


def doubts(cells: Cells, layout: Layout, table: Table) -> Iterator[str]:
    yield from layout.doubts
    for k, name in layout.parameters.items():
        column = cells.column(k)
        counts = collections.Counter(column)
        if lost := next(filter(_LOST_LETTERS.search, counts), None):
            yield (
                f"{quoted(lost)} in line {cells.rows[column.index(lost)].line} seems to have been "
                "saved in an encoding that lacks its letters; save the original as UTF-8."
            )
        if table.is_full:
            continue
        if odd := _odd_one_out(counts):
            line = cells.rows[column.index(odd[0])].line
            yield f"Only line {line} has {name}={quoted(odd[0])}; is it a slip for {odd[1]}?"
        if (
            k == 0
            and column[0]
            and not layout.program
            and counts.pop("", 0) >= len(counts) == counts.total() > 1
        ):
            yield (
                f"The blanks under {name} are read as not applying. If they are merged cells, "
                "fill in the value above."
            )


def merged_spellings(cells: Cells, layout: Layout, repeats: list[tuple[int, int]]) -> list[str]:
    """To some programs 1 and 1.0 mean different things, which a table of one's own cannot show."""
    by_line = {row.line: row.cells for row in cells.rows} if repeats else {}
    for line, earlier in repeats:
        for k, name in layout.parameters.items():
            whole, other = sorted((by_line[line][k], by_line[earlier][k]), key=len)
            if whole.isdigit() and other in (f"{whole}.0", f"{whole},0"):
                return [
                    f"Lines {earlier} and {line} have {name}={whole} and {other}, which are read "
                    "as one value. If they mean different things, give one of them a label."
                ]
    return []


def _odd_one_out(counts: collections.Counter[str]) -> tuple[str, str] | None:
    """Return a label that stands in one row alone, and what it resembles."""
    labels = [cell for cell in counts if cell.lower() not in NO_SCORE and not is_number(cell)]
    if len(labels) > _MOST_LABELS:
        return None
    spellings = collections.Counter[str]()
    for cell in labels:
        spellings[cell.casefold()] += counts[cell]
    for cell in (cell for cell in labels if spellings[cell.casefold()] == 1):
        others = {_bare(own): own for own in labels if own != cell}
        usual = [bare for bare, own in others.items() if counts[own] > 1 or bare == _bare(cell)]
        if like := difflib.get_close_matches(_bare(cell), usual, 1, cutoff=0.75):
            return cell, quoted(others[like[0]])
        is_among_numbers = len(labels) <= 2 and any(map(is_number, counts))
        if is_among_numbers and re.search(r"\d|^#", cell):
            return cell, "a number"
    return None


def _bare(label: str) -> str:
    return unicodedata.normalize("NFKC", label).casefold().rstrip(".")
