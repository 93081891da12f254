"""A prior's tasks as functions on a study's space, which may be larger, smaller or beside theirs.

Where a task measured a point, that is its score. Elsewhere a Gaussian process in the prior's own
space stands in. A parameter that the prior never varied makes no difference to it.
"""

import collections
import contextlib
import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from scipy import linalg, special

from structopt.errors import InputError, option_of
from structopt.samplers.distributions import contains, from_unit, to_unit
from structopt.samplers.encoding import ABSENT, Encoding
from structopt.samplers.gaussian_process import Kernel, fit_kernel, thinned
from structopt.samplers.prior import Block
from structopt.values import Floats

MISSING: Any = type("Missing", (), {"__repr__": lambda self: "missing"})()

_MOST_MODELLED = 400
_FITTED_TASKS = 5
_LOG_RATIO = 8  # a number that the study lacks is taken by its logarithm, if its range is this wide


class Columns:
    """A block by its parameters, with the defaults filled in, and its ranks as normal scores."""

    def __init__(self, block: Block) -> None:
        self.default, self.weights = block.default, np.array(block.weights)
        self.values: dict[str, list[Any]] = {}  # the distinct ones
        self.codes: dict[str, Any] = {}  # which of them each configuration has
        for name in dict.fromkeys(name for each in block.configurations for name in each):
            gap, seen = self.default.get(name, MISSING), dict[Any, int]()
            codes = [seen.setdefault(c.get(name, gap), len(seen)) for c in block.configurations]
            self.values[name], self.codes[name] = list(seen), np.array(codes)
        counts = (~np.isnan(block.ranks)).sum(axis=1)
        quantiles = (block.ranks.T.astype(float) - 0.5) / counts
        self.scores: Floats = special.ndtri(quantiles)  # [configuration, task]
        self.usual = np.log(np.nan_to_num(quantiles, nan=0.5)) @ self.weights
        self.at_best = np.nan_to_num(quantiles, nan=1.0).min(axis=1)

    def name_for(self, name: str) -> str | None:
        """A table's columns have lost their letter case."""
        spellings = (name, name.casefold().replace(" ", "_").replace("-", "_"))
        return next((each for each in spellings if each in self.values), None)


def spelled(value: Any, distribution: BaseDistribution) -> Any:
    """Return the value as the distribution has it: a table's "true" may be its True."""
    if isinstance(distribution, CategoricalDistribution) and value is not MISSING:
        if contains(distribution, value):
            return distribution.choices[int(distribution.to_internal_repr(value))]
        with contextlib.suppress(InputError):
            return option_of("", value, distribution.choices)
    return value


def is_on_scale(value: Any, distribution: Any) -> bool:
    """Return whether a distribution of numbers can place it, if only beyond its ends."""
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return is_number and math.isfinite(value) and (value > 0 or not distribution.log)


class TaskScores:
    """`fixed` has the values of the parameters that the study holds still."""

    def __init__(self, columns: Columns, study: Encoding, fixed: Mapping[str, Any]) -> None:
        self._columns, self._study = columns, study
        searched = {columns.name_for(name): k for k, name in enumerate(study.space)}
        held = {columns.name_for(name): value for name, value in fixed.items()}
        space: dict[str, BaseDistribution] = {}
        # For each parameter: the study's column, if any, and the position without one.
        self._origins: list[tuple[int | None, float]] = []
        positions = []
        for name, values in columns.values.items():
            if len(values) == 1:
                continue
            column = searched.get(name)
            if column is None:
                commonest = collections.Counter(columns.codes[name].tolist()).most_common(1)[0][0]
                gap = held.get(name, columns.default.get(name, values[commonest]))
                space[name] = _spanning([*values, gap])
            else:
                own, gap = list(study.space.values())[column], columns.default.get(name, MISSING)
                values = [spelled(value, own) for value in values]
                space[name] = _widened(own, values)
            self._origins.append((column, _position(space[name], gap)))
            each = np.array([_position(space[name], value) for value in values])
            positions.append(each[columns.codes[name]])
        self._encoding = Encoding(space)
        self._points = np.array(positions).reshape(len(space), len(columns.scores)).T.copy()
        self._rows = {point.tobytes(): row for row, point in enumerate(self._points)}
        self.is_informed = any(column is not None for column, _ in self._origins)

    def at(self, points: Floats) -> Floats:
        """Return the normal scores of a study's points, with a column for each task."""
        if not self.is_informed:
            return np.zeros((len(points), len(self._columns.weights)))
        own = self._translated(points)
        rows = np.array([self._rows.get(point.tobytes(), -1) for point in own], dtype=int)
        scores = self._columns.scores[rows]
        scores[rows < 0] = np.nan
        if (gaps := np.isnan(scores).any(axis=1)).any():
            kernel, x, coefficients, levels = self._regression
            guesses = kernel.between(self._encoding.features(own[gaps])[0], x) @ coefficients
            scores[gaps] = np.where(np.isnan(scores[gaps]), guesses + levels, scores[gaps])
        return scores

    def _translated(self, points: Floats) -> Floats:
        own = np.empty((len(points), len(self._origins)))
        theirs = list(self._study.space.values())
        for k, distribution in enumerate(self._encoding.space.values()):
            column, gap = self._origins[k]
            if column is None:
                own[:, k] = gap
                continue
            positions = points[:, column]
            if distribution != theirs[column]:
                distinct, which = np.unique(positions, return_inverse=True)
                values = [from_unit(theirs[column], max(each, 0)) for each in distinct]
                positions = np.array([_position(distribution, value) for value in values])[which]
            own[:, k] = np.where(points[:, column] == ABSENT, gap, positions)
        return own

    @functools.cached_property
    def _regression(self) -> tuple[Kernel, Floats, Floats, Floats]:
        """One kernel serves all tasks. Each has a level of its own, as what was tried is biased."""
        order = thinned(np.argsort(self._columns.at_best, kind="stable").tolist(), _MOST_MODELLED)
        x, groups = self._encoding.features(self._points[order])
        scores, noises = self._columns.scores[order], np.ones(len(order))
        kernel = _common_kernel(x, groups, scores)
        coefficients, levels = np.zeros(scores.shape), np.zeros(scores.shape[1])
        masks, which = np.unique(~np.isnan(scores.T), axis=0, return_inverse=True)
        for k, mask in enumerate(masks):
            if mask.any():
                tasks = np.flatnonzero(which.ravel() == k)
                factor = kernel.factor(x[mask], noises[mask])[1], True
                y, ones = scores[np.ix_(mask, tasks)], linalg.cho_solve(factor, noises[mask])
                levels[tasks] = ones @ y / ones.sum()
                coefficients[np.ix_(mask, tasks)] = linalg.cho_solve(factor, y - levels[tasks])
        return kernel, x, coefficients, levels


def _common_kernel(x: Floats, groups: NDArray[np.int64], scores: Floats) -> Kernel:
    """Return the geometric mean of a few tasks' own. In the tasks' mean, effects would cancel."""
    measured = scores.T[~np.isnan(scores).all(axis=0)]
    kernels = []
    for task in measured[:: math.ceil(len(measured) / _FITTED_TASKS)]:
        y = task[known := ~np.isnan(task)]
        kernels.append(fit_kernel(x[known], groups, y - y.mean(), np.ones(len(y))))
    scales = np.exp(np.log([own.scales for own in kernels]).mean(axis=0))
    variances = np.log([(own.signal, own.nugget, own.noise) for own in kernels]).mean(axis=0)
    return Kernel(scales, *np.exp(variances))


def _widened(distribution: BaseDistribution, values: list[Any]) -> BaseDistribution:
    if not isinstance(distribution, CategoricalDistribution):
        return distribution  # positions go on beyond its ends
    more = [v for v in values if v is not MISSING and not contains(distribution, v)]
    return CategoricalDistribution([*distribution.choices, *more])


def _spanning(values: list[Any]) -> BaseDistribution:
    given = list(dict.fromkeys(value for value in values if value is not MISSING))
    if not all(is_on_scale(value, FloatDistribution(0, 1)) for value in given):
        return CategoricalDistribution(given)
    low, high = min(given), max(given)
    return FloatDistribution(low, high, log=0 < low <= high / _LOG_RATIO)


def _position(distribution: BaseDistribution, value: Any) -> float:
    is_choice = isinstance(distribution, CategoricalDistribution)
    value = spelled(value, distribution)
    if contains(distribution, value) if is_choice else is_on_scale(value, distribution):
        position = to_unit(distribution, value)
        return math.nextafter(position, 0) if position == ABSENT else position
    return ABSENT
