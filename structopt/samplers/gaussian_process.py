"""A Gaussian process over a fixed set of candidates, which takes further points one at a time.

Its kernel is exp(-Σ weight · squared distance), with a weight for each group of features. On
one-hot features that is the Hamming kernel.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

Floats = NDArray[np.float64]

# Log-normal priors, as (median, spread): they decide while there are few trials.
_TOTAL_WEIGHT = (1.5, 1.0)
_SIGNAL = (1.0, 1.0)
_NOISE = (0.01, 2.0)
_ITERATIONS = 15


class Kernel(NamedTuple):
    scales: Floats  # for each feature, the root of its group's weight
    signal: float
    nugget: float  # the variance that no number of runs removes
    noise: float  # the variance for each unit of a trial's stated noise

    def between(self, a: Floats, b: Floats) -> Floats:
        a, b = a * self.scales, b * self.scales
        exponent = (2 * a) @ b.T
        exponent -= (a * a).sum(axis=1)[:, None] - math.log(self.signal)
        exponent -= (b * b).sum(axis=1)
        return np.exp(exponent, out=exponent)

    def factor(self, x: Floats, noises: Floats) -> tuple[Floats, Floats]:
        """Return the covariance without noise, and the Cholesky factor of that with it."""
        smooth = self.between(x, x)
        noisy = smooth + np.diag(self.nugget + self.noise * noises)
        return smooth, linalg.cholesky(noisy, lower=True, check_finite=False)


def fit_kernel(x: Floats, groups: NDArray[np.int64], y: Floats, noises: Floats) -> Kernel:
    """Maximise the marginal likelihood times the priors, always from the priors' medians."""
    count = int(groups.max()) + 1
    weight = (_TOTAL_WEIGHT[0] / count, _TOTAL_WEIGHT[1])
    medians, spreads = np.array([weight] * count + [_SIGNAL, _NOISE, _NOISE]).T

    def kernel_at(offsets: Floats) -> Kernel:
        values = medians * np.exp(offsets)
        return Kernel(np.sqrt(values[groups]), *values[count:])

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
        self.size, self._kernel, self._candidates = len(x), kernel, candidates
        capacity = len(x) + room
        self._x = np.resize(x, (capacity, x.shape[1]))
        # The inverse of the Cholesky factor, and that times the covariance with the candidates.
        self._root = np.zeros((capacity, capacity))
        self._root[: len(x), : len(x)] = root = linalg.lapack.dtrtri(
            kernel.factor(x, noises)[1], lower=True
        )[0]
        self._whitened = np.empty((capacity, len(candidates)))
        whitened = np.matmul(root, kernel.between(x, candidates), out=self._whitened[: len(x)])
        self._variances = {len(x): kernel.signal - np.einsum("ij,ij->j", whitened, whitened)}

    def append(self, point: Floats, noise: float) -> None:
        """Add a point. Lowering `size` forgets the latest ones again."""
        n, kernel = self.size, self._kernel
        row = self._root[:n, :n] @ kernel.between(self._x[:n], point[None])[:, 0]
        own = kernel.nugget + kernel.noise * noise
        pivot = math.sqrt(max(kernel.signal - float(row @ row), 0.0) + own)
        self._x[n] = point
        self._root[n, :n], self._root[n, n] = -(row @ self._root[:n, :n]) / pivot, 1 / pivot
        covariances = kernel.between(point[None], self._candidates)[0]
        self._whitened[n] = (covariances - row @ self._whitened[:n]) / pivot
        self._variances[n + 1] = self._variances[n] - self._whitened[n] ** 2
        self.size += 1

    def means(self, y: Floats) -> Floats:
        """Return the candidates' means, given the values of the first points."""
        return (self._root[: len(y), : len(y)] @ y) @ self._whitened[: len(y)]

    def deviations(self) -> Floats:
        return np.sqrt(np.maximum(self._variances[self.size], 0))
