"""Keeping away from where trials are lost.

There the objective's model has no values, and its doubt promises so much that weighing the promise
by the chance of success would not do. So a point is either safe enough, or behind all that are.
"""

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from structopt.samplers.acquisition import margin_below
from structopt.samplers.matern import Features
from structopt.samplers.surface import Surface
from structopt.values import Flags, Floats

_MARGIN = 1.3  # standard deviations from being lost, unless trials are lost all over the space
_REGIONAL = 1.0  # the range of the model's means from which losses have a region of their own
_RECENT, _CAUTION = 20, 1.0  # each recent loss asks for so much more distance


class Losses:
    """`surface` models 1 for a lost trial and -1 for another, at the points of `features`."""

    def __init__(self, surface: Surface, features: Features, is_lost: Flags) -> None:
        self._surface, self._is_lost = surface, is_lost
        self._places = surface.kernel.scaled(features).places
        safest = margin_below(surface, 0, features)[~is_lost].max()
        self._needed = min(_MARGIN, 0.7 * safest - 0.6)
        # At a border with an optimum behind it, the model takes the close calls for chance.
        is_regional = np.ptp(surface.means) > _REGIONAL
        self._ratio = is_regional * _CAUTION * (1 + is_lost[-_RECENT:].sum())

    def weighed(self, promises: Floats, features: Features) -> Floats:
        """A safe point is `_ratio` times as far from the lost trials as from the others."""
        margins = margin_below(self._surface, 0, features)
        distances = cdist(self._surface.kernel.scaled(features).places, self._places)
        lost, kept = (distances[:, own].min(axis=1) for own in (self._is_lost, ~self._is_lost))
        risks = np.maximum(self._needed - margins, self._ratio * kept / (lost + 1e-12) - 1)
        return np.where(risks > 0, -1e3 - risks, np.arcsinh(promises + special.log_ndtr(margins)))
