"""A study's finished trials as arrays. Lower values are better."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from optuna.trial import FrozenTrial, TrialState

from structopt.samplers import NOISE
from structopt.samplers.constraints import constraints_of
from structopt.samplers.encoding import Encoding
from structopt.samplers.pruning import guessed_finals
from structopt.values import Flags, Floats

_MOST_CONSTRAINTS = 4  # that get a model each; of more, the worst at each point is modelled
_LARGEST = 1e150  # whose square is still finite
_AS_INFINITE = 1e300


class Findings(NamedTuple):
    """A row for each trial. One that failed, or was pruned without a telling report, is lost."""

    numbers: NDArray[np.int64]
    points: Floats
    values: Floats  # a column for each objective; NaN in a lost trial
    constraints: Floats  # a column for each; NaN where a trial has none
    noises: Floats
    is_complete: Flags

    @property
    def is_lost(self) -> Flags:
        return np.isnan(self.values.sum(axis=1))

    @property
    def is_judged(self) -> Flags:
        """One that was pruned for a poor report might have been lost later, or not."""
        return self.is_lost | self.is_complete

    @property
    def is_feasible(self) -> Flags:
        return ~self.is_lost & ~(self.constraints > 0).any(axis=1)

    def rows(self, chosen: NDArray[np.int64] | Flags) -> Self:
        return type(self)(*(column[chosen] for column in self))  # type: ignore[arg-type]

    def best_first(self) -> NDArray[np.int64]:
        """Return the rows: the feasible by how many beat them, then the others by violation."""
        values = np.nan_to_num(self.values, nan=math.inf)
        if values.shape[1] == 1:
            standing = values[:, 0]
        else:
            others = values[self.is_feasible]
            beats = np.ones((len(values), len(others)), bool)
            for own, theirs in zip(values.T, others.T, strict=True):
                beats &= theirs <= own[:, None]
            standing = beats.sum(axis=1)
        violations = np.nansum(np.maximum(self.constraints, 0), axis=1)
        return np.lexsort([standing, violations, self.is_lost])


class Reader:
    """It remembers what it has read of each trial."""

    def __init__(self, encoding: Encoding, signs: Sequence[int]) -> None:
        self._encoding, self._signs = encoding, signs
        self._rows: dict[int, Floats] = {}
        self._constraints: dict[int, dict[str, float]] = {}

    def read(self, finished: Sequence[FrozenTrial]) -> Findings:
        size, count = len(self._encoding.space), len(self._signs)
        table = np.array([self._row(trial) for trial in finished]).reshape(-1, size + count + 3)
        numbers, noises, is_complete = table[:, size + count :].T
        values = table[:, size : size + count]
        if count == 1 and not is_complete.all():
            pruned = [k for k, trial in enumerate(finished) if trial.state == TrialState.PRUNED]
            completed = [finished[k] for k in np.flatnonzero(is_complete).tolist()]
            values[pruned, 0] = guessed_finals(
                [finished[k] for k in pruned], completed, *self._signs
            )
        constraints = self._constraints_of(finished)
        return Findings(
            numbers.astype(int),
            table[:, :size],
            _tamed(values),
            constraints,
            noises,
            is_complete > 0,
        )

    def _row(self, trial: FrozenTrial) -> Floats:
        if trial.number not in self._rows:
            is_complete = trial.state == TrialState.COMPLETE
            values = np.multiply(self._signs, trial.values if is_complete else math.nan)
            point = self._encoding.point(trial.params)
            self._rows[trial.number] = np.hstack(
                [point, values, trial.number, noise_of(trial), is_complete]
            )
            if own := constraints_of(trial):
                self._constraints[trial.number] = own
        return self._rows[trial.number]

    def _constraints_of(self, finished: Sequence[FrozenTrial]) -> Floats:
        if not self._constraints:
            return np.empty((len(finished), 0))
        rows = [self._constraints.get(trial.number, {}) for trial in finished]
        names = sorted(set().union(*rows))
        table = np.array([[row.get(name, math.nan) for name in names] for row in rows])
        table = table.reshape(len(rows), len(names)).clip(-_LARGEST, _LARGEST)
        if len(names) <= _MOST_CONSTRAINTS:
            return table
        sizes = np.nanmedian(np.abs(table), axis=0)
        return np.fmax.reduce(table / np.where(sizes > 0, sizes, 1), axis=1, keepdims=True)


def noise_of(trial: FrozenTrial) -> float:
    noise = trial.user_attrs.get(NOISE)
    return float(noise) if isinstance(noise, int | float) and 0 <= noise < math.inf else 1.0


def _tamed(values: Floats) -> Floats:
    """Infinity, or the largest float, is how many objectives say that they have failed."""
    values = np.where(values > _AS_INFINITE, math.inf, values)
    best = np.where(np.isfinite(values), values, math.inf).min(axis=0, initial=math.inf)
    tamed = np.maximum(values, np.where(best < math.inf, best, 0))
    if (largest := np.abs(tamed[np.isfinite(tamed)]).max(initial=0)) > _LARGEST:
        tamed *= _LARGEST / largest
    return np.where(values == math.inf, math.nan, tamed)
