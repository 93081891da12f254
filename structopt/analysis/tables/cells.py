"""A file's table as text, what the user says about it, and which column is taken for what."""

import collections
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from structopt.errors import InputError, quoted, suggestion

# As pandas, R, ARFF and spreadsheets write that there is no value.
NO_VALUE = frozenset({"", "na", "nan", "-nan", "<na>", "n/a", "#n/a", "#nv", "?"})
NO_SCORE = NO_VALUE | {"none", "null", "-", "–", "—", "failed", "#num!", "#div/0!", "#value!"}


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
    literals: Mapping[str, Mapping[str, Any]] = {}  # by parameter and cell: the program's value


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
