"""Feasible points first (Deb, 2000): one that breaks a strict constraint ranks behind all others.

That takes more evaluations than a Lagrangian, and needs only the constraint's sign and order.
"""

from dataclasses import dataclass

import numpy as np

from structopt.values import Floats

_LARGEST = 1e300
_TIE = 1e-3  # the weight of a value that only breaks ties


@dataclass
class Barrier:
    """It lifts such a point's value to just above the others, so that a surrogate can bear it."""

    ceiling: float = 0.0
    unit: float = 1.0  # how much the values vary, which the stopping criteria judge
    least: Floats | None = None  # each constraint's smallest violation, as its scale
    has_passed: bool = False  # whether a point of this start has kept all strict constraints
    is_flat: bool = False  # until then: whether the best violations tie, as stand-ins do
    breaks_ties: bool = True  # by the function, whose minimum is seldom far from the feasible one

    def update(self, values: Floats, g: Floats) -> None:
        """`g` has a row for each value, with zeros for constraints that are not strict."""
        if len(finite := values[np.isfinite(values)].clip(-_LARGEST, _LARGEST)):
            self.ceiling = float(finite.max())
            self.unit = float(np.ptp(finite)) + 1e-14 * abs(self.ceiling) or 1.0
        self.least = np.where(g > 0, g, _LARGEST).min(axis=0, initial=_LARGEST)
        self.least[self.least == _LARGEST] = 1.0
        if not self.has_passed:
            lowest = np.sort(self._excess(g))[:3]
            self.has_passed = bool(lowest[0] == 0)
            self.is_flat = len(lowest) > 1 and bool(0 < lowest[0] == lowest[-1])

    def raised(self, values: Floats, g: Floats) -> Floats:
        excess = self._excess(g)
        with np.errstate(all="ignore"):
            raised = self.ceiling + self.unit * excess
            if self.is_flat and self.breaks_ties:
                raised += _TIE * np.fmin(values - self.ceiling, self.unit)
        return np.where(excess == 0, values, raised)

    def _excess(self, g: Floats) -> Floats:
        """Logarithms keep one constraint's huge values from drowning the others."""
        with np.errstate(all="ignore"):
            sizes = np.log(g.clip(0, _LARGEST)) - np.log(1.0 if self.least is None else self.least)
            return np.asarray((np.logaddexp(0, sizes) + (g > 0)).sum(axis=1))
