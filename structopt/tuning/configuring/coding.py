"""A scenario's configurations as arrays, many at a time: drawing them, varying them, features.

A point has a position from 0 to 1 for every parameter. One that does not apply stands at its
default, so that equal configurations are equal points.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from optuna.distributions import IntDistribution

from structopt.algorithms.space import Choice, Configuration
from structopt.samplers.distributions import from_unit, to_unit
from structopt.samplers.encoding import positions
from structopt.samplers.matern import EFFECTS_OF_A_NUMBER, LINE, Features, effects_of
from structopt.scenarios.space import ScenarioSpace
from structopt.tuning.space import distribution_of
from structopt.values import Floats

# A number's own effect has a bump at the default, which is often special: 0 may switch it off.
_BUMP, _BUMP_WIDTH = 0.3, 0.04
_DEPARTURE = 0.22  # the size of the effect of leaving the default at all
_STEPS = (-1.6, -0.4)  # the decades of a range that a mutation's deviation is drawn from


class Coding:
    def __init__(self, space: ScenarioSpace) -> None:
        self.space, self._names = space, list(space)
        self._distributions = [
            IntDistribution(0, len(p.options) - 1) if isinstance(p, Choice) else distribution_of(p)
            for p in space.values()
        ]
        self._grids = list(map(positions, self._distributions))
        self._is_category = np.array(
            [
                isinstance(p, Choice) and not (p.ordered and len(p.options) > 2)
                for p in space.values()
            ]
        )
        self._home = np.array([self._position(k, space.fallbacks[n]) for k, n in enumerate(space)])
        self._causes = [sorted(map(self._names.index, p.causes)) for p in space.values()]
        self._verdicts: dict[tuple[int, bytes], bool] = {}
        # A column for each option of a category: its parameter, and the option's position.
        categories, self._numbers = map(np.flatnonzero, (self._is_category, ~self._is_category))
        options: list[Any] = [self._grids[k] for k in categories]
        self._of_option = np.repeat(categories, list(map(len, options))).astype(int)
        self._options = np.concatenate([[], *options])
        self.place_owners = np.append(self._of_option, self._numbers)
        self.effect_owners = np.append(
            self._of_option, np.tile(self._numbers, EFFECTS_OF_A_NUMBER + 1)
        )

    def point(self, configuration: Mapping[str, Any]) -> Floats:
        point = self._home.copy()
        for k, name in enumerate(self._names):
            if name in configuration:
                point[k] = self._position(k, configuration[name])
        return point

    def configuration(self, point: Floats) -> Configuration:
        pairs = enumerate(point.tolist())
        return self.space.rounded({self._names[k]: self._value(k, at) for k, at in pairs})

    def drawn(self, count: int, rng: np.random.Generator) -> Floats:
        return self._settled(rng.random((count, len(self._names))))

    def mutants(self, parents: Floats, changes: float, rng: np.random.Generator) -> Floats:
        """Change one parameter of each, and about `changes` more."""
        count, size = parents.shape
        steps = rng.normal(size=parents.shape) * 10 ** rng.uniform(*_STEPS, (count, 1))
        fate = rng.random(parents.shape)
        changed = np.where(self._is_category | (fate < 0.15), rng.random(parents.shape), parents)
        changed = np.clip(changed + steps * ~self._is_category, 0, 1)
        changed = np.where(fate > 0.9, self._home, changed)
        chosen = rng.random(parents.shape) < changes / size
        chosen[np.arange(count), rng.integers(size, size=count)] = True
        return self._settled(np.where(chosen, changed, parents))

    def features(self, points: Floats) -> Features:
        """The last effect is how far a point is from the default."""
        options = (points[:, self._of_option] == self._options) * math.sqrt(0.5)
        numbers = points[:, self._numbers]
        away = numbers - self._home[self._numbers]
        bump = _BUMP / (1 + (away / _BUMP_WIDTH) ** 2)
        others = (points != self._home)[:, self._is_category].sum(axis=1)
        departure = (others + 2 * np.abs(away).sum(axis=1)) / math.sqrt(len(self._names))
        effects = [options, *effects_of(numbers), bump, _DEPARTURE * departure[:, None]]
        return Features(np.hstack([options, LINE * numbers]), np.hstack(effects))

    def _settled(self, points: Floats) -> Floats:
        """Move them onto the grids, and what does not apply to its default."""
        applies = np.ones(points.shape, bool)
        for k, (grid, causes) in enumerate(zip(self._grids, self._causes, strict=True)):
            if grid is not None:
                points[:, k] = grid[np.searchsorted((grid[1:] + grid[:-1]) / 2, points[:, k])]
            if causes:
                applies[:, k] = self._applies(
                    k, np.where(applies[:, causes], points[:, causes], -1)
                )
                points[~applies[:, k], k] = self._home[k]
        return points

    def _applies(self, k: int, causes: Floats) -> NDArray[np.bool_]:
        """Few rows differ in the causes, so the condition is asked only once for each kind."""
        keys = causes @ np.sqrt(np.arange(2, causes.shape[1] + 2) * math.pi)
        _, firsts, kinds = np.unique(keys, return_index=True, return_inverse=True)
        if len(self._verdicts) > 100_000:  # a cause is a real number
            self._verdicts.clear()
        for row in causes[firsts]:
            if (k, row.tobytes()) not in self._verdicts:
                pairs = zip(self._causes[k], row.tolist(), strict=True)
                values = {self._names[c]: self._value(c, at) for c, at in pairs if at >= 0}
                self._verdicts[k, row.tobytes()] = self.space[self._names[k]].applies(values)
        return np.array([self._verdicts[k, row.tobytes()] for row in causes[firsts]])[kinds]

    def _position(self, k: int, value: Any) -> float:
        parameter = self.space[self._names[k]]
        is_choice = isinstance(parameter, Choice)
        return to_unit(
            self._distributions[k], parameter.options.index(value) if is_choice else value
        )

    def _value(self, k: int, position: float) -> Any:
        name = self._names[k]
        if position == self._home[k]:
            return self.space.fallbacks[name]
        value, parameter = from_unit(self._distributions[k], position), self.space[name]
        return parameter.options[value] if isinstance(parameter, Choice) else value
