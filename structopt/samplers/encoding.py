"""Any Optuna search space as arrays: its points, their features, and candidates to choose from.

A point has a position from 0 to 1 for each parameter, or ABSENT for one that does not apply.
"""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from optuna.distributions import BaseDistribution, CategoricalDistribution

from structopt.samplers.distributions import contains, from_unit, to_unit
from structopt.samplers.matern import LINE
from structopt.values import Flags, Floats

ABSENT = -1.0

_MOST_ENUMERATED = 10_000
_RANDOM, _NEARBY, _KNOWN = 1000, 3000, 1000  # candidates in a larger space
_STEPS = (-2.2, -0.4)  # the decades of a range that a variation's deviation is drawn from
_FEWEST_FOR_A_FLOAT = 20  # points, before it can pass for the cause of a condition


def positions(distribution: Any) -> Floats | None:
    """Return the positions of all values, unless there are too many."""
    if isinstance(distribution, CategoricalDistribution):
        return (np.arange(len(distribution.choices)) + 0.5) / len(distribution.choices)
    low, high, step = distribution.low, distribution.high, distribution.step
    if not step or (high - low) / step >= _MOST_ENUMERATED:
        return None
    steps = range(round((high - low) / step) + 1)
    return np.array([to_unit(distribution, min(low + k * step, high)) for k in steps])


class _Condition(NamedTuple):
    """A parameter is absent where its cause has one of some options, or lies in a range."""

    dependent: int
    cause: int
    options: Floats | None
    low: float = -math.inf
    high: float = math.inf

    def rules_out(self, points: Floats) -> Flags:
        causes = points[:, self.cause]
        if self.options is not None:
            return (causes[:, None] == self.options).any(axis=1)
        return (self.low <= causes) & (causes <= self.high) | (causes == ABSENT)


class Encoding:
    def __init__(self, space: Mapping[str, BaseDistribution]) -> None:
        self.space = dict(space)
        self._grids = [positions(distribution) for distribution in space.values()]
        self._is_choice = [isinstance(d, CategoricalDistribution) for d in space.values()]
        self.has_floats = any(grid is None for grid in self._grids)  # or as fine a grid
        self._conditions: list[_Condition] = []
        self._cells = np.array([0 if grid is None else 1 / len(grid) for grid in self._grids])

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
                number = LINE * np.where(absent, 0.5, column)
                blocks.append(np.column_stack([number, absent]))
        return np.hstack(blocks), np.repeat(range(len(blocks)), [b.shape[1] for b in blocks])

    def learn_conditions(self, points: Floats) -> None:
        """Optuna does not say when a parameter applies, so find another that has decided it."""
        dependents = np.flatnonzero((points == ABSENT).any(axis=0)).tolist()
        self._conditions = [found for k in dependents if (found := self._condition(points, k))]

    def _condition(self, points: Floats, dependent: int) -> _Condition | None:
        is_absent = points[:, dependent] == ABSENT
        without, having = points[is_absent, :dependent], points[~is_absent, :dependent]
        for cause in np.flatnonzero(self._is_choice[:dependent]).tolist():
            if (options := set(without[:, cause].tolist())).isdisjoint(having[:, cause].tolist()):
                return _Condition(dependent, cause, np.array(sorted(options)))
        if not len(having):
            return None
        highest, lowest = without.max(axis=0), np.where(without == ABSENT, 2, without).min(axis=0)
        is_number = ~np.array(self._is_choice[:dependent], bool) & (having != ABSENT).all(axis=0)
        is_number &= (self._cells[:dependent] > 0) | (len(points) >= _FEWEST_FOR_A_FLOAT)
        for cause in np.flatnonzero(is_number).tolist():
            if highest[cause] < having[:, cause].min():
                return _Condition(dependent, cause, None, high=highest[cause])
            if lowest[cause] > having[:, cause].max():
                return _Condition(dependent, cause, None, low=lowest[cause])
        return None

    def drawn(self, count: int, rng: np.random.Generator) -> Floats:
        return self._settled(rng.random((count, len(self._grids))))

    def varied(self, parents: Floats, lengths: Floats, rng: np.random.Generator) -> Floats:
        """Half of them move in all floats, and all in a few parameters. `lengths` scale steps."""
        (count, size), fresh = parents.shape, rng.random(parents.shape)
        steps = rng.normal(size=parents.shape) * lengths * 10 ** rng.uniform(*_STEPS, (count, 1))
        is_chosen = rng.random(parents.shape) < 1 / size
        is_chosen[np.arange(count // 2, count), rng.integers(size, size=count - count // 2)] = True
        steps += np.sign(steps) * self._cells * is_chosen  # at least to a grid's next value
        moves = is_chosen | (np.arange(count) < count // 2)[:, None]
        changed = np.clip(parents + steps * moves, 0, 1)
        is_fresh = (parents == ABSENT) | is_chosen & (
            self._is_choice | (rng.random((count, 1)) < 0.2)
        )
        return self._settled(np.where(is_fresh, fresh, np.where(self._is_choice, parents, changed)))

    def _settled(self, points: Floats) -> Floats:
        """Move them onto the grids, and leave out what does not apply."""
        for column, grid in zip(points.T, self._grids, strict=True):
            if grid is not None:
                column[:] = grid[np.searchsorted((grid[1:] + grid[:-1]) / 2, column)]
        for condition in self._conditions:
            points[condition.rules_out(points), condition.dependent] = ABSENT
        return points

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
        return rng.permutation(self._settled(points))  # so that the seed breaks ties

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
