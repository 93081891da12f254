"""The 24 formulas, without their optimal value and their penalty outside the box.

Each gets a block of shifted points in `z`, and may overwrite both it and the spare block `w`.
`is_half` says that only the first half of the block's points count.
"""

import math

from structopt.native.batch import Batch
from structopt.native.elementary import cos, cos_pi, exp, log, power, sin, sin_pi
from structopt.native.kernel import Entry, inlined, kernel
from structopt.native.lanes import (
    HALF,
    LANES,
    Lanes,
    any_lane,
    block_start,
    floor,
    load,
    maximum,
    minimum,
    spread,
    sqrt,
    store,
    where,
)
from structopt.native.record import Matrix
from structopt.problems.bbob.instances import LUNACEK_CENTRE, SCHWEFEL_OPTIMUM, Instance
from structopt.problems.bbob.transformations import (
    break_symmetry,
    excess,
    oscillate,
    oscillated,
    ripples,
    rosenbrock_term,
    squares,
    transform,
    weighted_squares,
)


@kernel
def separable_rastrigin(p: Instance, z: Matrix, w: Matrix, is_half: bool) -> Lanes:
    oscillate(p, z, w, is_half)
    if p.function == 3:
        break_symmetry(p, z, w, 0.2)
    for i in range(p.dimension):
        x = load(z, i, 0) * p.scales[i]
        if p.function == 4 and i % 2 == 0:  # Büche's skew
            x = where(x > 0.0, 10.0 * x, x)
        store(x, z, i, 0)
    return ripples(p, z) + squares(z, 0, p.dimension)


@kernel
def linear_slope(p: Instance, z: Matrix) -> Lanes:
    total = spread(0.0)
    for i in range(p.dimension):
        total += maximum(load(z, i, 0) * -math.copysign(p.scales[i], p.solution[i]), 0.0)
    return total


@kernel
def attractive_sector(p: Instance, z: Matrix, w: Matrix) -> Lanes:
    transform(p.inner, z, w)
    total = spread(0.0)
    for i in range(p.dimension):
        x = load(w, i, 0)
        total += where(x * p.solution[i] > 0.0, 1e4, 1.0) * x * x
    return power(oscillated(total), 0.9)


@kernel
def step_ellipsoid(p: Instance, z: Matrix, w: Matrix) -> Lanes:
    transform(p.inner, z, w)
    slope = abs(load(w, 0, 0)) * 1e-4
    for i in range(p.dimension):
        x = load(w, i, 0)
        store(where(abs(x) > 0.5, floor(x + 0.5), floor(10.0 * x + 0.5) * 0.1), w, i, 0)
    transform(p.outer, w, z)
    return 0.1 * maximum(weighted_squares(p.scales, z), slope)


@kernel
def rosenbrock(p: Instance, z: Matrix, scale: float, offset: float) -> Lanes:
    total = spread(0.0)
    for i in range(p.dimension - 1):
        total += rosenbrock_term(scale * load(z, i, 0) + offset, scale * load(z, i + 1, 0) + offset)
    return total


@kernel
def ill_conditioned(p: Instance, z: Matrix, w: Matrix, is_half: bool) -> Lanes:
    """The rotated ellipsoid, the discus, the bent cigar and the sharp ridge."""
    n = p.dimension
    transform(p.inner, z, w)
    if p.function == 12:
        break_symmetry(p, w, z, 0.5)
        transform(p.outer, w, z)
        return squares(z, 0, 1) + 1e6 * squares(z, 1, n)
    if p.function == 13:
        return squares(w, 0, 1) + 100.0 * sqrt(squares(w, 1, n))
    oscillate(p, w, z, is_half)
    if p.function == 11:
        return 1e6 * squares(w, 0, 1) + squares(w, 1, n)
    return weighted_squares(p.scales, w)


@kernel
def different_powers(p: Instance, z: Matrix, w: Matrix) -> Lanes:
    transform(p.inner, z, w)
    total = spread(0.0)
    for i in range(p.dimension):
        total += power(abs(load(w, i, 0)), 2.0 + 4.0 * p.ramp[i])
    return sqrt(total)


@kernel
def rastrigin(p: Instance, z: Matrix, w: Matrix, is_half: bool) -> Lanes:
    transform(p.inner, z, w)
    oscillate(p, w, z, is_half)
    break_symmetry(p, w, z, 0.2)
    transform(p.outer, w, z)
    return ripples(p, z) + squares(z, 0, p.dimension)


@kernel
def weierstrass(p: Instance, z: Matrix, w: Matrix, is_half: bool) -> Lanes:
    transform(p.inner, z, w)
    oscillate(p, w, z, is_half)
    transform(p.outer, w, z)
    total = spread(0.0)
    for i in range(p.dimension):
        # cos(2π·3^k·(z + ½)) + 1 = 2·sin²(π·3^k·z), and cubing c + is triples its angle.
        c, s = cos_pi(load(z, i, 0)), sin_pi(load(z, i, 0))
        amplitude = 2.0
        for _ in range(12):
            total += amplitude * (s * s)
            c, s = c * (c * c - 3.0 * (s * s)), s * (3.0 * (c * c) - s * s)
            amplitude *= 0.5
    mean = total * (1 / p.dimension)
    return 10.0 * mean * mean * mean


@kernel
def schaffer(p: Instance, z: Matrix, w: Matrix) -> Lanes:
    transform(p.inner, z, w)
    break_symmetry(p, w, z, 0.5)
    transform(p.outer, w, z)
    total = spread(0.0)
    for i in range(p.dimension - 1):
        square = load(z, i, 0) * load(z, i, 0) + load(z, i + 1, 0) * load(z, i + 1, 0)
        store(square, z, i, 0)
        store(0.1 * log(square), w, i, 0)
    for i in range(p.dimension - 1):  # in passes, as in `oscillate`
        store(where(load(z, i, 0) <= 0.0, 0.0, exp(load(w, i, 0))), w, i, 0)
    for i in range(p.dimension - 1):
        wave = sin(50.0 * load(w, i, 0))
        total += sqrt(sqrt(load(z, i, 0))) * (1.0 + wave * wave)
    mean = total * (1 / (p.dimension - 1))
    return mean * mean


@kernel
def griewank_rosenbrock(p: Instance, z: Matrix, w: Matrix) -> Lanes:
    transform(p.inner, z, w)
    total = spread(0.0)
    for i in range(p.dimension - 1):
        s = rosenbrock_term(load(w, i, 0) + 0.5, load(w, i + 1, 0) + 0.5)
        total += s * (1 / 4000) - cos(s)
    return 10.0 + total * (10 / (p.dimension - 1))


@kernel
def schwefel(p: Instance, z: Matrix) -> Lanes:
    total = penalty = previous = spread(0.0)
    for i in range(p.dimension):
        offset = load(z, i, 0) * math.copysign(2.0, p.solution[i])
        x = 100.0 * (p.scales[i] * (offset + 0.25 * previous) + SCHWEFEL_OPTIMUM)
        total += x * sin(sqrt(abs(x)))
        penalty += excess(x, 500.0)
        previous = offset
    return 0.01 * (penalty + 418.9828872724339 - total * (1 / p.dimension))


@kernel
def gallagher(p: Instance, batch: Batch) -> Lanes:
    """Heights are compared as logarithms, which saves an exp for each peak."""
    w, lowest = batch.spare, spread(-math.inf)
    transform(p.inner, batch.scratch, w)
    # The peak that was highest last time mostly still is, and rules the others out early.
    highest = _height(p, w, min(batch.hint, len(p.log_heights) - 1), lowest)
    highest = maximum(lowest, highest)
    for peak in range(len(p.log_heights)):
        height = _height(p, w, peak, highest)
        if any_lane(height > highest):
            highest, batch.hint = maximum(highest, height), peak
    depth = oscillated(10.0 - exp(highest))
    return depth * depth


@inlined
def _height(p: Instance, w: Matrix, peak: int, to_beat: Lanes) -> Lanes:
    """It only falls from one coordinate to the next, so it need not go on once it is too low."""
    height = spread(p.log_heights[peak])
    for i in range(p.dimension):
        offset = load(w, i, 0) - p.peaks[peak, i]
        height -= p.peak_shapes[peak, i] * offset * offset
        if i & 3 == 3 and not any_lane(height > to_beat):
            break
    return height


@kernel
def katsuura(p: Instance, z: Matrix, w: Matrix) -> Lanes:
    transform(p.inner, z, w)
    n = p.dimension
    exponent = 10 / n**1.2
    product = spread(1.0)
    for first in range(0, n, 32):  # the product of more factors could overflow
        factors = spread(1.0)
        for i in range(first, min(first + 32, n)):
            # Each term is the last one folded: its distance to the nearest multiple of 2^-j.
            x = load(w, i, 0)
            distance, total, period = abs(x - floor(x + 0.5)), spread(0.0), 0.5
            for _ in range(32):
                distance = minimum(distance, period - distance)
                total += distance
                period *= 0.5
            factors *= 1.0 + (i + 1) * total
        product *= power(factors, exponent)
    return (10 / n**2) * (product - 1.0)


@kernel
def lunacek(p: Instance, z: Matrix, w: Matrix) -> Lanes:
    n = p.dimension
    s = 1 - 1 / (2 * math.sqrt(n + 20) - 8.2)
    gap = LUNACEK_CENTRE + math.sqrt((LUNACEK_CENTRE**2 - 1) / s)
    other_funnel = spread(0.0)
    for i in range(n):
        x = load(z, i, 0) * math.copysign(2.0, p.solution[i])
        other_funnel += (x + gap) * (x + gap)
        store(x, z, i, 0)
    transform(p.inner, z, w)
    return minimum(squares(z, 0, n), n + s * other_funnel) + ripples(p, w)


@inlined
def _formula(p: Instance, batch: Batch, outside: Lanes, is_half: bool) -> Lanes:
    function, n, z, w = p.function, p.dimension, batch.scratch, batch.spare
    if function == 1:
        value = squares(z, 0, n)
    elif function == 2:
        oscillate(p, z, w, is_half)
        value = weighted_squares(p.scales, z)
    elif function <= 4:
        value = separable_rastrigin(p, z, w, is_half) + (100.0 if function == 4 else 0.0) * outside
    elif function == 5:
        value = linear_slope(p, z)
    elif function == 6:
        value = attractive_sector(p, z, w)
    elif function == 7:
        value = step_ellipsoid(p, z, w) + outside
    elif function == 8:
        value = rosenbrock(p, z, max(1.0, math.sqrt(n) / 8), 1.0)
    elif function == 9:
        transform(p.inner, z, w)
        value = rosenbrock(p, w, 1.0, 0.5)
    elif function <= 13:
        value = ill_conditioned(p, z, w, is_half)
    elif function == 14:
        value = different_powers(p, z, w)
    elif function == 15:
        value = rastrigin(p, z, w, is_half)
    elif function == 16:
        value = weierstrass(p, z, w, is_half) + (10 / n) * outside
    elif function <= 18:
        value = schaffer(p, z, w) + 10.0 * outside
    elif function == 19:
        value = griewank_rosenbrock(p, z, w)
    elif function == 20:
        value = schwefel(p, z)
    elif function <= 22:
        value = gallagher(p, batch) + outside
    elif function == 23:
        value = katsuura(p, z, w) + outside
    else:
        value = lunacek(p, z, w) + 1e4 * outside
    return value


@Entry
def evaluate_batch(p: Instance, batch: Batch) -> None:
    """Evaluate every point that the batch offers."""
    for k in range(block_start(batch.first), batch.end, LANES):
        outside = spread(0.0)
        for i in range(p.dimension):
            x = load(batch.points, i, k)
            outside += excess(x, 5.0)
            store(x - p.shift[i], batch.scratch, i, 0)
        value = _formula(p, batch, outside, batch.end - k <= HALF)
        store(value + p.optimum, batch.values, k)
    batch.evaluated = batch.end
