"""How much a point promises, as a logarithm: for one objective, or for the front of several."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from structopt.samplers.matern import Features
from structopt.samplers.surface import Surface
from structopt.values import Flags, Floats

Promise = Callable[[Features], Floats]

_DOUBT, _LUCK = 1.5, 0.5  # the weights of the model's variance and of the noise in an improvement
_DIRECTIONS = 96
_MARGIN = 0.3  # of the front's extent, by which the reference point lies behind its worst values


def expected_improvement(
    surface: Surface, counted: Flags, boldness: float, has_floats: bool
) -> Promise:
    """On a grid it is over the best mean of the `counted` points, as the best value may be luck.

    With floats there is always a close neighbour, so what looks like noise is worth a try.
    """
    best, (doubt, luck) = surface.means[counted].min(), (_DOUBT, _LUCK) if has_floats else (1, 0)
    if has_floats:
        best = surface.warped[counted[: len(surface.warped)]].min(initial=best)

    def promise(features: Features) -> Floats:
        means, deviations = surface.predict(features)
        deviations = np.maximum(
            boldness * np.sqrt(doubt * deviations**2 + luck * surface.noise), 1e-9
        )
        return np.log(deviations) + log_excess((best - means) / deviations)

    return promise


def log_excess(z: Floats) -> Floats:
    """Return log E[max(z + N, 0)] for a standard normal N, also far below 0."""
    below, above = np.clip(z, -1e4, 0), np.maximum(z, 0)
    ratio = math.sqrt(math.pi / 2) * special.erfcx(-below / math.sqrt(2))
    left = np.log1p(below * ratio) - np.minimum(z, 0) ** 2 / 2 - math.log(2 * math.pi) / 2
    right = np.exp(-(above**2) / 2) / math.sqrt(2 * math.pi) + above * special.ndtr(above)
    return np.where(z < 0, left, np.log(right))


def hypervolume_improvement(
    surfaces: Sequence[Surface], counted: Flags, boldness: float, rng: np.random.Generator
) -> Promise:
    """The expected one, by Monte Carlo.

    A volume is the mean over directions of how far the front reaches from the reference point, to
    the power of the dimension (Golovin and Zhang, 2020). Each gets one draw of the models.
    """
    size = len(surfaces)
    known = np.array([each.warp.back(each.means[counted]) for each in surfaces])
    beaten = (known[:, None] <= known[:, :, None]).all(axis=0).sum(axis=1)
    front = known[:, beaten == beaten.min()]
    best, worst = known.min(axis=1), np.maximum(front.max(axis=1), np.median(known, axis=1))
    extents = np.where(worst > best, worst - best, np.maximum(np.abs(worst), 1))[:, None, None]
    reference = worst[:, None, None] + _MARGIN * extents
    directions = np.abs(rng.normal(size=(size, 1, _DIRECTIONS))) + 1e-9
    directions *= extents / np.linalg.norm(directions, axis=0)
    draws = boldness * rng.normal(size=(size, _DIRECTIONS))
    reached = ((reference - front[:, :, None]) / directions).min(axis=0).max(axis=0)

    def promise(features: Features) -> Floats:
        reaches = np.inf
        for k, surface in enumerate(surfaces):
            means, deviations = surface.predict(features)
            drawn = surface.warp.back(means[:, None] + deviations[:, None] * draws[k])
            reaches = np.minimum(reaches, (reference[k] - drawn) / directions[k])
        gains = (np.maximum(reaches, reached) ** size - reached**size).mean(axis=1)
        # Where no draw gains, the one that comes nearest leads the search on.
        nearest = np.arcsinh(np.subtract(reaches, reached).max(axis=1)) - 50
        return np.where(gains > 1e-20, np.log(np.maximum(gains, 1e-20)), nearest)

    return promise


def margin_below(surface: Surface, limit: float, features: Features) -> Floats:
    """Return by how many standard deviations a new value should stay below the limit."""
    means, deviations = surface.predict(features)
    return (surface.warp(np.array(limit)) - means) / np.sqrt(deviations**2 + surface.noise)
