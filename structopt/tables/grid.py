"""A table as a space to search, in which every combination that a sampler can propose has a row."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from structopt.errors import InputError
from structopt.tables.table import MAX_ROWS, Table, size_of

_FEW_OPTIONS = 6


class Grid(NamedTuple):
    options: dict[str, tuple[Any, ...]]  # None is a blank that is an option of its own
    rows: NDArray[np.int64]  # the table's, with an axis for each parameter

    def row_of(self, values: dict[str, Any]) -> int:
        return int(self.rows[tuple(own.index(values[name]) for name, own in self.options.items())])


def grid_of(table: Table, purpose: str) -> Grid:
    """For a table with gaps. A row stands for every value of what does not apply to it."""
    assert table.listed is not None
    optional = blanks_as_options(table)
    options = {name: own + (None,) * (name in optional) for name, own in table.options.items()}
    needs = f"{purpose} needs a full grid, but {table.name} has {len(table):,} configurations"
    if size_of(options) > MAX_ROWS:
        raise InputError(f"{needs} of over {MAX_ROWS:,}; report and prior take it as it is")
    rows = np.full([len(own) for own in options.values()], -1)
    blanks = [-1 if name in optional else slice(None) for name in options]
    for row, digits in enumerate(table.listed):
        rows[tuple(blank if k < 0 else k for k, blank in zip(digits, blanks, strict=True))] = row
    if len(gaps := np.argwhere(rows < 0)):
        written = zip(table.as_shown.options.items(), gaps[0], strict=True)
        missing = ",".join(f"{name}={(*own, '')[k]}" for (name, own), k in written)
        raise InputError(
            f"{needs} and lacks {len(gaps):,}, such as {missing[:300]}; a row without a score "
            "would count as failed. report and prior take it as it is"
        )
    return Grid(options, rows)


def without_infinity(table: Table) -> Table:
    """Put a file's failed configurations just behind the worst, so that regrets stay finite."""
    failed = table.scores == np.inf
    if table.origin is None or not failed.any():
        return table
    worst = table.scores[~failed].max()
    behind = worst + 1e-9 * (abs(worst) or 1)
    return dataclasses.replace(table, scores=np.where(failed, behind, table.scores))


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
