"""What a prior gives a study: its first trials, candidates, and features for its model."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from optuna.distributions import BaseDistribution, CategoricalDistribution
from scipy import special

from structopt.samplers.distributions import contains, from_unit, to_unit
from structopt.samplers.encoding import ABSENT, Encoding
from structopt.samplers.prior import Prior
from structopt.samplers.prior_scores import MISSING, Columns, TaskScores, is_on_scale, spelled
from structopt.values import Floats

_FACTORS = 32  # the directions in which the tasks differ most
_MOST_KNOWN = 5000  # configurations of a block that can be first trials
_ROUNDING = 1e-12  # between a position, and that of the value made from it


class Guidance:
    """A prior before the space is known: Optuna shows that one parameter at a time."""

    def __init__(self, prior: Prior) -> None:
        self.blocks = sorted(map(Columns, prior.blocks), key=lambda each: -each.weights.sum())

    def value(self, name: str, distribution: BaseDistribution, trial: Any) -> Any:
        """Return the value in the best configuration that is most like the trial, or MISSING."""
        for block in self.blocks:
            if (own := block.name_for(name)) is None:
                continue
            values = [spelled(value, distribution) for value in block.values[own]]
            fits = np.array([contains(distribution, value) for value in values])[block.codes[own]]
            likeness = np.zeros(len(fits))
            for other, chosen in trial.params.items():
                if (theirs := block.name_for(other)) is not None:
                    kind = trial.distributions[other]
                    same = [spelled(value, kind) == chosen for value in block.values[theirs]]
                    likeness += np.array(same)[block.codes[theirs]]
            best = np.lexsort([block.usual, -likeness, ~fits])[0]
            if fits[best]:
                return _within(distribution, values[block.codes[own][best]], MISSING)
        defaults = (block.default.get(name, MISSING) for block in self.blocks)
        fitting = (each for each in defaults if contains(distribution, each))
        return _within(distribution, next(fitting, MISSING), MISSING)


class Guide:
    """A prior in one space. `fixed` has the values of the parameters that the study holds still."""

    def __init__(self, advice: Guidance, encoding: Encoding, fixed: Mapping[str, Any]) -> None:
        self._encoding = encoding
        self._blocks = [TaskScores(block, encoding, fixed) for block in advice.blocks]
        self.is_informed = any(block.is_informed for block in self._blocks)
        self._weights = np.concatenate([block.weights for block in advice.blocks])
        # From a position back to its value, which rounding must not turn from 1 into 0.99...
        self._exact: dict[str, dict[float, Any]] = {name: {} for name in encoding.space}
        parts = [self._nearest_points(block) for block in advice.blocks]
        order = np.argsort(np.concatenate([merits for _, merits in parts]), kind="stable")
        points = np.vstack([points for points, _ in parts])[order]
        # The prior's configurations, those first that lead on some task. NaN leaves a choice open.
        self.known = np.array(list({point.tobytes(): point for point in points}.values()))
        self._openers = np.nan_to_num(self.known, nan=ABSENT)
        self._scores = self._task_scores(self._openers)
        spread = (self._scores - (self._scores @ self._weights)[:, None]) * np.sqrt(self._weights)
        axes = np.linalg.eigh(spread.T @ spread)[1][:, ::-1][:, :_FACTORS]
        axes = np.sqrt(self._weights)[:, None] * axes
        factors = axes - np.outer(self._weights, axes.sum(axis=0))
        self._projection = np.column_stack([self._weights, factors])
        self._features = self._scores @ self._projection
        self._rows = {point.tobytes(): row for row, point in enumerate(self._openers)}

    def features(self, points: Floats) -> Floats:
        """Return the tasks' mean score, and then the factors in which they depart from it."""
        rows = np.array([self._rows.get(point.tobytes(), -1) for point in points], dtype=int)
        features = self._features[rows]
        if (is_new := rows < 0).any():
            features[is_new] = self._task_scores(points[is_new]) @ self._projection
        return features

    def params(self, point: Floats) -> dict[str, Any]:
        positions = dict(zip(self._encoding.space, point.tolist(), strict=True))
        rounded = self._encoding.params(point).items()
        return {name: self._exact[name].get(positions[name], value) for name, value in rounded}

    def opening(self, tried: Sequence[Floats]) -> Floats | None:
        """Return the configuration that most improves the tasks' best ranks, if any is untried.

        So the first trials are a portfolio, with something for every kind of task.
        """
        is_open = np.ones(len(self._openers), dtype=bool)
        for point in tried:
            is_open[rows_like(self._openers, point)] = False
        if not (self.is_informed and is_open.any()):
            return None
        best = np.zeros(len(self._weights))
        if tried:
            best = special.log_ndtr(self._task_scores(np.array(tried)).min(axis=0))
        losses = np.minimum(self._log_ranks, best) @ self._weights
        # Once every task has its best, the usual rank decides.
        order = np.lexsort([self._log_ranks @ self._weights, losses.round(9), ~is_open])
        return self._openers[order[0]]

    @functools.cached_property
    def _log_ranks(self) -> Floats:
        return special.log_ndtr(self._scores)

    def _task_scores(self, points: Floats) -> Floats:
        return np.hstack([block.at(points) for block in self._blocks])

    def _nearest_points(self, block: Columns) -> tuple[Floats, Floats]:
        """Return its configurations, moved into the space, and the best quantile of each."""
        rows = np.argsort(block.at_best, kind="stable")[:_MOST_KNOWN]
        points = np.empty((len(rows), len(self._encoding.space)))
        for k, (name, distribution) in enumerate(self._encoding.space.items()):
            own, default = block.name_for(name), block.default.get(name, MISSING)
            positions = []
            for given in [default] if own is None else block.values[own]:
                value = _within(distribution, given, default)
                if value is MISSING:
                    positions.append(np.nan)
                else:
                    positions.append(to_unit(distribution, value))
                    self._exact[name][positions[-1]] = value
            points[:, k] = np.array(positions)[0 if own is None else block.codes[own][rows]]
        return points, block.at_best[rows]


def rows_like(points: Floats, point: Floats) -> NDArray[np.int64]:
    """Return the rows that agree with it wherever both have a value: they make the same trial."""
    rows = np.arange(len(points))
    for column in np.flatnonzero(point != ABSENT)[::-1]:
        theirs = points[rows, column]
        rows = rows[(np.abs(theirs - point[column]) < _ROUNDING) | (theirs == ABSENT)]
        if not len(rows):
            break
    return rows


def _within(distribution: Any, value: Any, default: Any) -> Any:
    """Return the value, or what stands in for one that the distribution rules out."""
    if value is MISSING:
        return MISSING
    if isinstance(distribution, CategoricalDistribution):
        options = (spelled(value, distribution), spelled(default, distribution))
        return next((o for o in options if contains(distribution, o)), distribution.choices[0])
    if not is_on_scale(value, distribution):
        return MISSING
    if distribution.step:
        return from_unit(distribution, min(max(to_unit(distribution, value), 0), 1))
    return float(min(max(value, distribution.low), distribution.high))
