"""The boundary rules. Reflection and clipping repair a point, and the search learns from that.

Under the transformation the search is unbounded. Its own points, the genes, are folded into a
slightly wider box, and a map that is quadratic near each wall brings them in. So an optimum on a
wall becomes a smooth minimum.
"""

import math

from structopt.es.box import WIDTH, Box, keep_inside, reflected
from structopt.es.choices import Boundary
from structopt.es.covariance import stretch, variance
from structopt.es.state import State
from structopt.native.kernel import Entry, inlined, kernel
from structopt.native.lanes import Lanes, lane, load, maximum, minimum, spread, store, where
from structopt.native.record import Vector

_MARGIN = 0.05  # of the range, or of five first steps if that is less
_WIDEST = 1 / 3  # of the range: over longer steps the folded function looks like noise


@inlined
def is_transformed(state: State) -> bool:
    return state.rules.boundary == Boundary.TRANSFORM


@inlined
def bring_inside(state: State, column: int) -> bool:
    """Make a block of genes points in the box, and return whether that changed the genes."""
    if is_transformed(state):
        _transform(state, column)
        return False
    return keep_inside(state.run.box, state.run.batch.points, column, state.rules.boundary)


@inlined
def _margin(box: Box, i: int) -> float:
    return _MARGIN * min(box.upper[i] - box.lower[i], WIDTH)


@inlined
def _transformed(box: Box, i: int, gene: Lanes) -> Lanes:
    lower, upper, margin = box.lower[i], box.upper[i], _margin(box, i)
    x = reflected(gene, lower - margin, upper + margin)
    below, above = x - (lower - margin), (upper + margin) - x
    x = where(below < 2 * margin, lower + below * below / (4 * margin), x)
    x = where(above < 2 * margin, upper - above * above / (4 * margin), x)
    return minimum(maximum(x, lower), upper)


@kernel
def _transform(state: State, column: int) -> None:
    for i in range(state.params.n):
        point = _transformed(state.run.box, i, load(state.genes, i, column))
        store(point, state.run.batch.points, i, column)


@Entry
def transform_point(box: Box, point: Vector) -> None:
    for i in range(box.dimension):
        point[i] = lane(_transformed(box, i, spread(point[i])), 0)


@kernel
def gene_for(state: State, i: int, x: float, near: float) -> float:
    """Return a gene that gives this coordinate of a point: of its mirror images, the nearest."""
    if not is_transformed(state):
        return x
    box = state.run.box
    margin = _margin(box, i)
    low, high = box.lower[i] - margin, box.upper[i] + margin
    if x < box.lower[i] + margin:
        x = low + 2 * math.sqrt(margin * max(x - box.lower[i], 0.0))
    elif x > box.upper[i] - margin:
        x = high - 2 * math.sqrt(margin * max(box.upper[i] - x, 0.0))
    if low <= near <= high:
        return x
    image = 2 * (low if near < low else high) - x
    if math.isinf(high - low):
        return image
    period = 2 * (high - low)
    x += period * math.floor((near - x) / period + 0.5)
    image += period * math.floor((near - image) / period + 0.5)
    return x if abs(x - near) <= abs(image - near) else image


@kernel
def limit_deviations(state: State) -> None:
    box, is_too_wide = state.run.box, False
    for i in range(state.params.n):
        deviation = state.sigma * math.sqrt(variance(state, i))
        state.scales[i] = min(1.0, _WIDEST * (box.upper[i] - box.lower[i]) / deviation)
        is_too_wide |= state.scales[i] < 1.0
    if is_too_wide:
        stretch(state)
