"""Calling a user's function, and reading what it returns."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from structopt.errors import InputError, quoted

Floats = NDArray[np.float64]


def as_values(returned: object, count: int) -> Floats:
    """Return `count` floats. NumPy alone would turn None into NaN, and "1" into 1."""
    try:
        if isinstance(returned, list | tuple) and count > 1:
            returned = [item if isinstance(item, float) else as_value(item) for item in returned]
        array = np.asarray(returned)
        if array.dtype == object:  # Decimal, Fraction and the like
            array = np.array([item.__float__() for item in array.flat])
        if array.size == count and array.dtype.kind in "fiub":
            return array.astype(float).ravel()
    except InputError:
        raise
    except (AttributeError, TypeError, ValueError):
        pass
    expected = "one real number" if count == 1 else f"{count} real numbers, one for each point"
    raise InputError(f"the function must return {expected}, but it returned {quoted(returned)}")


def as_value(returned: object) -> float:
    return float(returned if type(returned) in (int, np.float32) else as_values(returned, 1)[0])  # type: ignore


def call(
    function: Callable[..., Any], points: Floats, values: "memoryview[float]", target: float
) -> int:
    """Evaluate the points in turn, up to one that reaches the target, and return how many."""
    count = 0
    try:
        for x in points.copy():  # the function may keep or change its argument
            value = function(x)
            values[count] = value = value if isinstance(value, float) else as_value(value)
            count += 1
            if value <= target:
                break
    except Exception as error:
        error.add_note(f"at the point x = {points[count].tolist()}")
        raise
    return count


def call_vectorised(function: Callable[..., Any], points: Floats) -> Floats:
    try:
        return as_values(function(points.copy()), len(points))
    except Exception as error:
        error.add_note(f"at the points {points.tolist()}")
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
