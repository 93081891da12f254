"""A linear or quadratic model of the latest evaluations, fitted by weighted least squares.

It solves the normal equations, in a frame in which the search distribution is about N(0, I). Their
factor is updated for a few points that come and go, and then made afresh in a new frame.
"""

import math

import numpy as np

from structopt.es.ranking import rank
from structopt.native.kernel import inlined, kernel
from structopt.native.lanes import LANES, block_start, padded
from structopt.native.linear import (
    add_multiple,
    add_outer_products,
    change_factor,
    clear,
    dot,
    factorise,
    solve,
)
from structopt.native.record import IntVector, Matrix, Record, Vector, zeros

LINEAR, DIAGONAL, FULL = range(3)
POINTS_PER_COEFFICIENT = 1.1

_MOST_COEFFICIENTS = 1001  # a fit then takes about 0.1 s; a full model has fewer up to 43-D
_FITTED_SHARE = 0.75  # the best ones
_BEST_WEIGHT = 20.0  # of a residual; the worst fitted point's is 1
_RIDGE = 1e-13  # of the diagonal: it makes singular equations solvable
_UPDATED_SHARE = 1 / 12  # so many updates a coefficient cost less than a new factor


class Model(Record):
    n: int
    largest: int  # kind of model
    kind: int
    terms: int  # how many coefficients it has
    is_sound: bool  # it can predict

    capacity: int
    added: int
    points: Matrix  # as rows, in a ring
    values: Vector
    order: IntVector
    ranks: IntVector

    centre: Vector  # the frame: point = centre + axesᵀ · u
    axes: Matrix  # upper triangular; without a full model only its diagonal counts
    inverse_diagonal: Vector

    features: Matrix  # each point's terms: 1, then u, their squares, and their products
    weights: Vector  # each point's weight in the factor, or 0
    factor: Matrix  # of the normal equations
    inverse_pivots: Vector
    updates_left: int
    coefficients: Vector  # for values that are 0 at the best point and 1 at the last fitted
    lowest: float
    spread: float
    misfit: float  # the largest residual among the fitted points
    work: Vector


def count_terms(kind: int, n: int) -> int:
    return 1 + n + (n if kind != LINEAR else 0) + (n * (n - 1) // 2 if kind == FULL else 0)


_count_terms = inlined(count_terms)


def largest_kind(n: int) -> int:
    return max(k for k in (LINEAR, DIAGONAL, FULL) if count_terms(k, n) <= _MOST_COEFFICIENTS)


def new_model(n: int, memory: float, population: int) -> Model:
    largest = largest_kind(n)
    terms = count_terms(largest, n)
    slots, columns = padded(max(math.ceil(memory * terms), population)), padded(terms)
    return Model(
        n=n,
        largest=largest,
        points=zeros(slots, n),
        features=zeros(slots, columns),
        axes=zeros(n if largest == FULL else 0, n),
        factor=zeros(columns, columns),
        **{name: zeros(n) for name in ("centre", "inverse_diagonal")},
        **{name: zeros(slots) for name in ("values", "weights")},
        **{name: zeros(slots, dtype=np.int64) for name in ("order", "ranks")},
        **{name: zeros(columns) for name in ("inverse_pivots", "coefficients", "work")},
    )


@kernel
def forget(model: Model, memory: float, population: int) -> None:
    model.capacity = max(math.ceil(memory * _count_terms(model.largest, model.n)), population)
    model.added = model.updates_left = 0
    model.kind, model.terms, model.is_sound = LINEAR, 1 + model.n, False


@inlined
def size_of(model: Model) -> int:
    return min(model.added, model.capacity)


@kernel
def add_point(model: Model, points: Matrix, column: int, value: float) -> None:
    slot = model.added % model.capacity
    if model.added >= model.capacity and model.weights[slot]:
        _reweigh(model, slot, 0.0)
    model.added += 1
    model.values[slot], model.weights[slot] = value, 0.0
    for i in range(model.n):
        model.points[slot, i] = points[i, column]
    if model.updates_left:
        _expand_stored(model, slot)


@kernel
def update_factor(model: Model) -> bool:
    """Choose the points and the kind of model. Return False if `refactorise` must follow."""
    size = size_of(model)
    rank(model.values, size, model.ranks, model.order)
    while model.kind < model.largest:
        terms = _count_terms(model.kind + 1, model.n)
        if _FITTED_SHARE * size < POINTS_PER_COEFFICIENT * terms:
            break
        model.kind, model.terms, model.updates_left = model.kind + 1, terms, 0
    fitted = _fitted(model)
    for position in range(size):  # so points come before others go
        slot = model.order[position]
        if (position < fitted) != (model.weights[slot] > 0):
            _reweigh(model, slot, _weight(position, fitted))
    return model.updates_left > 0


@inlined
def _fitted(model: Model) -> int:
    size = size_of(model)
    return min(size, max(model.terms + 2, int(_FITTED_SHARE * (size + 1))))


@inlined
def _weight(position: int, fitted: int) -> float:
    if position >= fitted:
        return 0.0
    return (_BEST_WEIGHT - (_BEST_WEIGHT - 1) * position / max(fitted - 1, 1)) ** 2


@kernel
def _reweigh(model: Model, slot: int, weight: float) -> None:
    change, model.weights[slot] = weight - model.weights[slot], weight
    model.updates_left = max(model.updates_left - 1, 0)
    if model.updates_left:
        clear(model.work, model.terms)
        add_multiple(model.work, math.sqrt(abs(change)), model.features[slot], 0, model.terms)
        sign = math.copysign(1.0, change)
        if not change_factor(model.factor, model.terms, model.inverse_pivots, model.work, sign):
            model.updates_left = 0


@kernel
def refactorise(model: Model) -> None:
    """Start from the frame's new axes, and centre it on the best point."""
    size, terms, fitted, normal = size_of(model), model.terms, _fitted(model), model.factor
    for i in range(model.n):
        model.centre[i] = model.points[model.order[0], i]
    for slot in range(size):
        model.weights[slot] = _weight(model.ranks[slot], fitted)
        _expand_stored(model, slot)
    for i in range(block_start(terms + LANES - 1)):
        clear(normal[i], terms)
    add_outer_products(normal, terms, 0.0, model.features, model.weights, size)
    for i in range(terms):
        normal[i, i] = normal[i, i] * (1 + _RIDGE) + 1e-200  # a term can be zero at every point
    is_definite = factorise(normal, terms, normal, model.inverse_pivots)
    model.updates_left = 1 + int(_UPDATED_SHARE * terms) if is_definite else 0


@kernel
def find_coefficients(model: Model) -> None:
    terms, fitted = model.terms, _fitted(model)
    model.lowest = model.values[model.order[0]]
    model.spread = model.values[model.order[fitted - 1]] - model.lowest
    model.is_sound = model.updates_left > 0 and 0 < model.spread < math.inf
    if not model.is_sound:
        return
    clear(model.coefficients, terms)
    for _ in range(2):  # fitting the residuals wins back the digits that normal equations lose
        clear(model.work, terms)
        model.misfit = 0.0
        for slot in range(size_of(model)):
            if model.weights[slot]:
                value = (model.values[slot] - model.lowest) / model.spread
                residual = value - fitted_value(model, slot)
                model.misfit = max(model.misfit, abs(residual))
                weighted = model.weights[slot] * residual
                add_multiple(model.work, weighted, model.features[slot], 0, terms)
        solve(model.factor, terms, model.inverse_pivots, model.work)
        add_multiple(model.coefficients, 1.0, model.work, 0, terms)
    model.is_sound = math.isfinite(dot(model.coefficients, model.coefficients, 0, terms))


@inlined
def fitted_value(model: Model, slot: int) -> float:
    return dot(model.coefficients, model.features[slot], 0, model.terms)


@kernel
def predict(model: Model, points: Matrix, column: int) -> float:
    for i in range(model.n):
        model.work[1 + i] = points[i, column]
    _expand(model, model.work)
    return dot(model.coefficients, model.work, 0, model.terms)


@inlined
def _expand_stored(model: Model, slot: int) -> None:
    for i in range(model.n):
        model.features[slot, 1 + i] = model.points[slot, i]
    _expand(model, model.features[slot])


@kernel
def _expand(model: Model, terms: Vector) -> None:
    """Replace a point, which stands from index 1 on, by all its terms."""
    n = model.n
    terms[0] = 1.0
    for i in range(n):
        rest = terms[1 + i] - model.centre[i]
        for j in range(i if model.kind == FULL else 0):
            rest -= model.axes[j, i] * terms[1 + j]
        terms[1 + i] = rest * model.inverse_diagonal[i]
    for i in range(0 if model.kind == LINEAR else n):
        terms[1 + n + i] = terms[1 + i] ** 2
    end = 1 + 2 * n
    for i in range(n if model.kind == FULL else 0):
        for j in range(i):
            terms[end + j] = terms[1 + i] * terms[1 + j]
        end += i
    for padding in range(model.terms, block_start(model.terms + LANES - 1)):
        terms[padding] = 0.0
