"""Which inequalities a Lagrangian can be trusted with: those that are about linear nearby.

A pole, a stand-in such as 1e10, a cube or a kink at the boundary gives it no multiplier to find.
Such a constraint is strict instead, and `barrier.py` ranks by it.
"""

from dataclasses import dataclass

import numpy as np

from structopt.values import Flags, Floats

# Misfits: the share of a constraint's deviation that a linear fit leaves. A square root leaves
# 0.28. They were chosen on COCO's constrained suite in 3-D, and on the design problems.
_LINEAR, _NOT_LINEAR, _LOST = 0.15, 0.25, 0.5
_ON_EACH_SIDE = 3  # points, for a fit to say anything about the boundary
_WILD = 100.0  # median distances from the median


@dataclass
class Linearity:
    is_strict: Flags  # for each inequality
    is_proven: Flags  # it was seen to be linear across its boundary
    is_lured: bool = False  # by the function; then all stay strict

    def look(self, points: Floats | None, f: Floats, g: Floats) -> None:
        """Judge by the latest points. Noise leaves no `points` to fit, and only outliers tell."""
        self.is_lured = self.is_lured or _lures(f, g)
        broken, is_wild = (~(g <= 0)).sum(axis=0), are_wild(g).any(axis=0) | self.is_lured
        misfits = 1.0 * is_wild if points is None else _misfits(points, g)
        is_linear = (broken > 0) & (misfits < _LINEAR) & ~is_wild
        self.is_proven |= is_linear & (np.minimum(broken, len(g) - broken) >= _ON_EACH_SIDE)
        # A search grows thin across a boundary, and then even a smooth one looks curved.
        is_lost = (broken == len(g)) & (misfits > _LOST)
        has_failed = np.where(self.is_proven, is_lost, misfits > _NOT_LINEAR) | is_wild
        self.is_strict = (self.is_strict | (has_failed & (broken > 0))) & ~is_linear


def are_wild(values: Floats, *, despite_ties: bool = True) -> Flags:
    """Return which lie far out in their column. Where most tie, all others do."""
    with np.errstate(all="ignore"):
        middle = len(values) // 2
        distances = np.abs(values - np.sort(values, axis=0)[middle])
        usual = np.sort(distances, axis=0)[middle]
        return ~(distances <= _WILD * usual) & (despite_ties | (usual > 0))


def _lures(f: Floats, g: Floats) -> bool:
    """Whether the function has a low stand-in outside, such as 0, which no multiplier offsets."""
    is_inside = (g <= 0).all(axis=1)
    inside, lowest = f[is_inside & np.isfinite(f)], np.fmin.reduce(f[~is_inside], initial=np.inf)
    if lowest == -np.inf or np.count_nonzero(f[~is_inside] == lowest) >= _ON_EACH_SIDE:
        return bool(lowest < inside.min(initial=np.inf))
    if len(inside) < _ON_EACH_SIDE:
        return False
    return bool(lowest / _WILD < inside.min() / _WILD - (inside.max() - inside.min()))


def _misfits(points: Floats, g: Floats) -> Floats:
    basis = np.linalg.qr(points - points.mean(axis=0))[0]
    with np.errstate(all="ignore"):
        g = g / np.abs(g).max(axis=0)
        g = g - g.mean(axis=0)
        left = g - basis @ (basis.T @ g)
        freedom = (len(g) - 1) / (len(g) - 1 - basis.shape[1])
        shares = freedom * (left**2).sum(axis=0) / (g**2).sum(axis=0)
    return np.sqrt(np.nan_to_num(shares, nan=1.0))
