"""A file's table as text, what the user says about it, and which column is taken for what.

Numbers are read as spreadsheets write them: with a decimal point or comma, and thousands marked.
"""

import collections
import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from structopt.errors import InputError, quoted, suggestion

# As pandas, R, ARFF and spreadsheets write that there is no value.
NO_VALUE = frozenset({"", "na", "nan", "-nan", "<na>", "n/a", "#n/a", "#nv", "?"})
NO_SCORE = NO_VALUE | {"none", "null", "-", "–", "—", "failed", "#num!", "#div/0!", "#value!"}

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?inf(inity)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d?\d?(\{mark}\d{{3}})+([.,]\d*)?") for mark in ",."}


def folded(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.strip().casefold())


class Row(NamedTuple):
    line: int
    cells: list[str]
    number: int = 0  # from an index, which keeps the first order when the rows are sorted


class Cells(NamedTuple):
    path: Path
    header: Row
    rows: list[Row]
    notes: list[str]  # for the user
    has_semicolons: bool = False
    key: Callable[[str], str] = folded  # from a column's head to its name

    @property
    def heads(self) -> list[str]:
        return self.header.cells

    @property
    def names(self) -> list[str]:
        return list(map(self.key, self.heads))

    def column(self, k: int) -> list[str]:
        return [row.cells[k] for row in self.rows]

    def noting(self, note: str) -> "Cells":
        return self._replace(notes=[*self.notes, note])

    def find(self, name: str) -> int:
        """Return the column that the user means."""
        if name in self.heads:
            return self.heads.index(name)
        names, wanted = self.names, folded(str(name))
        for prefix in ("", "params_", "param_", "mean_test_", "value_", "values_", "user_attrs_"):
            if prefix + wanted in names:
                return names.index(prefix + wanted)
        raise InputError(f"{self.path} has no column {quoted(name)}{suggestion(wanted, names)}")

    def check_distinct(self, names: list[str]) -> None:
        for name, count in collections.Counter(names).items():
            if count > 1:
                raise InputError(f"{self.path} has {count} columns called {quoted(name)}")


class Wishes(NamedTuple):
    """What is None is to be found out."""

    score: str | None = None
    maximize: bool | None = None
    parameters: tuple[str, ...] | None = None


class Layout(NamedTuple):
    score: int
    parameters: dict[int, str]  # each one's column, and its name as written
    maximize: bool = False
    reason: str = ""  # for that direction; empty if it is merely the default
    program: str | None = None  # the one that wrote the file
    no_value: frozenset[str] = NO_VALUE
    objection: str = ""  # what speaks against the direction
    pruned: frozenset[int] = frozenset()  # lines
    infeasible: frozenset[int] = frozenset()  # lines
    doubts: tuple[str, ...] = ()  # for the user, as warnings
    literals: Mapping[str, Mapping[str, Any]] = {}  # by parameter and cell: the program's value


def as_number(cell: str, decimal: str) -> float | None:
    group = "," if decimal == "." else "."
    text = re.sub(r"(?<=\d)[ '’](?=\d{3})", "", cell.lower().replace("−", "-"))
    if _GROUPED[group].fullmatch(text):
        text = text.replace(group, "")
    if group in text or not _PLAIN.fullmatch(text := text.replace(decimal, ".")):
        return None
    return float(text)


def is_number(cell: str) -> bool:
    return any(as_number(cell.removesuffix("%").strip(), mark) is not None for mark in ".,")


class AmbiguousNumber(ValueError):
    """Its argument is the cell."""


def read_numbers(cells: Collection[str]) -> dict[str, float | None]:
    """Read a whole file's cells. Those that only one decimal mark suits decide for the rest."""
    point, comma = ({cell: as_number(cell, mark) for cell in cells} for mark in ".,")
    lead = list(comma.values()).count(None) - list(point.values()).count(None)
    if lead == 0:  # 1.250 is then a fraction, but 1,250 could be either
        for cell in cells:
            if "," in cell and None not in (point[cell], comma[cell]):
                raise AmbiguousNumber(cell)
    usual, other = (point, comma) if lead >= 0 else (comma, point)
    return {cell: other[cell] if usual[cell] is None else usual[cell] for cell in cells}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
