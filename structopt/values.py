"""Calling a user's function, and reading what it returns."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from structopt.errors import InputError, quoted

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

_IN_ROWS = (
    "With vectorized=True each row is a point, so this array had the shape {}: reduce along "
    "axis=1. For a function of columns, as in SciPy's differential_evolution, pass "
    "lambda x: fun(x.T)"
)


def as_values(returned: object, count: int) -> Floats:
    """Return `count` floats. NumPy alone would turn None into NaN, "1" into 1 and masked into 0."""
    try:
        if isinstance(returned, list | tuple) and len(returned) == count:
            returned = [item if isinstance(item, float) else as_value(item) for item in returned]
        elif _is_masked(returned):
            masked: Any = returned
            hidden = np.ma.getmaskarray(masked).ravel()
            return np.where(hidden, np.nan, as_values(masked.filled(0), count))
        array = np.asarray(returned)
        if array.dtype == object:  # Decimal, Fraction and the like
            array = np.array([np.nan if _is_masked(x) else x.__float__() for x in array.flat])
        if array.size == count and array.dtype.kind in "fiub":
            return array.astype(float).ravel()
    except InputError:
        raise
    except (AttributeError, TypeError, ValueError):
        pass
    expected = "one real number" if count == 1 else f"{count} real numbers, one for each point"
    raise InputError(f"the function must return {expected}, but it returned {quoted(returned)}")


def _is_masked(item: object) -> bool:
    return hasattr(item, "_mask") and np.ma.isMaskedArray(item)  # NumPy loads `ma` when it is used


def as_value(returned: object) -> float:
    return float(returned if type(returned) in (int, np.float32) else as_values(returned, 1)[0])  # type: ignore


def call(
    function: Callable[..., Any], points: Floats, values: "memoryview[float]", target: float
) -> int:
    """Evaluate the points in turn, up to one that reaches the target, and return how many."""
    count, last, has_target = 0, len(points), target == target
    try:
        for x in points.copy():  # the function may keep or change its argument
            value = function(x)
            values[count] = value = value if isinstance(value, float) else as_value(value)
            count += 1
            # An array would end the loop by raising, which takes as long as a cheap function.
            if count == last or (has_target and value <= target):
                break
    except (Exception, SystemExit) as error:
        error.add_note(f"at the point x = {points[count].tolist()}")
        raise
    return count


def call_vectorised(function: Callable[..., Any], points: Floats, is_first: bool = True) -> Floats:
    """Evaluate the rows at once. `is_first` is False once the function is known to read rows."""
    if is_first and len(points) == points.shape[1] > 1:
        # A function of columns would answer a square array with the right number of wrong values.
        return np.concatenate([call_vectorised(function, part) for part in np.split(points, [1])])
    try:
        return as_values(function(points.copy()), len(points))
    except (Exception, SystemExit) as error:
        if is_first and isinstance(error, InputError):
            raise InputError(f"{error}. {_IN_ROWS.format(points.shape)}") from None
        error.add_note(f"at the points {points.tolist()}")
        if is_first and isinstance(error, ValueError | IndexError | TypeError | AssertionError):
            error.add_note(_IN_ROWS.format(points.shape))
        raise


def value_at(function: Callable[..., Any], point: Floats, vectorized: bool) -> float:
    values = np.empty(1)
    if vectorized:
        values = call_vectorised(function, point[None])
    else:
        call(function, point[None], values.data, np.nan)  # type: ignore[arg-type]
    return float(values[0])


def interruptible(function: Callable[..., Any], cancelled: threading.Event) -> Callable[..., Any]:
    """Return `function` with a way to stop it from another thread, which Ctrl-C cannot reach."""

    def checked(x: Floats) -> Any:
        if cancelled.is_set():
            raise CancelledError
        return function(x)

    return checked
