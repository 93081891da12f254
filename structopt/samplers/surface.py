"""A Gaussian process of one quantity over a study's space, on a scale that suits it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from optuna.distributions import CategoricalDistribution
from scipy import linalg

from structopt.samplers import matern
from structopt.samplers.encoding import ABSENT, Encoding, positions
from structopt.samplers.matern import LINE, Amplitudes, Covariances, Features, Hyperprior, Observed
from structopt.samplers.warps import Warp
from structopt.values import Floats

_MEDIANS, _SPREADS = Amplitudes(0.1, 1.0, 4.0, 1e-6, 3e-3), Amplitudes(1.2, 1.2, 1.0, 0.1, 3.0)
_MEDIANS_ON_A_GRID = _MEDIANS._replace(own=0.4, roughness=1.0)
_BORDER = Amplitudes(0.02, 1.0, 0.3, 0.0, 0.0)  # of the region of lost trials, which is not fitted
_WEIGHT_SPREAD = 1.2
_STEPS = 6  # of a fit, which starts from the last one


class Describer:
    """Turns points into features. Being absent is one more option of any parameter."""

    def __init__(self, encoding: Encoding) -> None:
        kinds = list(encoding.space.values())
        is_number = [not isinstance(each, CategoricalDistribution) for each in kinds]
        grids: list[Any] = [
            () if own else positions(d) for own, d in zip(is_number, kinds, strict=True)
        ]
        options = [[ABSENT, *grid] for grid in grids]
        self._numbers, self._options = np.flatnonzero(is_number), np.concatenate(options)
        self._of_option = np.repeat(range(len(kinds)), list(map(len, options)))
        places = np.append(self._of_option, self._numbers)
        effects = np.append(self._of_option, np.tile(self._numbers, matern.EFFECTS_OF_A_NUMBER))
        medians = _MEDIANS if encoding.has_floats else _MEDIANS_ON_A_GRID
        prior = Hyperprior(len(kinds), places, effects, medians, _SPREADS, _WEIGHT_SPREAD)
        self.first_kernel = Covariances(prior)
        self.border_kernel = Covariances(prior._replace(medians=_BORDER))

    def __call__(self, points: Floats) -> Features:
        options = (points[:, self._of_option] == self._options) * math.sqrt(0.5)
        numbers = points[:, self._numbers]
        numbers[numbers == ABSENT] = 0.5
        effects = np.hstack([options, *matern.effects_of(numbers)])
        return Features(np.hstack([options, LINE * numbers]), effects)


class Surface:
    """The first points have `values`. At the others it is no longer in doubt, but learns nothing.

    Of the `warps` it takes that under which the values are likeliest.
    """

    def __init__(
        self,
        kernel: Covariances,
        features: Features,
        values: Floats,
        noises: Floats,
        warps: Sequence[Warp],
    ) -> None:
        self.kernel, self._features, self._noises = kernel, features, noises
        self._scaled, count = kernel.scaled(features), len(values)
        smooth = kernel.between(self._scaled, self._scaled)
        factor = linalg.cholesky(kernel.with_noise(smooth, np.diag(noises)), True, True, False)
        self._root = linalg.lapack.dtrtri(factor, lower=True)[0]
        root = self._root[:count, :count]
        whitened = [root @ warp(values) for warp in warps]
        variances = [max(float(each @ each) / count, 1e-12) for each in whitened]
        best = 0
        if len(warps) > 1:
            slopes = [warp.log_slope for warp in warps]
            best = int(np.argmin(count / 2 * np.log(variances) - slopes))
        self.warp, self.warped = warps[best], warps[best](values)
        self._alpha, self._variance = whitened[best] @ root, max(variances[best], 0.1)
        self.means = (smooth[:, :count] + 1) @ self._alpha  # at its own points

    @property
    def noise(self) -> float:
        return self._variance * self.kernel.of.noise

    def refitted_kernel(self) -> Covariances:
        """All its points must have values."""
        observed = Observed(self.warped, np.diag(self._noises))
        return self.kernel.refitted(self._features, observed, _STEPS)

    def predict(self, features: Features) -> tuple[Floats, Floats]:
        """Return the means and the standard deviations, on the warped scale."""
        at = self.kernel.scaled(features)
        covariances = self.kernel.between(at, self._scaled)
        covariances += 1
        whitened = covariances @ self._root.T
        variances = self.kernel.of.joint + 1 + np.einsum("ij,ij->i", at.effects, at.effects)
        variances -= np.einsum("ij,ij->i", whitened, whitened)
        means = covariances[:, : len(self._alpha)] @ self._alpha
        return means, np.sqrt(self._variance * np.maximum(variances, 1e-12))
