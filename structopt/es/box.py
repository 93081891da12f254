"""The search box. Optimisers work in scaled coordinates, with the bounds [-5, 5] and σ₀ = 2."""

import numpy as np

from structopt.bounds import Domain
from structopt.es.choices import Boundary
from structopt.native.batch import Batch
from structopt.native.kernel import inlined, kernel
from structopt.native.lanes import Lanes, any_lane, floor, load, maximum, minimum, store, where
from structopt.native.random import Stream, uniform
from structopt.native.record import IntVector, Matrix, Record, Vector

SIGMA0 = 2.0
WIDTH = 10.0
_AS_GOOD_AS_NONE = 1e12  # a range this many times as wide as x0 is large, or σ₀ long


class Box(Record):
    """A user's variable is origin + scale · x, where x0, if there is one, is the origin."""

    dimension: int  # of the variables that are not fixed
    lower: Vector
    upper: Vector
    has_start: bool
    free: IntVector  # which of the user's variables each coordinate is
    scale: Vector
    whole_count: int
    grid: IntVector  # as in `Domain`, if any variable is whole
    origin: Vector  # these three include the fixed variables
    user_lower: Vector
    user_upper: Vector


def new_box(domain: Domain) -> Box:
    n, count = domain.dimension, len(domain.lower)
    box = Box(
        dimension=n,
        free=np.empty(n, np.int64),
        **{name: np.empty(n) for name in ("lower", "upper", "scale")},
        **{name: np.empty(count) for name in ("origin", "user_lower", "user_upper")},
    )
    fit_box(box, domain)
    return box


def fit_box(box: Box, domain: Domain) -> None:
    """Make it the box of this domain, which has as many free and fixed variables as it has."""
    lower, upper, free = domain.lower, domain.upper, domain.free
    origin = domain.centre
    scale = (upper / WIDTH - lower / WIDTH)[free]
    if domain.sigma0 is not None:
        scale = np.minimum(domain.sigma0[free] / SIGMA0, scale * (WIDTH / SIGMA0))
    elif domain.x0 is not None:
        # Bounds like ±1e20 stand for none, and say nothing about the size of a good first step.
        size = np.maximum(np.abs(domain.x0[free]), 1.0)
        scale = np.where(scale / size > _AS_GOOD_AS_NONE, size / SIGMA0, scale)
    with np.errstate(over="ignore"):  # a bound too far to express is as good as none
        np.divide((lower - origin)[free], scale, box.lower)
        np.divide((upper - origin)[free], scale, box.upper)
    box.free[...], box.scale[...], box.origin[...] = free, scale, origin
    box.user_lower[...], box.user_upper[...] = lower, upper
    box.has_start, box.whole_count = domain.x0 is not None, 0
    if domain.grid is not None:
        box.grid, box.whole_count = domain.grid[free], int(np.count_nonzero(domain.grid[free]))


@inlined
def is_whole(box: Box, i: int) -> bool:
    return box.whole_count > 0 and box.grid[i] > 0


def user_point(box: Box, point: Vector) -> Vector:
    """Return one point in the user's coordinates, to the last bit as `write_rows` does."""
    x = box.origin.copy()
    x[box.free] += box.scale * point
    return x.clip(box.user_lower, box.user_upper)


def longest_steps(box: Box) -> Vector:
    """Return σ₀, or if that is longer, what it would be had the user given only the bounds."""
    by_bounds = (box.upper / WIDTH - box.lower / WIDTH) * SIGMA0
    return np.where(by_bounds < _AS_GOOD_AS_NONE, by_bounds.clip(SIGMA0), SIGMA0)


@inlined
def size_of(box: Box, i: int, coordinate: float) -> float:
    """Return what makes a step long or short: σ₀, unless the user's variable is smaller."""
    variable = abs(box.origin[box.free[i]] + box.scale[i] * coordinate)
    return min(SIGMA0, max(variable, SIGMA0) / box.scale[i])


@kernel
def write_rows(box: Box, batch: Batch) -> None:
    """Put the needed points into the user's coordinates."""
    for row in range(batch.needed - batch.first):
        x = batch.rows[row]
        for j in range(len(x)):
            x[j] = 0.0
        # Product and sum stay apart, so that they cannot fuse and round unlike NumPy's.
        for i in range(box.dimension):
            x[box.free[i]] = box.scale[i] * batch.points[i, batch.first + row]
        for j in range(len(x)):
            x[j] = min(max(box.origin[j] + x[j], box.user_lower[j]), box.user_upper[j])


@kernel
def draw_start(box: Box, stream: Stream, point: Vector, first: bool) -> None:
    """Start at x0 the first time, and otherwise anywhere in the inner four fifths of the box."""
    for i in range(box.dimension):
        width = box.upper[i] - box.lower[i]
        if (first and box.has_start) or width > _AS_GOOD_AS_NONE * SIGMA0:
            point[i] = 0.0
        else:
            point[i] = box.lower[i] + width * (0.1 + 0.8 * uniform(stream))


@inlined
def reflected(x: Lanes, lower: float, upper: float) -> Lanes:
    x = where(x < lower, 2 * lower - x, where(x > upper, 2 * upper - x, x))
    outside = (x < lower) | (x > upper)
    if any_lane(outside):  # so far out that it bounces between both walls
        period = 2 * (upper - lower)
        phase = (x - lower) / period
        x = where(outside, lower + period * abs(phase - floor(phase + 0.5)), x)
    return x


@kernel
def keep_inside(box: Box, points: Matrix, column: int, rule: int) -> bool:
    """Reflect or clip a block of points into the box, and return whether any was outside."""
    moved = False
    for i in range(box.dimension):
        x, lower, upper = load(points, i, column), box.lower[i], box.upper[i]
        if any_lane((x < lower) | (x > upper)):
            moved = True
            if rule == Boundary.REFLECT:
                x = reflected(x, lower, upper)
            store(minimum(maximum(x, lower), upper), points, i, column)
    return moved
