"""What each module does to the score, alone and in pairs.

Scores are replaced by their percentile rank (0 is the best), since ERTs and errors share no scale.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from structopt.algorithms.outcomes import Floats
from structopt.analysis.tables.table import Table


class Effect(NamedTuple):
    option: str  # "mirrored", "restarts=ipop", or "high population" for a number
    gain: float  # percentile ranks won against the default option, others being equal


class Interaction(NamedTuple):
    first: str
    second: str
    gain: float


class PathStep(NamedTuple):
    change: str
    row: int  # of the table, after the change


def percentile_ranks(scores: ArrayLike) -> Floats:
    values = np.asarray(scores)
    below, up_to = (np.searchsorted(np.sort(values), values, side) for side in ("left", "right"))
    return 50 * (below + up_to - 1) / max(len(values) - 1, 1)


def _label(name: str, option: Any) -> str:
    return name if option is True else f"{name}={option}"


def _indicators(
    configurations: Sequence[Mapping[str, Any]], default: Mapping[str, Any]
) -> dict[tuple[str, str], Floats]:
    """Return a column for each (parameter, label) that varies, apart from the default options."""
    columns = {}
    for name in dict.fromkeys([*default, *(name for each in configurations for name in each)]):
        values = [each.get(name) for each in configurations]
        options = sorted({value for value in values if value is not None}, key=str)
        if len(options) > 6 and all(isinstance(option, int | float) for option in options):
            middle = np.median([value for value in values if value is not None])
            columns[name, f"high {name}"] = np.array(
                [(v or middle) > middle for v in values], float
            )
        elif len(options) > 1:
            options.remove(default[name] if default.get(name) in options else options[0])
            for option in options:
                is_set = [value == option for value in values]
                columns[name, _label(name, option)] = np.array(is_set, float)
    return columns


def _fit(columns: Sequence[Floats], scores: ArrayLike) -> list[float]:
    ranks = percentile_ranks(scores)
    design = np.column_stack(columns)
    centred = design - design.mean(axis=0)
    return (-np.linalg.lstsq(centred, ranks - ranks.mean())[0]).tolist()


def module_effects(
    configurations: Sequence[Mapping[str, Any]], scores: ArrayLike, default: Mapping[str, Any]
) -> list[Effect]:
    """Fit an additive model. In a full sweep that is each option's difference of mean ranks."""
    columns = _indicators(configurations, default)
    gains = _fit(list(columns.values()), scores) if columns else []
    return [Effect(label, gain) for (_, label), gain in zip(columns, gains, strict=True)]


def interactions(
    configurations: Sequence[Mapping[str, Any]], scores: ArrayLike, default: Mapping[str, Any]
) -> list[Interaction]:
    """Return what each pair of options gains together beyond their sum, the strongest first."""
    columns = _indicators(configurations, default)
    pairs = [(a, b) for a, b in itertools.combinations(columns, 2) if a[0] != b[0]]
    products = [columns[a] * columns[b] for a, b in pairs]
    gains = _fit([*columns.values(), *products], scores)[len(columns) :] if pairs else []
    found = [Interaction(a[1], b[1], gain) for (a, b), gain in zip(pairs, gains, strict=True)]
    return sorted(found, key=lambda interaction: -abs(interaction.gain))


def path_to_winner(table: Table) -> list[PathStep]:
    """Go from the default to the best row, each time by the one change that scores best."""
    current, winner = table.baseline, table.rows[table.best]
    steps = [PathStep("default", table.row_of(current))]
    while changes := {
        _label(name, value): table.row_of(current | {name: value})
        for name, value in winner.items()
        if value != current[name]
    }:
        steps.append(PathStep(*min(changes.items(), key=lambda change: table.scores[change[1]])))
        current = table.rows[steps[-1].row]
    return steps
