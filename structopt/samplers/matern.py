"""The covariance of a Gaussian process on numbers and categories, and its fit.

It is the sum of each parameter's own effect, which few or noisy points can show, and of a Matérn
surface for what parameters do together. Each parameter has one weight in both.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from structopt.values import Floats

LINE = 1.5  # the two ends of a range differ about as much as two changed categories

_WAVES = (0.4, 0.5, 0.25, 0.15)  # the sizes of the cosines that bend a number's own effect
EFFECTS_OF_A_NUMBER = 1 + len(_WAVES)


class Features(NamedTuple):
    """A row for each point."""

    places: Floats  # for distances between points
    effects: Floats  # whose weighted sum can follow each parameter's own effect


class Amplitudes(NamedTuple):
    own: float  # the variance of the parameters' own effects
    joint: float  # that of the Matérn surface
    roughness: float  # its factor on squared distances
    nugget: float  # what only the very same point shares
    noise: float  # the factor on `Observed.noise`


class Hyperprior(NamedTuple):
    """Log-normal priors, and the parameter that owns each column of the features.

    Effects beyond those that have an owner keep the size that they are given.
    """

    size: int  # parameters
    place_owners: NDArray[np.int64]
    effect_owners: NDArray[np.int64]
    medians: Amplitudes
    spreads: Amplitudes
    weight_spread: float


class Observed(NamedTuple):
    values: Floats  # of about unit variance
    noise: Floats  # their errors' covariance, but for a factor
    spare: int = 0  # degrees of freedom that show only that factor
    left_over: float = 0.0  # their sum of squares


class Covariances:
    """`logs` are the logarithms of the weights and amplitudes, less those of their medians."""

    def __init__(self, prior: Hyperprior, logs: Floats | None = None) -> None:
        self.prior, size = prior, prior.size
        self.logs = np.zeros(size + len(prior.medians)) if logs is None else logs
        values = np.append([1 / size] * size, prior.medians) * np.exp(self.logs)
        self.weights, self.of = values[:size], Amplitudes(*values[size:].tolist())
        self._place_scales = np.sqrt(5 * self.of.roughness * values[prior.place_owners])
        self._effect_scales = np.sqrt(self.of.own * values[prior.effect_owners])

    def scaled(self, features: Features) -> Features:
        """With these, distances and products need no weights."""
        scales = np.ones(features.effects.shape[1])
        scales[: len(self._effect_scales)] = self._effect_scales
        return Features(features.places * self._place_scales, features.effects * scales)

    def surface(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        """Return the Matérn 5/2 covariance, and -6 times its slope by the squared distance."""
        squares = a @ (-2 * b.T)
        squares += (a * a).sum(axis=1)[:, None]
        squares += (b * b).sum(axis=1)
        slope = np.sqrt(np.maximum(squares, 0, out=squares))
        decay = np.subtract(math.log(self.of.joint), slope)
        np.exp(decay, out=decay)
        slope += 1
        slope *= decay
        squares *= decay
        squares /= 3
        squares += slope
        return squares, slope

    def between(self, a: Features, b: Features) -> Floats:
        """Both must be `scaled`."""
        covariance = self.surface(a.places, b.places)[0]
        covariance += a.effects @ b.effects.T
        return covariance

    def with_noise(self, smooth: Floats, noise: Floats) -> Floats:
        """The 1 is for an unknown level."""
        noisy = self.of.noise * noise + smooth + 1
        noisy.flat[:: len(noisy) + 1] += self.of.nugget
        return noisy

    def refitted(self, features: Features, observed: Observed, steps: int) -> "Covariances":
        """Raise the likelihood times the priors, in about so many steps from here."""
        prior, (values, noise, spare, left_over) = self.prior, observed
        spreads = np.append([prior.weight_spread] * prior.size, prior.spreads)

        def loss(logs: Floats) -> tuple[float, Floats]:
            kernel = Covariances(prior, logs)
            (places, effects), of = kernel.scaled(features), kernel.of
            surface, decline = kernel.surface(places, places)
            noisy = kernel.with_noise(surface + effects @ effects.T, noise)
            precision, log_determinant = inverse(noisy)
            alpha = precision @ values
            slope = precision - np.outer(alpha, alpha)  # twice the derivative by the covariance
            pull = slope * decline
            by_place = ((places * (pull @ places)).sum(axis=0) - pull.sum(axis=1) @ places**2) / 3
            by_effect = (effects * (slope @ effects)).sum(axis=0)[: len(prior.effect_owners)]
            by_weight = np.bincount(prior.effect_owners, by_effect, prior.size)
            by_weight += np.bincount(prior.place_owners, by_place, prior.size)
            by_amplitude = Amplitudes(
                by_effect.sum(),
                float(np.vdot(slope, surface)),
                by_place.sum(),
                of.nugget * slope.trace(),
                of.noise * float(np.vdot(slope, noise)) + spare - left_over / of.noise,
            )
            value = values @ alpha + log_determinant + spare * math.log(of.noise)
            value += left_over / of.noise + ((logs / spreads) ** 2).sum()
            return float(value) / 2, np.append(by_weight, by_amplitude) / 2 + logs / spreads**2

        bounds = np.outer(np.maximum(3 * spreads, 5), (-1, 1))
        options = {"maxfun": steps, "ftol": 1e-4}
        found = optimize.minimize(loss, self.logs, jac=True, bounds=bounds, options=options)
        return Covariances(prior, found.x)


def effects_of(numbers: Floats) -> list[Floats]:
    """Return a line and some cosines of positions from 0 to 1, the latter by Chebyshev's rule."""
    waves = [np.ones_like(numbers), np.cos(math.pi * numbers)]
    for _ in _WAVES[1:]:
        waves.append(2 * waves[1] * waves[-1] - waves[-2])
    return [LINE * (numbers - 0.5), *map(np.multiply, _WAVES, waves[1:])]


def inverse(matrix: Floats) -> tuple[Floats, float]:
    """Return that of a positive definite matrix, and the logarithm of the matrix's determinant."""
    factor = linalg.cholesky(matrix, lower=True, check_finite=False)
    lower = linalg.lapack.dpotri(factor, lower=True)[0]
    whole = lower + lower.T
    whole[np.diag_indices_from(whole)] /= 2
    return whole, 2 * float(np.log(factor.diagonal()).sum())
