"""Optuna's numeric distributions as the variables of a CMA-ES."""

from typing import Any

from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution

Axis = FloatDistribution | IntDistribution

_STEADY = 3  # trials in a row with one range, after which it is taken to stay


def is_axis(distribution: BaseDistribution) -> bool:
    return isinstance(distribution, Axis) and not distribution.single()


def limits(axis: Axis) -> tuple[float, float]:
    return coordinate(axis, axis.low), coordinate(axis, axis.high)


def coordinate(axis: Axis, value: float) -> float:
    """A stepped parameter is searched by its step's number. Enqueued values may lie outside."""
    value = min(max(value, axis.low), axis.high)
    if axis.step is None:
        return float(value)
    return float(round(value if axis.log else (value - axis.low) / axis.step))


def value_at(axis: Axis, position: float) -> Any:
    if isinstance(axis, IntDistribution):
        return min(int(position) if axis.log else axis.low + int(position) * axis.step, axis.high)
    return position if axis.step is None else min(axis.low + position * axis.step, axis.high)


def nearest(axis: Axis, value: float) -> Any:
    return value_at(axis, coordinate(axis, value))


def covering(known: Axis | None, new: Axis) -> Axis:
    """Return an axis with the values of both, which a range that varies soon stops changing."""
    if known is None or type(known) is not type(new) or known.log != new.log:
        return new
    if known == new:
        return known
    low, high, step = min(known.low, new.low), max(known.high, new.high), known.step
    steps = (known.low - new.low) / step if step else 0.0
    if step != new.step or abs(steps - round(steps)) > 1e-8:
        step = None
    if isinstance(known, IntDistribution):
        return IntDistribution(int(low), int(high), known.log, int(step or 1))
    return FloatDistribution(low, high, known.log, step)


class Ranges:
    """Tells a range that was changed for good from one that varies with other parameters."""

    def __init__(self) -> None:
        self._last: Axis | None = None
        self._streak, self._patience, self._has_narrowed = 0, _STEADY, False

    def axis(self, known: Axis | None, new: Axis) -> Axis:
        """Return the axis to search after a trial that had the range `new`."""
        self._streak = self._streak + 1 if new == self._last else 1
        self._last = new
        if known == new:
            return known
        if self._streak >= self._patience:
            self._has_narrowed = True
            return new
        axis = covering(known, new)
        if axis != known and self._has_narrowed:  # too soon, and each change costs correlations
            self._patience, self._has_narrowed = _STEADY * self._patience, False
        return axis
