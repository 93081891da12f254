"""An augmented Lagrangian, which makes one value of a function and its constraints.

A constraint adds λg + ½μg², which is flat below g = −λ/μ unless it is an equality. As in Atamna,
Auger and Hansen (2016), λ follows μg. The update of μ is our own: the penalty is to vary among the
latest points about as much as the rest does, which makes it independent of each constraint's scale.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from structopt.problems.constraints import EQUALITY_TOLERANCE
from structopt.values import Flags, Floats

# Chosen on G6, and on COCO's constrained suite in 3-D and two of its problems in 10-D.
_STIFFNESS = 3.0
_SMOOTHING = 0.3
_DAMPING = 5.0  # of λ
_MARGIN = 0.2  # of a constraint's deviation: aiming this far inside gives feasible points
_MARGIN_UNDER_NOISE = 0.4  # where the constraints may be noisy too
_FASTEST = 2.0  # change of μ in a generation
_SLOWEST_FALL = 1.1  # of an active constraint's μ: on a linear function nothing else varies
_ABOVE_ROUNDING = 1e-13  # of the value; where λg cancels f, only the penalty ranks the points
_ABOVE_TOL_FUN = 1e-10
_LEAST_SHARE = 1e-4  # of f's variation, which lets that floor give way as the run converges


def _none() -> Floats:
    return np.zeros(0)


@dataclass
class Lagrangian:
    """Rows hold a value and then its constraints, of which the last `equalities` are such."""

    dimension: int
    equalities: int = 0
    is_noisy: bool = False
    tolerance: float = EQUALITY_TOLERANCE
    multipliers: Floats = field(default_factory=_none)  # λ
    penalties: Floats = field(default_factory=_none)  # μ; 0 until g has varied
    margins: Floats = field(default_factory=_none)
    offsets: Floats = field(default_factory=_none)  # how far the search keeps from g = 0

    @property
    def has_begun(self) -> bool:
        return len(self.penalties) > 0

    def reset(self) -> None:
        self.penalties = _none()

    def forget(self, inequalities: Flags) -> None:
        learnt = self.multipliers, self.penalties, self.margins, self.offsets
        for each in learnt if self.has_begun else ():
            each[: len(inequalities)][inequalities] = 0.0

    def values(self, rows: Floats) -> Floats:
        with np.errstate(all="ignore"):
            if not self.has_begun:
                return rows[:, 0] + 0 * rows[:, 1:].sum(axis=1)  # NaN anywhere is NaN
            flat_below = -self.multipliers / np.maximum(self.penalties, 1e-300)
            flat_below[len(flat_below) - self.equalities :] = -np.inf
            g = np.maximum(rows[:, 1:] + self.margins, flat_below)
            return rows[:, 0] + (g * (self.multipliers + self.penalties / 2 * g)).sum(axis=1)

    def update(self, rows: Floats, is_barred: Flags) -> None:
        """Learn from about a generation of finite rows. The barred ones rank last."""
        if len(rows) < 2:
            return
        f, g, is_first = rows[:, 0], rows[:, 1:], not self.has_begun
        if is_first:
            self.multipliers, self.penalties, self.margins, self.offsets = np.zeros((4, g.shape[1]))
        is_inequality = np.arange(g.shape[1]) < g.shape[1] - self.equalities
        # Under noise the parents' constraints are lucky ones.
        parents = np.lexsort((self.values(rows), is_barred))[
            : len(rows) // (1 if self.is_noisy else 2)
        ]
        with np.errstate(all="ignore"):
            deviations, levels = _spread(g), g[parents].mean(axis=0) + self.margins
            # A constant function leaves only the constraints to compare with each other.
            variation = float(_spread(f + g @ self.multipliers)) or 1e-12 * abs(f[0]) or 1.0
            self._steer_penalties(variation, deviations, levels)
            # Until an equality is met, its penalty must not vary so little that the run ends.
            is_unmet = ~is_inequality & (np.abs(g).mean(axis=0) > self.tolerance)
            spread = float(_spread(f))
            rounding = min(_ABOVE_ROUNDING * abs(float(f[0])), _LEAST_SHARE * spread)
            unmet = max(rounding, min(_ABOVE_TOL_FUN, spread))
            least = np.where(is_unmet, unmet, rounding) / deviations**2
            np.maximum(self.penalties, least, out=self.penalties, where=least < 1e300)
        if not is_first:
            moved = self.multipliers + self.penalties * levels / _DAMPING
            self.multipliers = np.where(is_inequality, np.maximum(moved, 0), moved)
        margin = _MARGIN_UNDER_NOISE if self.is_noisy else _MARGIN
        self.margins += _SMOOTHING * (margin * is_inequality * deviations - self.margins)

    def _steer_penalties(self, variation: float, deviations: Floats, levels: Floats) -> None:
        wanted = _STIFFNESS * variation / (math.sqrt(self.dimension) * deviations**2)
        self.offsets += 0.2 * (np.nan_to_num(levels / deviations).clip(-2, 2) - self.offsets)
        # A larger μ narrows the search, which asks for a larger μ. So it grows only while needed.
        highest = _FASTEST ** np.minimum(1.5 * self.offsets**2, 1)
        lowest = np.where(self.multipliers != 0, 1 / _SLOWEST_FALL, 1 / _FASTEST)
        change = ((wanted / self.penalties) ** _SMOOTHING).clip(lowest, highest)
        steered = np.where(self.penalties > 0, self.penalties * change, wanted)
        self.penalties = np.where((deviations > 0) & (steered < 1e300), steered, self.penalties)


def _spread(values: Floats) -> Floats:
    """The mean distance from the median, which one outlier does not dominate as it would σ."""
    return np.abs(values - np.sort(values, axis=0)[len(values) // 2]).mean(axis=0)
