"""An augmented Lagrangian, which makes one value of a function and its constraints.

A constraint adds λg + ½μg², which is flat below g = −λ/μ unless it is an equality. As in Atamna,
Auger and Hansen (2016), λ follows μg. We set μ from the latest points, so that the penalty varies
among them about as much as the rest does. That makes it independent of each constraint's scale.
"""

from dataclasses import dataclass, field

import numpy as np

from structopt.values import Floats

STIFFNESS = 1.0
SMOOTHING = 0.3  # of log μ
DAMPING = 5.0  # of λ
MARGIN = 0.5  # how many of its deviations a constraint is kept inside, so that points are feasible


@dataclass
class Lagrangian:
    """Rows hold a value and then its constraints, of which the last `equalities` are such."""

    dimension: int
    equalities: int = 0
    multipliers: Floats = field(default_factory=lambda: np.zeros(0))  # λ
    penalties: Floats = field(default_factory=lambda: np.zeros(0))  # μ; 0 until g has varied
    margins: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def has_begun(self) -> bool:
        return len(self.penalties) > 0

    def reset(self) -> None:
        self.multipliers = self.penalties = self.margins = np.zeros(0)

    def values(self, rows: Floats) -> Floats:
        if not self.has_begun:
            return rows[:, 0] + 0 * rows[:, 1:].sum(axis=1)  # NaN anywhere is NaN
        g = np.maximum(rows[:, 1:] + self.margins, self._flat_below())
        return rows[:, 0] + (g * (self.multipliers + self.penalties / 2 * g)).sum(axis=1)

    def _flat_below(self) -> Floats:
        limits = -self.multipliers / np.maximum(self.penalties, 1e-300)
        limits[len(limits) - self.equalities :] = -np.inf
        return limits

    def update(self, rows: Floats) -> None:
        """Learn from about a generation of points."""
        rows = rows[np.isfinite(rows).all(axis=1)]
        if len(rows) < 2:
            return
        f, g, is_first = rows[:, 0], rows[:, 1:], not self.has_begun
        if is_first:
            self.multipliers, self.penalties, self.margins = np.zeros((3, g.shape[1]))
        is_inequality = np.arange(g.shape[1]) < g.shape[1] - self.equalities
        parents = np.argsort(self.values(rows))[: len(rows) // 2]
        deviations = _spread(g)
        level = g[parents].mean(axis=0) + self.margins
        excess = np.where(is_inequality, np.maximum(level, 0), np.abs(level))
        variation = _spread(f + g @ self.multipliers) or 1e-12 * abs(f[0]) or 1.0
        is_known = deviations > 0
        with np.errstate(all="ignore"):
            wanted = (
                STIFFNESS * variation / (self.dimension**POWER * deviations * (deviations + excess))
            )
            blend = self.penalties ** (1 - SMOOTHING) * wanted**SMOOTHING
        penalties = np.where(self.penalties > 0, blend, wanted)
        self.penalties = np.where(is_known & (penalties < 1e300), penalties, self.penalties)
        if not is_first:
            moved = self.multipliers + self.penalties * level / DAMPING
            self.multipliers = np.where(is_inequality, np.maximum(moved, 0), moved)
        self.margins += SMOOTHING * (MARGIN * is_inequality * deviations - self.margins)


POWER = 0.5


def _spread(values: Floats) -> Floats:
    """The mean distance from the median, which one outlier does not dominate as it would σ."""
    return np.abs(values - np.sort(values, axis=0)[len(values) // 2]).mean(axis=0)
