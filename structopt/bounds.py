"""Reading bounds, start points and step sizes in the forms that people write them."""

import functools
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from structopt.errors import MAX_DIMENSION, InputError, quoted, whole_number
from structopt.values import Floats

WHOLE, WHOLE_ON_LOG_SCALE = 1, 2


@dataclass(frozen=True, eq=False)
class Domain:
    """Where a search may go and where it starts, in the user's units. All is checked."""

    lower: Floats
    upper: Floats
    x0: Floats | None = None
    sigma0: Floats | None = None
    grid: NDArray[np.int64] | None = None  # which variables will be rounded, and how

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Domain) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @functools.cached_property
    def _key(self) -> tuple[bytes, ...]:
        arrays = (self.lower, self.upper, self.x0, self.sigma0, self.grid)
        return tuple(b"" if array is None else array.tobytes() for array in arrays)

    @functools.cached_property
    def free(self) -> NDArray[np.int64]:
        """The variables that equal bounds do not fix."""
        return (self.lower < self.upper).nonzero()[0]

    @property
    def dimension(self) -> int:
        return len(self.free)

    @property
    def centre(self) -> Floats:
        return self.lower / 2.0 + self.upper / 2.0 if self.x0 is None else self.x0

    @property
    def default_budget(self) -> int:
        return 1000 * self.dimension


def read_domain(
    bounds: Any, x0: Any = None, sigma0: Any = None, names: tuple[str, ...] = ()
) -> Domain:
    """Take (low, high) pairs, an (n, 2) array or `scipy.optimize.Bounds`; None is no bound."""
    start = None if x0 is None else np.atleast_1d(_floats("x0", x0))
    if start is not None and start.ndim != 1:
        raise InputError(f"x0 must be one point, not an array of shape {start.shape}")
    lower, upper = _read_limits(bounds, start)
    if not 1 <= len(lower) <= MAX_DIMENSION:
        raise InputError(f"a problem has 1 to {MAX_DIMENSION:,} variables, not {len(lower):,}")
    refuse = functools.partial(_refuse, lower=lower, upper=upper, names=names)
    free_count = np.count_nonzero(lower < upper)
    if free_count < len(lower):  # a free variable has none of these faults
        refuse(np.isnan(lower) | np.isnan(upper), "one of its bounds is NaN")
        refuse(lower > upper, "its lower bound is above its upper bound")
        refuse((lower == upper) & np.isinf(lower), "its bounds hold no number")
    if not free_count:
        raise InputError("every variable is fixed by equal bounds, so there is nothing to search")
    if start is None or sigma0 is None:
        unbounded = np.isinf(lower) | np.isinf(upper)
        refuse(unbounded, "without finite bounds it needs both x0 and sigma0")
    if start is not None:
        if len(start) != len(lower):
            raise InputError(f"x0 has {len(start)} variables, but the bounds have {len(lower)}")
        inside = np.isfinite(start) & (lower <= start) & (start <= upper)
        if np.count_nonzero(inside) < len(start):
            refuse(~inside, f"x0 = {quoted(start.tolist())} is outside its bounds")
    return Domain(lower, upper, start, None if sigma0 is None else _read_steps(sigma0, len(lower)))


def moved_inside(x0: Any, bounds: Any) -> Floats:
    """Return the nearest point within the bounds. `read_domain` names any mistake in either."""
    start = np.atleast_1d(_floats("x0", x0))
    lower, upper = _read_limits(bounds, start)
    return np.clip(start, lower, upper) if start.shape == lower.shape else start


def are_all_fixed(bounds: Any, x0: Floats) -> bool:
    return all(np.array_equal(limit, x0) for limit in _read_limits(bounds, x0))


def _read_limits(bounds: Any, start: Floats | None) -> tuple[Floats, Floats]:
    if bounds is None:
        if start is None:
            raise InputError("give bounds, or both x0 and sigma0")
        return np.full(len(start), -np.inf), np.full(len(start), np.inf)
    if isinstance(bounds, str):
        bounds = _read_text(bounds)
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        pairs = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub)).astype(float)
        if len(pairs) == 1 and start is not None:  # SciPy's scalar bounds hold for every variable
            pairs = pairs.repeat(len(start), axis=0)
    else:
        try:
            rows = [
                (-np.inf if low is None else low, np.inf if high is None else high)
                for low, high in bounds
            ]
            pairs = np.array(rows, dtype=float).reshape(len(rows), 2)
        except (TypeError, ValueError):
            raise InputError(
                f"bounds must be one (low, high) pair for each variable, not {quoted(bounds)}"
            ) from None
    return pairs[:, 0].copy(), pairs[:, 1].copy()


def named_parts(what: str, text: str) -> dict[str, str]:
    """Read "rate=...,n=..."."""
    parts: dict[str, str] = {}
    for part in text.split(","):
        name, equals, value = map(str.strip, part.rpartition("="))
        if not (name and equals):
            raise InputError(f"{what} must name every variable or none, unlike {quoted(text)}")
        if name in parts:
            raise InputError(f"{quoted(name)} is twice in {what}")
        parts[name] = value
    return parts


def named_bounds(text: str) -> dict[str, tuple[float, ...]]:
    """Read "rate=0.1:2,n=1:20"."""
    pairs = {}
    for name, part in named_parts("bounds", text).items():
        if part.count(":") != 1 or len(found := _read_text(part)) != 1:
            raise InputError(f"the bounds of {name} must be one LOW:HIGH, not {quoted(part)}")
        pairs[name] = found[0]
    return pairs


def _read_text(text: str) -> list[tuple[float, ...]]:
    """Read "0:1,5:50", where "-5:5x10" is ten variables, or pairs in brackets."""
    pairs = []
    try:
        if ":" not in text:
            numbers = [float(number) for number in re.findall(r"[^\s,;()\[\]]+", text)]
            return list(zip(numbers[::2], numbers[1::2], strict=True))
        for part in text.lower().split(","):
            pair, _, repeats = part.partition("x")
            low, high = map(float, pair.split(":"))
            pairs += [(low, high)] * whole_number("repeats", int(repeats or 1), 1, MAX_DIMENSION)
    except ValueError:
        raise InputError(
            f"cannot read the bounds {quoted(text)}; write LOW:HIGH for each variable, as in "
            f"0:1,5:50, or -5:5x10 for ten alike (at most {MAX_DIMENSION:,})"
        ) from None
    return list(pairs)


def _read_steps(sigma0: Any, count: int) -> Floats:
    steps = _floats("sigma0", sigma0)
    if steps.shape not in ((), (1,), (count,)) or not (np.isfinite(steps) & (steps > 0)).all():
        raise InputError(
            f"sigma0 must be a positive number, or one for each variable, not {quoted(sigma0)}"
        )
    return np.full(count, steps)


def _floats(name: str, value: Any) -> Floats:
    try:
        return np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, not {quoted(value)}") from None


def _refuse(
    wrong: NDArray[np.bool_], reason: str, lower: Floats, upper: Floats, names: tuple[str, ...]
) -> None:
    if np.count_nonzero(wrong):
        i = int(wrong.argmax())
        name = names[i] if names else f"x[{i}]"
        raise InputError(f"variable {name}, with bounds ({lower[i]:g}, {upper[i]:g}): {reason}")
