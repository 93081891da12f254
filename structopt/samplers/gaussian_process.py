"""A Gaussian process over a fixed set of candidates, which takes further points one at a time.

Its kernel is exp(-Σ weight · squared distance), with a weight for each group of features. On
one-hot features that is the Hamming kernel. A prior's features form a further group, and also enter
linearly: see `Trend`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from structopt.samplers.censoring import beyond_bounds
from structopt.values import Flags, Floats

T = TypeVar("T")

# Log-normal priors, as (median, spread): they decide while there are few trials.
_TOTAL_WEIGHT = (1.5, 1.0)
_SIGNAL = (1.0, 1.0)
_NOISE = (0.01, 2.0)
_PRIOR_WEIGHT = (0.6, 1.0)
_MEAN_SLOPE = (0.3, 1.0)  # this and the next are the slopes' variances
_FACTOR_SLOPE = (1.0, 1.0)
_TRUST = 0.5  # the slope on a prior's mean, before the study has a say
_ITERATIONS = 15


class Trend(NamedTuple):
    """A level, and a slope on each of the last features: a prior's mean, and then its factors.

    The slopes are learnt with the rest, so a prior that misleads is ignored, or turned round.
    """

    centre: Floats
    spreads: Floats  # of the slopes

    def terms(self, x: Floats) -> Floats:
        return (x[:, -len(self.centre) :] - self.centre) * self.spreads

    def expected(self, x: Floats) -> Floats:
        return _TRUST * (x[:, -len(self.centre)] - self.centre[0])


class Kernel(NamedTuple):
    scales: Floats  # for each feature, the root of its group's weight
    signal: float
    nugget: float  # the variance that no number of runs removes
    noise: float  # the variance for each unit of a trial's stated noise
    trend: Trend | None = None

    def between(self, a: Floats, b: Floats) -> Floats:
        return self.against(b)(a)

    def against(self, b: Floats) -> Callable[[Floats], Floats]:
        """Return the covariance with these points as a function, their own part worked out."""
        terms = None if self.trend is None else self.trend.terms(b)
        scaled = b * self.scales
        squares = (scaled * scaled).sum(axis=1)

        def covariance(a: Floats) -> Floats:
            own = a * self.scales
            exponent = (2 * own) @ scaled.T
            exponent -= (own * own).sum(axis=1)[:, None] - math.log(self.signal)
            exponent -= squares
            nearness = np.exp(exponent, out=exponent)
            if self.trend is not None and terms is not None:
                nearness += self.trend.terms(a) @ terms.T
                nearness += 1
            return nearness

        return covariance

    def variances(self, x: Floats) -> Floats:
        if self.trend is None:
            return np.full(len(x), self.signal)
        return self.signal + (self.trend.terms(x) ** 2).sum(axis=1) + 1

    def expected(self, x: Floats) -> Floats:
        return np.zeros(len(x)) if self.trend is None else self.trend.expected(x)

    def factor(self, x: Floats, noises: Floats) -> tuple[Floats, Floats]:
        """Return the covariance without trend and noise, and the Cholesky factor of the whole."""
        smooth = self._replace(trend=None).between(x, x)
        noisy = smooth + np.diag(self.nugget + self.noise * noises)
        if self.trend is not None:
            terms = self.trend.terms(x)
            noisy += terms @ terms.T + 1
        return smooth, linalg.cholesky(noisy, lower=True, check_finite=False)


def thinned(ranked: list[T], most: int) -> list[T]:
    """Of more than `most`, keep half as many of the best, and an even sample of the rest."""
    if len(ranked) <= most:
        return ranked
    half = most // 2
    return ranked[:half] + [ranked[k] for k in np.linspace(half, len(ranked) - 1, half, dtype=int)]


def fit_kernel(x: Floats, groups: NDArray[np.int64], y: Floats, noises: Floats) -> Kernel:
    """Maximise the marginal likelihood times the priors, always from the priors' medians.

    Features beyond those that `groups` covers are a prior's.
    """
    count = int(groups.max()) + 1
    weights = [(_TOTAL_WEIGHT[0] / count, _TOTAL_WEIGHT[1])] * count
    slopes, centre = [], x[:, len(groups) :].mean(axis=0)
    if len(centre):
        groups = np.append(groups, [count] * len(centre))
        weights, slopes, count = [*weights, _PRIOR_WEIGHT], [_MEAN_SLOPE, _FACTOR_SLOPE], count + 1
        y = y - Trend(centre, centre).expected(x)
    medians, spreads = np.array([*weights, _SIGNAL, _NOISE, _NOISE, *slopes]).T

    def kernel_at(offsets: Floats) -> Kernel:
        values = medians * np.exp(offsets)
        signal, nugget, noise, *variances = values[count:]
        trend = None
        if variances:
            trend = Trend(centre, np.sqrt(np.repeat(variances, [1, len(centre) - 1])))
        return Kernel(np.sqrt(values[groups]), signal, nugget, noise, trend)

    def loss(offsets: Floats) -> tuple[float, Floats]:
        kernel = kernel_at(offsets)
        smooth, factor = kernel.factor(x, noises)
        root = linalg.lapack.dtrtri(factor, lower=True)[0]
        inverse = root.T @ root
        alpha = inverse @ y
        slope = inverse - np.outer(alpha, alpha)  # twice the derivative by the covariance
        weighted = slope * smooth
        sums, diagonal = weighted.sum(axis=1), slope.diagonal()
        by_feature = 2 * kernel.scales**2 * ((x * (weighted @ x)).sum(axis=0) - sums @ (x * x))
        others = [sums.sum(), kernel.nugget * diagonal.sum(), kernel.noise * diagonal @ noises]
        if kernel.trend is not None:
            terms = kernel.trend.terms(x)
            by_term = (terms * (slope @ terms)).sum(axis=0)
            others += [by_term[0], by_term[1:].sum()]
        gradient = np.append(np.bincount(groups, by_feature), others) / 2
        value = y @ alpha / 2 + np.log(factor.diagonal()).sum()
        return value + ((offsets / spreads) ** 2).sum() / 2, gradient + offsets / spreads**2

    bounds, options = [(-5, 5)] * len(medians), {"maxfun": _ITERATIONS, "ftol": 1e-4}
    start = np.zeros(len(medians))
    return kernel_at(optimize.minimize(loss, start, jac=True, bounds=bounds, options=options).x)


class Posterior:
    """Where the points lie fixes the variances; their values come in only with `means`."""

    def __init__(
        self, kernel: Kernel, x: Floats, noises: Floats, candidates: Floats, room: int
    ) -> None:
        self.size, self._kernel = len(x), kernel
        self._covariances, self._expected = kernel.against(candidates), kernel.expected(candidates)
        capacity = len(x) + room
        self._x = np.resize(x, (capacity, x.shape[1]))
        # The inverse of the Cholesky factor, and that times the covariance with the candidates.
        self._root = np.zeros((capacity, capacity))
        self._root[: len(x), : len(x)] = root = linalg.lapack.dtrtri(
            kernel.factor(x, noises)[1], lower=True
        )[0]
        self._whitened = np.empty((capacity, len(candidates)))
        whitened = np.matmul(root, self._covariances(x), out=self._whitened[: len(x)])
        explained = np.einsum("ij,ij->j", whitened, whitened)
        self._variances = {len(x): kernel.variances(candidates) - explained}

    def append(self, point: Floats, noise: float) -> None:
        """Add a point. Lowering `size` forgets the latest ones again."""
        n, kernel = self.size, self._kernel
        row = self._root[:n, :n] @ kernel.between(self._x[:n], point[None])[:, 0]
        own = kernel.nugget + kernel.noise * noise
        pivot = math.sqrt(max(kernel.variances(point[None])[0] - float(row @ row), 0.0) + own)
        self._x[n] = point
        self._root[n, :n], self._root[n, n] = -(row @ self._root[:n, :n]) / pivot, 1 / pivot
        covariances = self._covariances(point[None])[0]
        self._whitened[n] = (covariances - row @ self._whitened[:n]) / pivot
        self._variances[n + 1] = self._variances[n] - self._whitened[n] ** 2
        self.size += 1

    def means(self, y: Floats) -> Floats:
        """Return the candidates' means, given the values of the first points."""
        n = len(y)
        surprises = self._root[:n, :n] @ (y - self._kernel.expected(self._x[:n]))
        return self._expected + surprises @ self._whitened[:n]

    def beyond_bounds(self, y: Floats, bounds: Floats, capped: Flags) -> Floats:
        """Return the first points' values, with better guesses at the capped ones."""
        root, expected = self._root[: len(y), : len(y)], self._kernel.expected(self._x[: len(y)])
        return expected + beyond_bounds(y - expected, bounds - expected, capped, root.T @ root)

    def deviations(self) -> Floats:
        return np.sqrt(np.maximum(self._variances[self.size], 0))
