"""A Gaussian process of how good configurations are, from all their runs together."""

import math
from collections.abc import Callable

import numpy as np

from structopt.samplers.matern import Amplitudes, Covariances, Hyperprior, inverse
from structopt.tuning.configuring.coding import Coding
from structopt.tuning.configuring.ranks import ScoredRuns
from structopt.values import Floats

_MEDIANS, _SPREADS = Amplitudes(0.5, 0.4, 1.5, 0.01, 0.4), Amplitudes(1.0, 1.0, 1.0, 1.5, 1.5)
_WEIGHT_SPREAD = 1.5
_SLOPE = 0.67  # expected along the last effect: a default is usually better than its surroundings
_STEPS = 15
_WAVES = 128  # random features that stand for the Matérn surface in a sample


def first_kernel(coding: Coding) -> Covariances:
    owners = len(coding.space), coding.place_owners, coding.effect_owners
    return Covariances(Hyperprior(*owners, _MEDIANS, _SPREADS, _WEIGHT_SPREAD))


class RunModel:
    """What the runs say of any configuration. Lower is better, and runs scatter by about 1."""

    def __init__(
        self, coding: Coding, kernel: Covariances, points: Floats, runs: ScoredRuns
    ) -> None:
        self.coding, self.kernel, self.points, self._runs = coding, kernel, points, runs
        self._slope = _SLOPE * coding.space.has_default
        self._features = coding.features(points)
        self._scaled = kernel.scaled(self._features)
        smooth = kernel.between(self._scaled, self._scaled)
        self._precision = inverse(kernel.with_noise(smooth, runs.observed.noise))[0]
        self._prior = smooth + kernel.of.nugget * np.eye(len(points))
        expected = self._slope * self._scaled.effects[:, -1]
        self._surprises = runs.observed.values - expected
        self._alpha = self._precision @ self._surprises
        self.means = expected + self._prior @ self._alpha  # of the configurations that have run

    def refitted(self) -> "RunModel":
        observed = self._runs.observed._replace(values=self._surprises)
        kernel = self.kernel.refitted(self._features, observed, _STEPS)
        return RunModel(self.coding, kernel, self.points, self._runs)

    def behind(self, rows: list[int], leader: int) -> tuple[Floats, Floats]:
        """Return by how much these that have run are behind that one, and the standard errors."""
        apart = self._prior[rows] - self._prior[leader]
        variances = apart[range(len(rows)), rows] - apart[:, leader]
        variances -= ((apart @ self._precision) * apart).sum(axis=1)
        return self.means[rows] - self.means[leader], np.sqrt(np.maximum(variances, 1e-12))

    def predict(self, points: Floats) -> Floats:
        at = self.kernel.scaled(self.coding.features(points))
        return self._slope * at.effects[:, -1] + self.kernel.between(at, self._scaled) @ self._alpha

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

        deviations = np.sqrt(kernel.of.nugget + kernel.of.noise / self._runs.counts)
        noise = rng.normal(size=(len(deviations), count)) * np.outer(deviations, doubts)
        seen = waves(own.places) + own.effects @ slopes + noise
        alphas = self._alpha[:, None] - self._precision @ seen
        all_slopes = slopes + own.effects.T @ alphas
        all_slopes[-1] += self._slope

        def values(points: Floats) -> Floats:
            places, effects = kernel.scaled(self.coding.features(points))
            joint = kernel.surface(places, own.places)[0] @ alphas + waves(places)
            return joint + effects @ all_slopes

        return values
