"""Sobol and Halton points, turned into normal vectors.

A point is a function of its index, so a generation that is cut short can give back those that it
did not use: skipping the same part of every block would bias the rest.
"""

import functools
import importlib.resources
import itertools
import math

import numpy as np
from numpy.typing import NDArray

from structopt.native.elementary import log, polynomial
from structopt.native.kernel import inlined, kernel
from structopt.native.lanes import (
    LANES,
    Lanes,
    any_lane,
    lane_numbers,
    load,
    maximum,
    minimum,
    spread,
    sqrt,
    store,
    to_float,
    where,
)
from structopt.native.random import Stream, uniform
from structopt.native.record import IntMatrix, IntVector, Matrix, Record, Vector

SOBOL, HALTON = 1, 2

_SOBOL_BITS = 40  # more points than any budget
_SMALLEST_TABLE = 200

# Peter Acklam's approximation of the normal quantile (relative error 1.2e-9), lowest power first.
_CENTRE_TOP = (
    2.506628277459239, -30.66479806614716, 138.3577518672690,
    -275.9285104469687, 220.9460984245205, -39.69683028665376,
)  # fmt: skip
_CENTRE_BOTTOM = (
    1.0, -13.28068155288572, 66.80131188771972,
    -155.6989798598866, 161.5858368580409, -54.47609879822406,
)  # fmt: skip
_TAIL_TOP = (
    2.938163982698783, 4.374664141464968, -2.549732539343734,
    -2.400758277161838, -0.3223964580411365, -0.007784894002430293,
)  # fmt: skip
_TAIL_BOTTOM = (
    1.0, 3.754408661907416, 2.445134137142996, 0.3224671290700398, 0.007784695709041462, 0.0,
)  # fmt: skip
_TAIL = 0.02425


class Sequence(Record):
    kind: int  # 0 where sampling is plain Gaussian
    index: int  # of the next point
    shifts: Vector  # one for each coordinate, from the run's seed
    directions: IntMatrix  # Sobol's direction numbers
    inverses: Vector  # Halton's radical inverses of the first few indices, for each coordinate
    table_starts: IntVector


def new_sequence(kind: int, dimension: int) -> Sequence:
    sequence = Sequence(kind=kind, shifts=np.zeros(dimension))
    if kind == SOBOL:
        sequence.directions = direction_numbers(dimension, _SOBOL_BITS)
    elif kind == HALTON:
        sequence.inverses, sequence.table_starts = _halton_tables(dimension)
    return sequence


@functools.lru_cache(maxsize=16)
def _halton_tables(dimension: int) -> tuple[Vector, IntVector]:
    primes = (p for p in itertools.count(2) if all(p % d for d in range(2, math.isqrt(p) + 1)))
    tables = []
    for base in itertools.islice(primes, dimension):
        # Permuted digits, as the thesis's source (Braaten and Weller) has them: without, successive
        # points hardly differ in the coordinates with a large base.
        digits = np.append(0, 1 + np.random.RandomState(base).permutation(base - 1))
        table = digits / base
        while len(table) < _SMALLEST_TABLE:
            table = ((table[:, None] + digits) / base).ravel()
        tables.append(table)
    return np.concatenate(tables), np.cumsum([0, *map(len, tables)])


@kernel
def randomise(sequence: Sequence, stream: Stream) -> None:
    """Shift the sequence, so that each point is uniform and runs are independent."""
    sequence.index = 0
    if sequence.kind:
        for i in range(len(sequence.shifts)):
            sequence.shifts[i] = uniform(stream)


@kernel
def fill_sobol(sequence: Sequence, points: Matrix, count: int) -> None:
    for k in range(0, count, LANES):
        index = lane_numbers() + (sequence.index + k)
        gray = index ^ (index >> 1)
        bits = 1
        while (sequence.index + k + LANES) >> bits:
            bits += 1
        for i in range(len(sequence.shifts)):
            words = spread(int(sequence.shifts[i] * 2.0**_SOBOL_BITS))  # a digital shift
            for bit in range(bits):
                words ^= where((gray & (1 << bit)) > 0, sequence.directions[i, bit], 0)
            store((to_float(words) + 0.5) * 2.0**-_SOBOL_BITS, points, i, k)


@kernel
def fill_halton(sequence: Sequence, points: Matrix, count: int) -> None:
    for i in range(len(sequence.shifts)):
        start = sequence.table_starts[i]
        size = sequence.table_starts[i + 1] - start
        k = 0
        while k < count:
            high, low = divmod(sequence.index + k, size)
            offset, scale = sequence.shifts[i], 1.0
            while high:
                high, digits = divmod(high, size)
                scale /= size
                offset += scale * sequence.inverses[start + digits]
            for digits in range(low, min(size, low + count - k)):
                u = sequence.inverses[start + digits] + offset
                points[i, k] = u - np.floor(u)
                k += 1


@inlined
def normal_quantile(u: Lanes) -> Lanes:
    """Return the inverse of the normal distribution function, finite even at 0 and 1."""
    q = u - 0.5
    z = q * polynomial(q * q, _CENTRE_TOP) / polynomial(q * q, _CENTRE_BOTTOM)
    tail = maximum(minimum(u, 1.0 - u), 2.0**-53)
    if any_lane(tail < _TAIL):
        r = sqrt(-2.0 * log(tail))
        lower = polynomial(r, _TAIL_TOP) / polynomial(r, _TAIL_BOTTOM)
        z = where(tail < _TAIL, where(q < 0.0, lower, -lower), z)
    return z


@kernel
def fill_quasi_normal(sequence: Sequence, vectors: Matrix, count: int) -> None:
    """Fill columns with the next points, without moving on in the sequence."""
    if sequence.kind == SOBOL:
        fill_sobol(sequence, vectors, count)
    else:
        fill_halton(sequence, vectors, count)
    for k in range(0, count, LANES):
        for i in range(len(sequence.shifts)):
            # The columns that pad the last block hold leftovers.
            u = where(lane_numbers() + k < count, load(vectors, i, k), 0.5)
            store(normal_quantile(u), vectors, i, k)


@functools.lru_cache(maxsize=16)
def direction_numbers(dimension: int, bits: int) -> NDArray[np.int64]:
    """Return a row of `bits` numbers for each coordinate, from Joe and Kuo's table in SciPy.

    `scipy.stats.qmc` has no public way to them, and takes a second to import.
    """
    path = importlib.resources.files("scipy") / "stats" / "_sobol_direction_numbers.npz"
    with path.open("rb") as file, np.load(file) as table:
        polynomials, firsts = table["poly"], table["vinit"]
    if dimension > len(polynomials):
        raise ValueError(f"Sobol's sequence has at most {len(polynomials)} dimensions")
    rows = [_continued(int(polynomials[i]), firsts[i].tolist(), bits) for i in range(1, dimension)]
    numbers = np.array([[1] * bits, *rows], np.int64)[:dimension]
    return numbers << np.arange(bits - 1, -1, -1)


def _continued(polynomial: int, first: list[int], count: int) -> list[int]:
    """Apply the recurrence whose coefficients are the primitive polynomial's bits."""
    degree = polynomial.bit_length() - 1
    lags = [lag for lag in range(1, degree + 1) if polynomial >> (degree - lag) & 1]
    numbers = first[:degree]
    while len(numbers) < count:
        number = numbers[-degree]
        for lag in lags:
            number ^= numbers[-lag] << lag
        numbers.append(number)
    return numbers
