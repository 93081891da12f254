"""Least squares that says how sure it is of each coefficient."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from structopt.algorithms.outcomes import Floats

LEVEL = 0.05  # the chance of any false finding among one fit's coefficients

_ROUNDING = 1e-9


class Coefficient(NamedTuple):
    value: float
    error: float  # the standard error
    is_clear: bool  # whether its sign is, with Bonferroni's correction


def estimates(
    columns: Sequence[Floats], controls: Sequence[Floats], values: Floats
) -> list[Coefficient | None]:
    """Return one for each column; None if the others and the controls can make it up."""
    from scipy import stats  # not at the top: it is slow to load, and every study imports this file

    design = np.column_stack([*columns, *controls])
    design, centred = design - design.mean(axis=0), values - values.mean()
    sizes, axes = np.linalg.eigh(design.T @ design)
    kept = sizes > 1e-10 * sizes.max()
    is_free = (axes[: len(columns), ~kept] ** 2).sum(axis=1) > 1e-8
    scaled = axes[:, kept] / np.sqrt(sizes[kept])
    basis = design @ scaled
    weights = scaled[: len(columns)] @ basis.T
    residuals = centred - basis @ (basis.T @ centred)
    spare = len(values) - 1 - int(kept.sum())
    if spare < 1:
        return [None] * len(columns)
    # HC3 allows for unequal spreads, but is too sure of an option with few rows; so the larger.
    leverages = np.minimum(1 / len(values) + (basis**2).sum(axis=1), 1 - 1e-6)
    robust = weights**2 @ (residuals / (1 - leverages)) ** 2
    usual = (weights**2).sum(axis=1) * (residuals @ residuals) / spare
    errors = np.sqrt(np.maximum(robust, usual))
    reach = stats.t.isf(LEVEL / 2 / max((~is_free).sum(), 1), spare)
    noise = _ROUNDING * np.abs(centred).max()
    return [
        None if free else Coefficient(value, error, bool(abs(value) > reach * error + noise))
        for free, value, error in zip(
            is_free, (weights @ centred).tolist(), errors.tolist(), strict=True
        )
    ]
