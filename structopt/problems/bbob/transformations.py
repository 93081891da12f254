"""The building blocks of the BBOB functions. Each works on one block of points."""

import math

from structopt.native.elementary import cos_pi, exp, log, modest_sin_pi, small_exp
from structopt.native.kernel import inlined, kernel
from structopt.native.lanes import (
    Lanes,
    load,
    lower_halves,
    maximum,
    settled,
    spread,
    sqrt,
    store,
    upper_half,
    where,
)
from structopt.native.linear import multiply
from structopt.native.record import Matrix, Vector
from structopt.problems.bbob.instances import Instance


@inlined
def _phase(x: Lanes) -> Lanes:
    return log(abs(x)) * (1 / math.pi)


@inlined
def _waves(x: Lanes, phase: Lanes) -> Lanes:
    fast, slow = where(x > 0.0, 10.0, 5.5), where(x > 0.0, 7.9, 3.1)
    return modest_sin_pi(fast * phase) + modest_sin_pi(slow * phase)


@inlined
def oscillated(x: Lanes) -> Lanes:
    """Return T_osz(x)."""
    return x * small_exp(settled(0.049 * _waves(x, _phase(x))))


@kernel
def oscillate(p: Instance, z: Matrix, spare: Matrix, is_half: bool) -> None:
    """Apply it in three passes: the processor overlaps short rounds of a loop, not long ones."""
    rows = _fold(z, p.dimension) if is_half else p.dimension
    for i in range(rows):
        store(_phase(load(z, i, 0)), spare, i, 0)
    for i in range(rows):
        store(0.049 * _waves(load(z, i, 0), load(spare, i, 0)), spare, i, 0)
    for i in range(rows):
        store(load(z, i, 0) * small_exp(load(spare, i, 0)), z, i, 0)
    if is_half:
        _unfold(z, p.dimension)


@inlined
def _fold(z: Matrix, n: int) -> int:
    """Move the later rows of a half-empty block beside the earlier; return how many are left."""
    rows = (n + 1) >> 1
    for i in range(n - rows):
        store(lower_halves(load(z, i, 0), load(z, rows + i, 0)), z, i, 0)
    return rows


@inlined
def _unfold(z: Matrix, n: int) -> None:
    rows = (n + 1) >> 1
    for i in range(n - rows):
        store(upper_half(load(z, i, 0)), z, rows + i, 0)


@kernel
def break_symmetry(p: Instance, z: Matrix, spare: Matrix, beta: float) -> None:
    """Apply T_asy^β, which leaves the first coordinate as it is."""
    for i in range(1, p.dimension):
        size = abs(load(z, i, 0))
        store(beta * p.ramp[i] * sqrt(size) * log(size), spare, i, 0)
    for i in range(1, p.dimension):
        x = load(z, i, 0)
        store(where(x > 0.0, x * exp(load(spare, i, 0)), x), z, i, 0)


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
    return settled(total)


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
    return settled(10.0 * total)


@inlined
def rosenbrock_term(z: Lanes, following: Lanes) -> Lanes:
    valley = z * z - following
    return 100.0 * valley * valley + (z - 1.0) * (z - 1.0)
