"""The model's lowest point in the box, as far as its data reach."""

import math

from structopt.es.box import Box
from structopt.es.surrogate.fit import FULL, LINEAR, Model, size_of
from structopt.native.kernel import inlined, kernel
from structopt.native.lanes import padded
from structopt.native.linear import clear, factorise, solve
from structopt.native.record import Matrix, Record, Vector, zeros

_EXACT = 1e-9  # a misfit below which the model is trusted at any distance
_ROUNDS = 4  # of holding variables at the bounds that they crossed
_HOLD = 1e8  # how much stiffer than the model a bound is


class Optimum(Record):
    point: Vector
    step: Vector  # in the model's frame
    held: Vector  # the bound at which each variable is held, or NaN
    hessian: Matrix
    inverse_pivots: Vector


def new_optimum(model: Model) -> Optimum:
    size = padded(model.n)
    vectors = {name: zeros(size) for name in ("point", "step", "held", "inverse_pivots")}
    return Optimum(hessian=zeros(size if model.largest == FULL else 0, size), **vectors)


@kernel
def find_optimum(model: Model, box: Box, optimum: Optimum) -> bool:
    """Set `optimum.point`, and return whether it is finite."""
    radius = _radius_of_data(model)
    if model.kind == FULL:
        _find_jointly(model, box, optimum, radius)
    else:
        _find_one_by_one(model, optimum, radius)
    total = 0.0
    for i in range(model.n):
        total += optimum.point[i]
        optimum.point[i] = min(max(optimum.point[i], box.lower[i]), box.upper[i])
    return math.isfinite(total)


@inlined
def _radius_of_data(model: Model) -> float:
    """Return the fitted points' typical distance from the centre of the frame."""
    total = weight = 0.0
    for slot in range(size_of(model)):
        weight += model.weights[slot]
        for i in range(model.n):
            total += model.weights[slot] * model.features[slot, 1 + i] ** 2
    return math.sqrt(total / weight)


@inlined
def _find_one_by_one(model: Model, optimum: Optimum, radius: float) -> None:
    """Raising a curvature shortens that step, and gives a slope an end."""
    n, steepness = model.n, 0.0
    for i in range(n):
        steepness += model.coefficients[1 + i] ** 2
    steepness = math.sqrt(steepness)
    for i in range(n):
        slope = model.coefficients[1 + i]
        curvature = 0.0 if model.kind == LINEAR else 2 * model.coefficients[1 + n + i]
        if model.misfit < _EXACT:
            curvature = max(curvature, 1e-3 * abs(slope) / radius)
        elif curvature > 0:
            curvature = max(curvature, abs(slope) / radius)
        else:
            curvature = steepness / radius
        step = -slope / curvature if slope else 0.0
        optimum.point[i] = model.centre[i] + step / model.inverse_diagonal[i]


@inlined
def _find_jointly(model: Model, box: Box, optimum: Optimum, radius: float) -> None:
    n, largest = model.n, 0.0
    for i in range(n):
        optimum.held[i] = math.nan
    for term in range(1, model.terms):
        largest = max(largest, abs(model.coefficients[term]))
    shift = 0.0
    while not _newton_step(model, optimum, shift, 0.0) and shift < 1e3 * largest:
        shift = max(4 * shift, 1e-6 * largest)
    # Where the model has no minimum, or a far one, shifting its curvature finds a nearer point.
    longest = math.inf if model.misfit < _EXACT and not shift else radius
    while _length(optimum.step, n) > longest and shift < 1e3 * largest:
        shift = max(2 * shift, 1e-4 * largest)
        _newton_step(model, optimum, shift, 0.0)
    for _ in range(_ROUNDS):
        if not _leave_frame(model, box, optimum):
            return
        _newton_step(model, optimum, shift, _HOLD * (largest + shift))
    _leave_frame(model, box, optimum)


@inlined
def _length(x: Vector, n: int) -> float:
    square = 0.0
    for i in range(n):
        square += x[i] ** 2
    return math.sqrt(square)


@kernel
def _newton_step(model: Model, optimum: Optimum, shift: float, stiffness: float) -> bool:
    """Set the step to the minimum, if there is one, with held variables tied to their bounds."""
    n, hessian, step = model.n, optimum.hessian, optimum.step
    clear(step, n)
    for i in range(n):
        clear(hessian[i], n)
    end = 1 + 2 * n
    for i in range(n):
        step[i] = -model.coefficients[1 + i]
        hessian[i, i] = 2 * model.coefficients[1 + n + i] + shift
        for j in range(i):
            hessian[j, i] = model.coefficients[end + j]
        end += i
    for held in range(n):
        if not math.isnan(optimum.held[held]):
            normal = model.axes[:, held]
            weight = stiffness / _length(normal, held + 1) ** 2
            for i in range(held + 1):
                step[i] += weight * normal[i] * (optimum.held[held] - model.centre[held])
                for j in range(i, held + 1):
                    hessian[i, j] += weight * normal[i] * normal[j]
    if not factorise(hessian, n, hessian, optimum.inverse_pivots):
        return False
    solve(hessian, n, optimum.inverse_pivots, step)
    return True


@kernel
def _leave_frame(model: Model, box: Box, optimum: Optimum) -> bool:
    """Set the point from the step, and return whether a further variable must be held."""
    has_crossed = False
    for i in range(model.n):
        x = model.centre[i]
        for j in range(i + 1):
            x += model.axes[j, i] * optimum.step[j]
        if math.isnan(optimum.held[i]) and not box.lower[i] <= x <= box.upper[i]:
            optimum.held[i], has_crossed = min(max(x, box.lower[i]), box.upper[i]), True
        optimum.point[i] = x if math.isnan(optimum.held[i]) else optimum.held[i]
    return has_crossed
