"""Noisy counts, or successes and failures, tie so often that the engine would see a plateau."""

import math
from dataclasses import dataclass

import numpy as np

from structopt.values import Floats

_SHARE_OF_GRAIN = 0.9  # with much less, a robust fit takes all but the usual value for outliers
_GOLDEN = 0x9E3779B97F4A7C15  # 2⁶⁴ over the golden ratio


@dataclass
class Ties:
    """A plateau may be real, until one point gives two values that other points have too."""

    grain: float = math.inf  # from then on, the smallest difference between values
    count: int = 0

    def note_repeat(self, low: float, high: float, others: list[float]) -> None:
        if low < high and low in others and high in others:
            self.grain = min(self.grain, high - low)

    def broken(self, values: Floats) -> Floats:
        """Return the values, with equal ones in an order that is as good as random."""
        if self.grain == math.inf:
            return values
        self.grain = float(np.diff(np.unique(values[np.isfinite(values)])).min(initial=self.grain))
        first, self.count = self.count, self.count + len(values)
        turns = np.array([k * k * _GOLDEN % 2**64 / 2**64 for k in range(first, self.count)])
        return values + _SHARE_OF_GRAIN * self.grain * (turns - 0.5)
