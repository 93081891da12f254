"""Constraints in the forms that people write them, as g(x) <= 0 and h(x) = 0."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from structopt.errors import InputError, one_of, quoted
from structopt.values import Floats, as_values

Values = tuple[float, ...]

EQUALITY_TOLERANCE = 1e-6


class Constraint(NamedTuple):
    """lower <= function(x, *args) <= upper, in every entry."""

    function: Callable[..., Any]
    lower: Any = -np.inf
    upper: Any = 0.0
    args: tuple[Any, ...] = ()
    takes_names: bool = False  # as the objective does; SciPy's kinds always take an array

    def split(self, returned: Any) -> tuple[Floats, Floats]:
        """Return its inequalities and its equalities."""
        try:
            values = as_values(returned, np.size(returned))
        except (InputError, ValueError):
            values = None
        # True would count as a violation, which is the opposite of what `x[0] < 1` means.
        if values is None or _holds_a_truth_value(returned):
            raise InputError(
                "a constraint must return numbers that are at most 0 where it holds, "
                f"but it returned {quoted(returned)}"
            )
        if self.takes_names:
            return values, values[:0]
        try:
            lower, upper = (np.broadcast_to(end, values.shape) for end in (self.lower, self.upper))
        except ValueError:
            raise InputError(
                f"a constraint returned {len(values)} numbers, which its lb and ub do not match"
            ) from None
        is_equal = lower == upper
        above, below = np.isfinite(upper) & ~is_equal, np.isfinite(lower) & ~is_equal
        sides = values[above] - upper[above], lower[below] - values[below]
        return np.concatenate(sides), values[is_equal] - upper[is_equal]


def _holds_a_truth_value(returned: Any) -> bool:
    """Among numbers NumPy would take it for one."""
    if isinstance(returned, list | tuple):
        return any(type(item) is not float and _holds_a_truth_value(item) for item in returned)
    array = np.asarray(returned)
    if array.dtype == object:
        return any(isinstance(item, bool | np.bool_) for item in array.flat)
    return bool(array.dtype == bool)


def wants_feasible_calls(item: Any) -> bool:
    """As in SciPy, `keep_feasible` means nothing for an equality."""
    if not np.any(keeps := getattr(item, "keep_feasible", False)):
        return False
    return bool(np.any(np.logical_and(keeps, np.not_equal(item.lb, item.ub))))


def read_constraints(given: Any, dimension: int) -> tuple[Constraint, ...]:
    """Take a function, one of SciPy's objects or dicts, or a list of any of them."""
    if given is None:
        return ()
    items = given if isinstance(given, list | tuple) else [given]
    return tuple(_read(item, dimension) for item in items)


def _read(item: Any, dimension: int) -> Constraint:
    if isinstance(item, Mapping):
        kind = one_of("type of constraint", item.get("type"), ("eq", "ineq"))
        if not callable(item.get("fun")):
            raise InputError(f"a constraint's dict needs a function as 'fun': {quoted(item)}")
        return Constraint(item["fun"], 0.0, 0.0 if kind == "eq" else np.inf, item.get("args", ()))
    if callable(item):
        return Constraint(item, takes_names=True)
    if not (hasattr(item, "lb") and hasattr(item, "ub")):
        raise InputError(
            "constraints must be a function with g(x) <= 0, SciPy's constraint objects or dicts, "
            f"or a list of those, not {quoted(item)}"
        )
    if wants_feasible_calls(item):
        raise InputError("keep_feasible cannot be honoured: the search also tries points outside")
    lower, upper = np.asarray(item.lb, float), np.asarray(item.ub, float)
    if not np.all(lower <= upper):
        raise InputError(
            f"a constraint's lb {quoted(item.lb)} is not below its ub {quoted(item.ub)}"
        )
    if hasattr(item, "A"):
        if item.A.shape[1] != dimension:
            raise InputError(
                f"a linear constraint has {item.A.shape[1]} columns for {dimension} variables"
            )
        return Constraint(_product, lower, upper, (item.A,))
    return Constraint(getattr(item, "fun", np.asarray), lower, upper)


def _product(x: Floats, matrix: Any) -> Floats:
    return np.ravel(matrix @ x)


def check_for_noise(constraints: tuple[Constraint, ...]) -> None:
    if any(np.any(each.lower == each.upper) for each in constraints):
        raise InputError(
            "noisy=True and equality constraints cannot be combined, since the steps stay too long "
            "to meet one; solve it for a variable, or allow a range"
        )
