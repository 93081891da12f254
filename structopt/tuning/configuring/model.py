"""A Gaussian process of how good configurations are, from all their runs together.

It is the sum of three parts: each parameter's own effect, which few noisy runs can show; a Matérn
surface for what parameters do together; and a slope away from the default. Each parameter has one
weight, which is fitted, in the first two.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from structopt.tuning.configuring.coding import Coding, Features
from structopt.tuning.configuring.ranks import RankedRuns, inverse
from structopt.values import Floats

# Log-normal priors, as (median, spread), in the order of `Amplitudes`.
_AMPLITUDES = [(0.5, 1.0), (0.4, 1.0), (1.5, 1.0), (0.01, 1.5), (0.4, 1.5)]
_WEIGHT_SPREAD = 1.5
_SLOPE, _SLOPE_VARIANCE = 0.15, 0.05  # a default is usually better than its surroundings
_ITERATIONS = 15
_RESCORINGS = 3
_WAVES = 128  # random features that stand for the Matérn surface in a sample


class Amplitudes(NamedTuple):
    own: float  # the variance of the parameters' own effects
    joint: float  # that of the Matérn surface
    roughness: float  # its factor on squared distances
    nugget: float  # what only the very same configuration shares
    noise: float  # of one run


class Covariances:
    """The kernel. `logs` are the logarithms of its weights and amplitudes, less their priors'."""

    def __init__(self, coding: Coding, logs: Floats | None = None) -> None:
        self.coding, size = coding, len(coding.space)
        medians, self.spreads = np.array([(1 / size, _WEIGHT_SPREAD)] * size + _AMPLITUDES).T
        self.logs = np.zeros(len(medians)) if logs is None else logs
        values = medians * np.exp(self.logs)
        self.of = Amplitudes(*values[size:].tolist())
        self._place_scales = np.sqrt(5 * self.of.roughness * values[coding.place_owners])
        self._effect_scales = np.sqrt(self.of.own * values[coding.effect_owners])

    def scaled(self, features: Features) -> Features:
        """With these, distances and products need no weights. The slope is the last effect."""
        places, effects, departure = features
        slope = math.sqrt(_SLOPE_VARIANCE) * departure[:, None]
        effects = np.hstack([effects * self._effect_scales, slope])
        return Features(places * self._place_scales, effects, departure)

    def surface(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        """Return the Matérn 5/2 covariance, and -6 times its slope by the squared distance."""
        squares = a @ (-2 * b.T)
        squares += (a * a).sum(axis=1)[:, None]
        squares += (b * b).sum(axis=1)
        distances = np.sqrt(np.maximum(squares, 0, out=squares))
        decay = self.of.joint * np.exp(-distances)
        slope = (1 + distances) * decay
        return slope + squares * decay / 3, slope

    def between(self, a: Features, b: Features) -> Floats:
        return self.surface(a.places, b.places)[0] + a.effects @ b.effects.T

    def with_noise(self, smooth: Floats, runs: RankedRuns) -> Floats:
        """The 1 is for the level, which ranks do not show."""
        return smooth + 1 + self.of.nugget * np.eye(len(smooth)) + self.of.noise * runs.covariance

    def refitted(self, features: Features, runs: RankedRuns, scores: Floats) -> "Covariances":
        """Maximise the likelihood of the scores times the priors."""
        coding, size = self.coding, len(self.coding.space)
        estimates, left_over = runs.estimates(scores)
        surprises = estimates - _expected(coding, features)

        def loss(logs: Floats) -> tuple[float, Floats]:
            kernel = Covariances(coding, logs)
            (places, effects, _), noise = kernel.scaled(features), kernel.of.noise
            surface, decline = kernel.surface(places, places)
            precision, log_determinant = inverse(
                kernel.with_noise(surface + effects @ effects.T, runs)
            )
            alpha = precision @ surprises
            slope = precision - np.outer(alpha, alpha)  # twice the derivative by the covariance
            pull = slope * decline
            by_place = ((places * (pull @ places)).sum(axis=0) - pull.sum(axis=1) @ places**2) / 3
            by_effect = (effects * (slope @ effects)).sum(axis=0)[:-1]
            by_weight = np.bincount(coding.place_owners, by_place, size)
            by_weight += np.bincount(coding.effect_owners, by_effect, size)
            by_amplitude = Amplitudes(
                by_effect.sum(),
                float(np.vdot(slope, surface)),
                by_place.sum(),
                kernel.of.nugget * slope.trace(),
                noise * float(np.vdot(slope, runs.covariance)) + runs.spare - left_over / noise,
            )
            value = surprises @ alpha + log_determinant + runs.spare * math.log(noise)
            value += left_over / noise + ((logs / self.spreads) ** 2).sum()
            return value / 2, np.append(by_weight, by_amplitude) / 2 + logs / self.spreads**2

        bounds, options = [(-5, 5)] * len(self.logs), {"maxfun": _ITERATIONS, "ftol": 1e-4}
        found = optimize.minimize(loss, self.logs, jac=True, bounds=bounds, options=options)
        return Covariances(coding, found.x)


class RunModel:
    """What the runs say of any configuration. Lower is better, and runs scatter by about 1."""

    def __init__(self, kernel: Covariances, points: Floats, runs: RankedRuns) -> None:
        self.kernel, self.points, self.runs = kernel, points, runs
        self.features = kernel.coding.features(points)
        self._scaled = kernel.scaled(self.features)
        smooth = kernel.between(self._scaled, self._scaled)
        self._precision = inverse(kernel.with_noise(smooth, runs))[0]
        self._prior = smooth + kernel.of.nugget * np.eye(len(points))
        expected = _expected(kernel.coding, self.features)
        self.means = np.zeros(len(points))  # of the configurations that have run
        for _ in range(_RESCORINGS):
            self.scores = runs.scores(self.means, kernel.of.noise)
            self._alpha = self._precision @ (runs.estimates(self.scores)[0] - expected)
            self.means = expected + self._prior @ self._alpha

    def refitted(self) -> "RunModel":
        kernel = self.kernel.refitted(self.features, self.runs, self.scores)
        return RunModel(kernel, self.points, self.runs)

    def behind(self, rows: list[int], leader: int) -> tuple[Floats, Floats]:
        """Return by how much these that have run are behind that one, and the standard errors."""
        prior = self._prior
        apart = prior[rows] - prior[leader]
        variances = apart[range(len(rows)), rows] - apart[:, leader]
        variances -= ((apart @ self._precision) * apart).sum(axis=1)
        return self.means[rows] - self.means[leader], np.sqrt(np.maximum(variances, 1e-12))

    def predict(self, points: Floats) -> Floats:
        scaled = self.kernel.scaled(self.kernel.coding.features(points))
        expected = _expected(self.kernel.coding, scaled)
        return expected + self.kernel.between(scaled, self._scaled) @ self._alpha

    def samples(self, doubts: Floats, rng: np.random.Generator) -> Callable[[Floats], Floats]:
        """Return functions that agree with the runs: one column for each of `doubts`.

        With a doubt of 1 that is a sample of the posterior (Matheron's rule), with 0 its mean.
        """
        kernel, own, count = self.kernel, self._scaled, len(doubts)
        frequencies = rng.normal(size=(own.places.shape[1], _WAVES))
        frequencies /= np.sqrt(rng.chisquare(5, _WAVES))
        phases = rng.uniform(0, 2 * math.pi, _WAVES)
        heights = (
            rng.normal(size=(_WAVES, count)) * math.sqrt(2 * kernel.of.joint / _WAVES) * doubts
        )
        slopes = rng.normal(size=(own.effects.shape[1], count)) * doubts

        def waves(places: Floats) -> Floats:
            return np.cos((places @ frequencies + phases).astype(np.float32)) @ heights

        deviations = np.sqrt(kernel.of.nugget + kernel.of.noise / self.runs.counts)
        noise = rng.normal(size=(len(deviations), count)) * np.outer(deviations, doubts)
        seen = waves(own.places) + own.effects @ slopes + noise
        alphas = self._alpha[:, None] - self._precision @ seen
        all_slopes = slopes + own.effects.T @ alphas

        def values(points: Floats) -> Floats:
            at = kernel.scaled(kernel.coding.features(points))
            joint = kernel.surface(at.places, own.places)[0] @ alphas + waves(at.places)
            return joint + at.effects @ all_slopes + _expected(kernel.coding, at)[:, None]

        return values


def _expected(coding: Coding, features: Features) -> Floats:
    return _SLOPE * coding.space.has_default * features.departure
