"""Any Optuna search space as arrays: its points, their features, and candidates to choose from.

A point has a position from 0 to 1 for each parameter, or ABSENT for one that does not apply.
"""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from optuna.distributions import BaseDistribution, CategoricalDistribution

from structopt.samplers.distributions import contains, from_unit, to_unit
from structopt.values import Floats

ABSENT = -1.0

_MOST_ENUMERATED = 10_000
_RANDOM, _NEARBY, _KNOWN = 1000, 3000, 1000  # candidates in a larger space
_NUMBER_SCALE = 1.5  # the two ends of a range differ about as much as two changed categories


def positions(distribution: Any) -> Floats | None:
    """Return the positions of all values, unless there are too many."""
    if isinstance(distribution, CategoricalDistribution):
        return (np.arange(len(distribution.choices)) + 0.5) / len(distribution.choices)
    low, high, step = distribution.low, distribution.high, distribution.step
    if not step or (high - low) / step >= _MOST_ENUMERATED:
        return None
    steps = range(round((high - low) / step) + 1)
    return np.array([to_unit(distribution, min(low + k * step, high)) for k in steps])


class Encoding:
    def __init__(self, space: Mapping[str, BaseDistribution]) -> None:
        self.space = dict(space)
        self._grids = [positions(distribution) for distribution in space.values()]
        self._is_choice = [isinstance(d, CategoricalDistribution) for d in space.values()]
        self._conditions: list[tuple[Any, Any, Floats]] = []  # column, its cause, when absent

    def point(self, params: Mapping[str, Any]) -> Floats:
        return np.array(
            [
                to_unit(d, params[name]) if name in params and contains(d, params[name]) else ABSENT
                for name, d in self.space.items()
            ]
        )

    def params(self, point: Floats) -> dict[str, Any]:
        pairs = zip(self.space.items(), point.tolist(), strict=True)
        return {name: from_unit(d, position) for (name, d), position in pairs if position != ABSENT}

    def features(self, points: Floats) -> tuple[Floats, NDArray[np.int64]]:
        """Return the features, and for each the parameter that it belongs to."""
        blocks = []
        for column, grid, is_choice in zip(points.T, self._grids, self._is_choice, strict=True):
            absent = column == ABSENT
            if is_choice and grid is not None:
                blocks.append(np.column_stack([column[:, None] == grid, absent]) * math.sqrt(0.5))
            else:
                number = _NUMBER_SCALE * np.where(absent, 0.5, column)
                blocks.append(np.column_stack([number, absent]))
        return np.hstack(blocks), np.repeat(range(len(blocks)), [b.shape[1] for b in blocks])

    def learn_conditions(self, points: Floats) -> None:
        """Optuna does not say when a parameter applies, so find a choice that has decided it."""
        self._conditions = []
        for dependent in np.flatnonzero((points == ABSENT).any(axis=0)):
            absent = points[:, dependent] == ABSENT
            for cause in np.flatnonzero(self._is_choice[:dependent]):
                if not np.isin(points[absent, cause], points[~absent, cause]).any():
                    self._conditions.append((dependent, cause, np.unique(points[absent, cause])))
                    break

    def candidates(
        self, leaders: Floats, rng: np.random.Generator, known: Floats | None = None
    ) -> Floats:
        """Return the whole space if it is small; otherwise random points and the leaders' kin.

        The first of the `known` points join those, with random values for any NaN.
        """
        if self._all_points is not None:
            points = self._all_points.copy()
        else:
            points = rng.random((_RANDOM + _NEARBY, len(self._grids)))
            if len(leaders):
                points[_RANDOM:] = self._mutants(leaders, points[_RANDOM:], rng)
            if known is not None:
                some = known[:_KNOWN]
                points = np.vstack([points, np.where(np.isnan(some), rng.random(some.shape), some)])
            for column, grid in zip(points.T, self._grids, strict=True):
                if grid is not None:
                    column[:] = grid[np.searchsorted((grid[1:] + grid[:-1]) / 2, column)]
        for dependent, cause, ruling_out in self._conditions:
            points[np.isin(points[:, cause], ruling_out), dependent] = ABSENT
        return rng.permutation(points)  # so that the seed breaks ties

    @functools.cached_property
    def _all_points(self) -> Floats | None:
        grids: Sequence[Any] = self._grids
        if any(grid is None for grid in grids) or math.prod(map(len, grids)) > _MOST_ENUMERATED:
            return None
        return np.array(list(itertools.product(*grids)))

    def _mutants(self, leaders: Floats, fresh: Floats, rng: np.random.Generator) -> Floats:
        parents = leaders[rng.integers(len(leaders), size=len(fresh))]
        steps = rng.normal(size=fresh.shape) * 10 ** rng.uniform(-2, -0.5, (len(fresh), 1))
        changed = np.where(self._is_choice, fresh, np.clip(parents + steps, 0, 1))
        changes = rng.random(fresh.shape) < 3 / fresh.shape[1]
        return np.where(parents == ABSENT, fresh, np.where(changes, changed, parents))
