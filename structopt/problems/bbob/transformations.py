"""The building blocks of the BBOB functions. Each works on one block of points."""

import math

from structopt.native.elementary import cos_pi, exp, log, power, sin_pi
from structopt.native.kernel import inlined, kernel
from structopt.native.lanes import Lanes, load, maximum, spread, sqrt, store, where
from structopt.native.linear import multiply
from structopt.native.record import Matrix, Vector
from structopt.problems.bbob.instances import Instance


@inlined
def oscillated(x: Lanes) -> Lanes:
    """Return T_osz(x)."""
    phase = log(abs(x)) * (1 / math.pi)
    fast, slow = where(x > 0.0, 10.0, 5.5), where(x > 0.0, 7.9, 3.1)
    return x * exp(0.049 * (sin_pi(fast * phase) + sin_pi(slow * phase)))


@kernel
def oscillate(p: Instance, z: Matrix) -> None:
    for i in range(p.dimension):
        store(oscillated(load(z, i, 0)), z, i, 0)


@kernel
def break_symmetry(p: Instance, z: Matrix, beta: float) -> None:
    """Apply T_asy^β, which leaves the first coordinate as it is."""
    for i in range(1, p.dimension):
        x = load(z, i, 0)
        store(where(x > 0.0, x * power(abs(x), beta * p.ramp[i] * sqrt(abs(x))), x), z, i, 0)


@kernel
def transform(transposed: Matrix, source: Matrix, product: Matrix) -> None:
    multiply(transposed, source, product, 0, False)


@inlined
def excess(x: Lanes, limit: float) -> Lanes:
    """Return one coordinate's share of the penalty f_pen."""
    outside = maximum(abs(x) - limit, 0.0)
    return outside * outside


@kernel
def squares(z: Matrix, first: int, end: int) -> Lanes:
    total = spread(0.0)
    for i in range(first, end):
        total += load(z, i, 0) * load(z, i, 0)
    return total


@kernel
def weighted_squares(weights: Vector, z: Matrix) -> Lanes:
    total = spread(0.0)
    for i in range(len(weights)):
        total += weights[i] * load(z, i, 0) * load(z, i, 0)
    return total


@kernel
def ripples(p: Instance, z: Matrix) -> Lanes:
    """Return Rastrigin's term, 10·Σ(1 - cos 2πz)."""
    total = spread(0.0)
    for i in range(p.dimension):
        total += 1.0 - cos_pi(2.0 * load(z, i, 0))
    return 10.0 * total


@inlined
def rosenbrock_term(z: Lanes, following: Lanes) -> Lanes:
    valley = z * z - following
    return 100.0 * valley * valley + (z - 1.0) * (z - 1.0)
