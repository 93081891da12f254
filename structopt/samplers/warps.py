"""Rising maps of observed values to about mean 0 and variance 1, on which a model fits better."""

import numpy as np
from scipy import special

from structopt.values import Floats

_OFFSETS = (0.03, 0.2, 1.0, 10.0)  # of a logarithm, in gaps between the best value and the median
_KNOTS = 9
_KNOT_PRICE = 1.0  # in log-likelihood, since each is fitted to the values


class Warp:
    log_slope = 0.0  # summed over the values that it was made for

    def __call__(self, values: Floats) -> Floats:
        raise NotImplementedError

    def back(self, warped: Floats) -> Floats:
        raise NotImplementedError


class LogWarp(Warp):
    """A logarithm from `offset` below the best value. Losses often span decades."""

    def __init__(self, values: Floats, offset: float) -> None:
        self._best, self._offset = values.min(), offset
        logs = np.log1p((values - self._best) / offset)
        self._mean, self._deviation = logs.mean(), logs.std() or 1.0
        self.log_slope = -float(logs.sum() + len(logs) * np.log(offset * self._deviation))

    def __call__(self, values: Floats) -> Floats:
        return (np.log1p((values - self._best) / self._offset) - self._mean) / self._deviation

    def back(self, warped: Floats) -> Floats:
        logs = np.minimum(warped * self._deviation + self._mean, 300)
        return self._best + self._offset * np.expm1(logs)


class RankWarp(Warp):
    """A broken line through some of the values' normal scores. They must not all be equal."""

    def __init__(self, values: Floats) -> None:
        distinct, counts = np.unique(values, return_counts=True)
        scores = special.ndtri((np.cumsum(counts) - counts / 2) / len(values))
        knots = np.unique(np.searchsorted(scores, np.linspace(scores[0], scores[-1], _KNOTS)))
        self._values, self._scores = distinct[knots], scores[knots]
        self._slopes = np.diff(self._scores) / np.diff(self._values)
        pieces = np.searchsorted(self._values[1:-1], values)
        self.log_slope = float(np.log(self._slopes[pieces]).sum()) - _KNOT_PRICE * len(knots)

    def __call__(self, values: Floats) -> Floats:
        return np.interp(values, self._values, self._scores)

    def back(self, warped: Floats) -> Floats:
        beyond = np.minimum(warped - self._scores[0], 0) / self._slopes[0]
        return np.interp(warped, self._scores, self._values) + beyond


class SignedWarp(Warp):
    """It flattens on both sides of 0, since a constraint matters near there."""

    def __init__(self, values: Floats) -> None:
        sizes = np.abs(values[values != 0])
        self._unit = 2 * np.median(sizes) if len(sizes) else 1.0
        bent = np.arcsinh(values / self._unit)
        self._mean, self._deviation = bent.mean(), bent.std() or 1.0

    def __call__(self, values: Floats) -> Floats:
        return (np.arcsinh(values / self._unit) - self._mean) / self._deviation


def objective_warps(values: Floats, has_floats: bool) -> list[Warp]:
    """On a grid there are no last digits to find, and ranks mislead least."""
    gaps = values - values.min()
    if not gaps.any():
        return [LogWarp(values, 1.0)]
    gap = float(np.median(gaps[gaps > 0]))
    return [RankWarp(values), *(LogWarp(values, gap * each) for each in _OFFSETS if has_floats)]
