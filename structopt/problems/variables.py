"""Named, whole and logarithmic variables, and the plain box in which they are searched."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from structopt.bounds import WHOLE, WHOLE_ON_LOG_SCALE, Domain, named_bounds, read_domain
from structopt.errors import InputError, quoted, suggestion
from structopt.values import Flags, Floats

Names = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Variables:
    given: Domain  # in the user's units, with whole bounds for whole variables
    names: Names = ()
    whole: Flags | None = None  # None if none is
    logs: Flags | None = None

    @property
    def is_plain(self) -> bool:
        return not self.names and self.whole is None and self.logs is None

    def search_domain(self) -> Domain:
        """Logarithms stand for logarithmic variables, and a cell for each whole number."""
        given = self.given
        if self.whole is None and self.logs is None:
            return given
        whole, logs = (
            np.zeros(len(given.lower), bool) | _or_false(f) for f in (self.whole, self.logs)
        )
        half = 0.5 * (whole & (given.lower < given.upper))
        lower, upper = self.encode(given.lower - half), self.encode(given.upper + half)
        x0, sigma0 = None if given.x0 is None else self.encode(given.x0), given.sigma0
        if sigma0 is not None:
            sigma0, start = sigma0.copy(), (lower + upper) / 2 if x0 is None else x0
            sigma0[logs] = np.log1p(sigma0[logs] / np.exp(start[logs]))
        grid = np.where(logs, WHOLE_ON_LOG_SCALE, WHOLE) * whole if whole.any() else None
        return Domain(lower, upper, x0, sigma0, grid)

    def encode(self, points: Floats) -> Floats:
        if self.logs is None:
            return points
        return np.log(np.maximum(points, 5e-324), out=points.copy(), where=self.logs)

    def decode(self, points: Floats) -> Floats:
        """Return searched points in the user's units."""
        if self.whole is None and self.logs is None:
            return points
        points = points.copy()
        if self.logs is not None:
            with np.errstate(over="ignore"):
                np.exp(points, out=points, where=self.logs)
        if self.whole is not None:
            points = np.where(self.whole, np.rint(points) + 0.0, points)  # never -0.0
        return points.clip(self.given.lower, self.given.upper)

    def by_name(self, points: Floats) -> dict[str, Any]:
        """Return a point's numbers, or several points' columns. Whole ones are integers."""
        whole = np.zeros(len(self.names), bool) | _or_false(self.whole)
        if points.ndim == 1:
            pairs = zip(points.tolist(), whole.tolist(), strict=True)
            values: list[Any] = [int(x) if is_whole else x for x, is_whole in pairs]
        else:
            values = [x.astype(int if w else float) for x, w in zip(points.T, whole, strict=True)]
        return dict(zip(self.names, values, strict=True))

    def distance(self, point: Floats, other: Floats) -> float:
        """Return the largest difference, as a share of its variable's size or usual first step."""
        box, ours, theirs = self.search_domain(), self.encode(point), self.encode(other)
        steps = box.upper / 5 - box.lower / 5
        steps = steps if box.sigma0 is None else np.where(steps < np.inf, steps, box.sigma0)
        sizes = np.minimum(steps, np.maximum(np.abs(ours), 2))[box.free]
        return float((np.abs(ours / 2 - theirs / 2)[box.free] / sizes).max() * 2)

    def checked(self, points: Any) -> Floats:
        """Return allowed points as rows. With names they may be dicts."""
        given, count = self.given, len(self.given.lower)
        try:
            listed = [points] if isinstance(points, Mapping) else points
            if self.names and len(listed) and isinstance(listed[0], Mapping):
                listed = [[point[name] for name in self.names] for point in listed]
            rows = np.array(listed, dtype=float, ndmin=2)
            rows = rows.reshape(0, count) if not rows.size else rows
        except (TypeError, ValueError, KeyError):
            rows = np.zeros(0)
        if rows.shape[1:] != (count,) or not np.isfinite(rows).all():
            raise InputError(f"points must be rows of {count} finite numbers, not {quoted(points)}")
        slack = 1e-6 * np.maximum(np.abs(rows), 1e-30)  # rounding may take a point just outside
        for row, i in np.argwhere((rows + slack < given.lower) | (rows - slack > given.upper)):
            raise InputError(f"{self.label(i)} = {rows[row, i]:g} is outside its bounds")
        for row, i in np.argwhere(_or_false(self.whole) & (rows != np.rint(rows))):
            raise InputError(f"{self.label(i)} = {rows[row, i]:g} is no whole number")
        return rows

    def label(self, i: int) -> str:
        return self.names[i] if self.names else f"x[{i}]"


def _or_false(flags: Flags | None) -> Flags | bool:
    return False if flags is None else flags


def read_variables(
    bounds: Any, x0: Any = None, sigma0: Any = None, integrality: Any = None, log_scale: Any = None
) -> Variables:
    names: Names = ()
    if isinstance(bounds, str) and "=" in bounds:
        bounds = named_bounds(bounds)
    if isinstance(bounds, Mapping):
        names, bounds = tuple(bounds), list(bounds.values())
        if not all(isinstance(name, str) and name for name in names):
            raise InputError(f"the names of the variables must be texts, not {quoted(names)}")
    x0, sigma0 = _in_order("x0", x0, names), _in_order("sigma0", sigma0, names)
    given = read_domain(bounds, x0, sigma0, names)
    if integrality is None and log_scale is None:
        return Variables(given, names)
    whole = _flags("integrality", integrality, names, len(given.lower))
    logs = _flags("log_scale", log_scale, names, len(given.lower))
    if whole is not None:
        given = _to_whole_numbers(Variables(given, names), whole)
    variables = Variables(given, names, whole, logs)
    for i in np.flatnonzero(_or_false(logs) & (given.lower <= 0)).tolist():
        raise InputError(
            f"variable {variables.label(i)} is on a log scale, so its lower bound must be "
            f"positive, not {given.lower[i]:g}"
        )
    return variables


def _in_order(what: str, values: Any, names: Names) -> Any:
    if values is None or not isinstance(values, Mapping):
        return values
    _check_names(what, values, names)
    if missing := [name for name in names if name not in values]:
        raise InputError(f"{what} lacks {', '.join(missing)}")
    return [values[name] for name in names]


def _check_names(what: str, given: Any, names: Names) -> None:
    for name in given:
        if not names:
            raise InputError(f"{what} names variables, so the bounds must be a dict of names")
        if name not in names:
            raise InputError(f"{what} has no variable {quoted(name)}{suggestion(name, names)}")


def _flags(what: str, given: Any, names: Names, count: int) -> Flags | None:
    """Take a truth value for each variable or for all, or the names of those that are meant."""
    if given is None:
        return None
    if isinstance(given, str | set | frozenset):
        given = [given] if isinstance(given, str) else list(given)
    if isinstance(given, Mapping):
        _check_names(what, given, names)
        given = [given.get(name, False) for name in names]
    elif isinstance(given, list | tuple) and all(isinstance(name, str) for name in given):
        if not names:  # as in a program's placeholders
            names = tuple(f"x{i}" for i in range(count))
            if unknown := [name for name in given if name not in names]:
                raise InputError(
                    f"{what} has no variable {quoted(unknown[0])}: unless the bounds are a dict "
                    f"of names, the variables are x0 to {names[-1]}"
                )
        _check_names(what, given, names)
        given = [name in given for name in names] or False
    flags = np.asarray(given, dtype=object)
    if flags.shape not in ((), (1,), (count,)) or not all(f in (0, 1) for f in flags.flat):
        raise InputError(
            f"{what} must be True or False for each of the {count} variables, not {quoted(given)}"
        )
    if flags.shape == (1,) and count > 1 and not isinstance(flags[0], bool | np.bool_):
        raise InputError(  # [1] would mean all of them, but reads as the second
            f"{what} takes no positions, such as {quoted(given)}; give True or False for each of "
            f"the {count} variables, or names such as {[names[-1] if names else 'x1']}"
        )
    return np.broadcast_to(flags, count).astype(bool) if flags.any() else None


def _to_whole_numbers(variables: Variables, whole: Flags) -> Domain:
    given = variables.given
    lower = np.where(whole, np.ceil(given.lower) + 0.0, given.lower)
    upper = np.where(whole, np.floor(given.upper), given.upper)
    for i in np.flatnonzero(lower > upper).tolist():
        raise InputError(
            f"variable {variables.label(i)}, with bounds ({given.lower[i]:g}, "
            f"{given.upper[i]:g}): they hold no whole number"
        )
    x0 = given.x0
    if x0 is not None:
        x0 = np.where(whole, np.rint(x0) + 0.0, x0).clip(lower, upper)
    return read_domain(np.column_stack([lower, upper]), x0, given.sigma0, variables.names)
