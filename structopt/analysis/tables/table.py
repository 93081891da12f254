"""A score for every combination of some parameters' options: a sweep, or somebody's data."""

import functools
import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from structopt.algorithms.outcomes import Floats, Outcomes
from structopt.algorithms.space import Configuration
from structopt.es.structure import MODULES, Structure
from structopt.evaluation.scores import Scoring

MAX_ROWS = 1_000_000

STRUCTURES = {module.name: module.options for module in MODULES}


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Rows go through the combinations as numbers count: the last parameter changes fastest."""

    name: str
    options: dict[str, tuple[Any, ...]]
    scores: Floats  # lower is better
    erts: Floats | None = None  # infinite where no run succeeded; None if unknown
    outcomes: Outcomes | None = None  # each run's, in our own sweeps
    scoring: Scoring | None = None
    default: Mapping[str, Any] | None = None  # the algorithm's; otherwise each first option
    revisions: tuple[int, ...] = ()  # of the engine, in our own sweeps
    reused_rows: int = 0  # those that `sweep` found stored
    algorithm: str | None = None  # its name, in our own sweeps

    def __len__(self) -> int:
        return len(self.scores)

    def __repr__(self) -> str:
        return f"<Table {self.name!r}: {len(self):,} rows, the best {self.label(self.best)}>"

    @property
    def best(self) -> int:
        """The row with the lowest score."""
        return int(self.scores.argmin())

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
            name: default[name] if default.get(name) in options else options[0]
            for name, options in self.options.items()
        }

    @functools.cached_property
    def rows(self) -> list[dict[str, Any]]:
        return combinations(tuple(self.options.items()))

    def row_of(self, values: Mapping[str, Any]) -> int:
        row = 0
        for name, options in self.options.items():
            row = row * len(options) + options.index(values[name])
        return row

    def label(self, row: int) -> str:
        """Return a structure's code, or "name=value,..."."""
        values = self.rows[row]
        return str(Structure(**values) if self.is_of_structures else Configuration(values))


def size_of(options: Mapping[str, tuple[Any, ...]]) -> int:
    return math.prod(map(len, options.values()))


@functools.lru_cache(maxsize=4)  # a hundred tables of one space share theirs
def combinations(options: tuple[tuple[str, tuple[Any, ...]], ...]) -> list[dict[str, Any]]:
    names, choices = zip(*options, strict=True)
    return [dict(zip(names, values, strict=True)) for values in itertools.product(*choices)]


def ranks_among(scores: Floats, values: Any) -> Any:
    """Return the rank that each value would have among the scores; ties share the best."""
    return 1 + np.searchsorted(np.sort(scores), values)
