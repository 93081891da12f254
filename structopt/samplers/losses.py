"""Keeping away from lost trials: a Gaussian process classifier, by expectation propagation.

A regression would not do. At a border with an optimum behind it, it takes close calls for chance.
"""

import math

import numpy as np
from scipy import linalg, special

from structopt.samplers.matern import Covariances, Features
from structopt.values import Flags, Floats

_SHARPNESS = 1000.0  # the prior's variance over that of chance
_STRAYS, _EVIDENCE = 0.03, 1.0  # a share of trials that defy a region; a log-likelihood
_SWEEPS, _DAMPING = 10, 0.7
# Standard deviations from being lost that a point needs, and more for each recent loss.
_MARGIN, _MARGIN_A_LOSS, _RECENT = 1.0, 0.25, 20


class Losses:
    def __init__(self, kernel: Covariances, features: Features, is_lost: Flags) -> None:
        self._kernel, self._scaled = kernel, kernel.scaled(features)
        prior, signs = self._between(self._scaled), np.where(is_lost, -1.0, 1.0)
        # Each trial acts as a Gaussian factor, with this precision and precision times mean.
        precisions, pulls = np.zeros((2, len(signs)))
        means, variances = np.zeros(len(signs)), prior.diagonal()
        for _ in range(_SWEEPS):
            variance = 1 / np.maximum(1 / variances - precisions, 1e-12)  # without its own factor
            mean = variance * (means / variances - pulls)
            z = signs * mean / (deviation := np.sqrt(1 + variance))
            hazard = math.sqrt(2 / math.pi) / special.erfcx(-z.clip(max=25) / math.sqrt(2))
            slope, bend = signs * hazard / deviation, hazard * (z + hazard) / deviation**2
            precisions += _DAMPING * (bend / (1 - variance * bend) - precisions)
            pulls += _DAMPING * ((slope + mean * bend) / (1 - variance * bend) - pulls)
            roots = np.sqrt(precisions)
            factor = linalg.cholesky(
                np.eye(len(roots)) + roots[:, None] * prior * roots, True, True, False
            )
            self._root = linalg.lapack.dtrtri(factor, lower=True)[0] * roots
            self._alpha = pulls - self._root.T @ (self._root @ (prior @ pulls))
            means, variances = self._predict(prior, prior.diagonal())
        # Losses have a region if the other trials foretell each one's fate better than the rate.
        rate = is_lost.mean()
        by_region = np.log(_STRAYS + (1 - 2 * _STRAYS) * special.ndtr(z)).sum()
        self.are_regional = by_region > np.log(np.where(is_lost, rate, 1 - rate)).sum() + _EVIDENCE
        safest = (means / np.sqrt(1 + variances)).max()
        self._needed = min(_MARGIN + _MARGIN_A_LOSS * is_lost[-_RECENT:].sum(), 0.7 * safest - 0.8)

    def margins(self, features: Features) -> Floats:
        """Return the normal quantile of each point's chance not to be lost."""
        at = self._kernel.scaled(features)
        priors = _SHARPNESS * (self._kernel.of.joint + 1 + (at.effects**2).sum(axis=1))
        means, variances = self._predict(self._between(at), priors)
        return means / np.sqrt(1 + variances)

    def weighed(self, promises: Floats, features: Features) -> Floats:
        """Put those that are not safe enough behind all that are.

        Where nothing has come back, the objective's doubt promises so much that weighing by the
        chance alone would not do.
        """
        margins = self.margins(features)
        weighed = np.arcsinh(promises + special.log_ndtr(margins))
        return np.where(margins < self._needed, margins - self._needed - 1e3, weighed)

    def _between(self, scaled: Features) -> Floats:
        return _SHARPNESS * (self._kernel.between(scaled, self._scaled) + 1)

    def _predict(self, covariances: Floats, priors: Floats) -> tuple[Floats, Floats]:
        whitened = covariances @ self._root.T
        return covariances @ self._alpha, np.maximum(priors - (whitened**2).sum(axis=1), 1e-9)
