"""What each module does to the score, alone and in pairs.

Scores are replaced by their percentile rank (0 is the best), since ERTs and errors share no scale.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


class Effect(NamedTuple):
    option: str  # "mirrored", "restarts=ipop", or "high population" for a number
    gain: float  # percentile ranks won against the default option, others being equal


def percentile_ranks(scores: ArrayLike) -> Floats:
    from scipy.stats import rankdata

    ranks = rankdata(scores)
    return 100 * (ranks - 1) / max(len(ranks) - 1, 1)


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
                label = name if option is True else f"{name}={option}"
                columns[name, label] = np.array([value == option for value in values], float)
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
