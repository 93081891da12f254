"""Scores of configurations: a sweep, with every combination of options, or somebody's data."""

import dataclasses
import functools
import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from structopt.algorithms.outcomes import Outcomes
from structopt.algorithms.space import Configuration
from structopt.errors import InputError
from structopt.es.structure import MODULES, Structure
from structopt.evaluation.scores import Scoring
from structopt.values import Floats

MAX_ROWS = 1_000_000
MAX_TABLE_RUNS = 50_000_000
_FEW_OPTIONS = 6

STRUCTURES = {module.name: module.options for module in MODULES}


class Origin(NamedTuple):
    """How a table stood in its file."""

    score: str  # the column
    maximize: bool  # if so, the table's scores are the negatives of the file's
    lines: Sequence[int]  # of each row
    best: int  # among equal scores, the row that the file's program would name
    written: dict[str, tuple[Any, ...]]  # the options, as they are spelt there
    notes: tuple[str, ...] = ()  # what was taken for what
    # By parameter: options that stand for another value of the file's program, as "None" does.
    literals: Mapping[str, Mapping[Any, Any]] = {}
    infeasible: int = 0  # rows of the file that count as failed for their constraints


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Rows go through the combinations as numbers count: the last parameter changes fastest."""

    name: str
    options: dict[str, tuple[Any, ...]]
    scores: Floats  # lower is better; infinite for a configuration that failed
    erts: Floats | None = None  # infinite where no run succeeded; None if unknown
    outcomes: Outcomes | None = None  # each run's, in our own sweeps
    scoring: Scoring | None = None
    default: Mapping[str, Any] | None = None  # the algorithm's; otherwise each first option
    revisions: tuple[int, ...] = ()  # of the engine, in our own sweeps
    reused_rows: int = 0  # those that `sweep` found stored
    algorithm: str | None = None  # its name, in our own sweeps
    # Unless it is a full grid: each row's positions in the options, with -1 for a blank.
    listed: Sequence[tuple[int, ...]] | None = None
    origin: Origin | None = None
    is_outdated: bool = False  # whether today's engine would give its runs other results

    def __len__(self) -> int:
        return len(self.scores)

    def __repr__(self) -> str:
        return f"<Table {self.name!r}: {len(self):,} rows, the best {self.label(self.best)}>"

    @property
    def best(self) -> int:
        """The row with the lowest score."""
        first = int(self.scores.argmin())
        is_tied = self.origin and self.scores[self.origin.best] == self.scores[first]
        return self.origin.best if self.origin and is_tied else first

    @property
    def is_full(self) -> bool:
        """Whether it has a row for every combination of the options."""
        return self.listed is None

    @functools.cached_property
    def as_shown(self) -> "Table":
        """The same table, with names and labels in the letter case of its file."""
        if self.origin is None or self.origin.written is self.options:
            return self
        return dataclasses.replace(self, options=self.origin.written)

    @functools.cached_property
    def as_written(self) -> "Table":
        """That one with scikit-learn's own values, such as None or 1.0, to hand back to it."""
        if not self._literals:
            return self.as_shown
        options = {
            name: tuple(self._literals.get(name, {}).get(option, option) for option in own)
            for name, own in self.as_shown.options.items()
        }
        return dataclasses.replace(self, options=options)

    @property
    def _literals(self) -> Mapping[str, Mapping[Any, Any]]:
        return self.origin.literals if self.origin else {}

    def score_of(self, row: int) -> float:
        """Return it with the sign that it has in the file; NaN for a failed configuration."""
        score = float(self.scores[row])
        if self.origin is None:
            return score
        return math.nan if score == math.inf else -score if self.origin.maximize else score

    @property
    def is_of_structures(self) -> bool:
        return list(self.options) == list(STRUCTURES) and all(
            set(self.options[name]) <= set(options) for name, options in STRUCTURES.items()
        )

    @property
    def bbob(self) -> tuple[int, int] | None:
        """The function and dimension, if the table is of one BBOB problem."""
        match = re.fullmatch(r"bbob:f(\d+):d(\d+)", self.name)
        return (int(match[1]), int(match[2])) if match else None

    @property
    def baseline(self) -> dict[str, Any]:
        """The default's values, as far as the table has them."""
        default = self.default or {}
        return {
            name: default[name] if name in default and default[name] in options else options[0]
            for name, options in self.options.items()
        }

    @functools.cached_property
    def rows(self) -> list[dict[str, Any]]:
        """Each one's values, without the parameters that do not apply."""
        if self.listed is None and not self._literals:  # those may be unhashable
            return combinations(self.options)
        return list(map(self._values, range(len(self))))

    @functools.cached_property
    def _listed_rows(self) -> dict[frozenset[tuple[str, Any]], int]:
        return {frozenset(values.items()): row for row, values in enumerate(self.rows)}

    def row_of(self, values: Mapping[str, Any]) -> int:
        if self._literals:
            values = dict(values)
            for name, literals in self._literals.items():
                if name in values:
                    by_repr = {repr(literal): option for option, literal in literals.items()}
                    values[name] = by_repr.get(repr(values[name]), values[name])
        return (self.as_shown if self._literals else self)._row_of_options(values)

    def _row_of_options(self, values: Mapping[str, Any]) -> int:
        if self.listed is not None:
            own = {name: values[name] for name in self.options if values.get(name) is not None}
            if (found := self._listed_rows.get(frozenset(own.items()))) is None:
                raise InputError(f"{self.name} is no full grid, and lacks {Configuration(own)}")
            return found
        row = 0
        for name, options in self.options.items():
            row = row * len(options) + options.index(values[name])
        return row

    def label(self, row: int) -> str:
        """Return a structure's code, or "name=value,..."."""
        values = self.as_shown._values(row)
        is_structure = self.is_of_structures and len(values) == len(STRUCTURES)
        return str(Structure(**self._values(row)) if is_structure else Configuration(values))

    def _values(self, row: int) -> dict[str, Any]:
        """One of `rows`, without the cost of them all."""
        if self.listed is not None:
            pairs = zip(self.options.items(), self.listed[row], strict=True)
            return {name: own[k] for (name, own), k in pairs if k >= 0}
        values, left = {}, range(len(self))[row]
        for name, own in reversed(self.options.items()):
            left, k = divmod(left, len(own))
            values[name] = own[k]
        return dict(reversed(values.items()))


def check_length(path: Path, rows: Iterable[Any]) -> None:
    """Refuse a file with too many of these rows, before the work of reading their cells."""
    if any(True for _ in itertools.islice(rows, MAX_ROWS, None)):
        raise InputError(f"{path} has more rows than the limit of {MAX_ROWS:,}; give a part of it")


def size_of(options: Mapping[str, tuple[Any, ...]]) -> int:
    return math.prod(map(len, options.values()))


def combinations(options: Mapping[str, tuple[Any, ...]]) -> list[dict[str, Any]]:
    return _shared_combinations(tuple(options.items()), repr(options))


@functools.lru_cache(maxsize=4)  # a hundred tables of one space share theirs
def _shared_combinations(
    options: tuple[tuple[str, tuple[Any, ...]], ...], spelling: str
) -> list[dict[str, Any]]:
    """The spelling keeps True and 1 apart, which are equal as keys."""
    names, choices = zip(*options, strict=True)
    return [dict(zip(names, values, strict=True)) for values in itertools.product(*choices)]


def ranks_among(scores: Floats, values: Any) -> Any:
    """Return the rank that each value would have among the scores; ties share the best."""
    return 1 + np.searchsorted(np.sort(scores), values)


def blanks_as_options(table: Table) -> list[str]:
    """Return the parameters whose blanks the others do not explain, such as a limit of None."""
    if table.listed is None:
        return []
    digits, most = np.array(table.listed), max(_FEW_OPTIONS, len(table) // 2)
    recurring = [k for k, own in enumerate(table.options.values()) if len(own) <= most]
    found = []
    for k, name in enumerate(table.options):
        if (is_blank := digits[:, k] < 0).any():
            others = digits[:, [other for other in recurring if other != k]]
            with_blank = set(map(bytes, others[is_blank]))
            if not with_blank.isdisjoint(map(bytes, others[~is_blank])):
                found.append(name)
    return found
