"""A measured figure with its 95% confidence interval."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

Interval = tuple[float, float]
Figure = tuple[float, Interval]


class Estimate(NamedTuple):
    value: float
    margin: float  # half the interval's width

    @classmethod
    def of_mean(cls, samples: ArrayLike) -> Self:
        each = np.asarray(samples, float)
        return cls.from_error(each.mean(), each.std(ddof=1) / math.sqrt(each.size), each.size)

    @classmethod
    def from_error(cls, value: float, standard_error: float, samples: int) -> Self:
        return cls(float(value), float(standard_error * stats.t.ppf(0.975, samples - 1)))

    @property
    def interval(self) -> Interval:
        return self.value - self.margin, self.value + self.margin

    def minus(self, other: "Estimate") -> "Estimate":
        """The two must be independent, as for `over`."""
        return Estimate(self.value - other.value, math.hypot(self.margin, other.margin))

    def over(self, other: "Estimate") -> "Estimate":
        ratio = self.value / other.value
        return Estimate(ratio, math.hypot(self.margin, ratio * other.margin) / abs(other.value))

    def exp(self) -> Figure:
        """Return the figure and interval whose logarithm this is."""
        low, high = self.interval
        return math.exp(self.value), (math.exp(low), math.exp(high))
