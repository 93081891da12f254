"""The constants of one instance of one function: its optimum, rotations and scales."""

import functools
import math
import threading

import cachetools
import numpy as np

from structopt.native.kernel import Entry, inlined
from structopt.native.lanes import padded
from structopt.native.record import IntVector, Matrix, Record, Vector, zeros

# BBOB's generator of 2009 defines the instances: Park-Miller with a shuffle table.
_MODULUS = 2**31 - 1
_TABLE_SIZE = 32
SCHWEFEL_OPTIMUM = 4.2096874637
LUNACEK_CENTRE = 2.5
_CACHE_BYTES = 200 * 2**20


class _Draws(Record):
    seeds: IntVector
    table: IntVector
    numbers: Matrix  # a row for each seed


@inlined
def _next(state: int) -> int:
    high, low = divmod(state, 127773)
    state = 16807 * low - 2836 * high
    return state + _MODULUS if state < 0 else state


@Entry
def _draw(draws: _Draws) -> None:
    table, numbers = draws.table, draws.numbers
    for row in range(len(draws.seeds)):
        state = max(abs(draws.seeds[row]), 1)
        for i in range(_TABLE_SIZE + 7, -1, -1):
            state = _next(state)
            if i < _TABLE_SIZE:
                table[i] = state
        number = table[0]
        for i in range(numbers.shape[1]):
            state = _next(state)
            slot = number // 67108865 % _TABLE_SIZE
            number, table[slot] = table[slot], state
            numbers[row, i] = number / _MODULUS if number else 1e-99


def uniform_rows(count: int, seeds: list[int]) -> Matrix:
    """Return `count` numbers from (0, 1) for each seed."""
    table = np.empty(_TABLE_SIZE, np.int64)
    draws = _Draws(seeds=seeds, table=table, numbers=np.empty((len(seeds), count)))
    _draw(draws)
    return draws.numbers


def uniform(count: int, seed: int) -> Vector:
    return uniform_rows(count, [seed])[0]


def normal(count: int, seed: int) -> Vector:
    numbers = uniform(2 * count, seed)
    return np.sqrt(-2 * np.log(numbers[:count])) * np.cos(2 * np.pi * numbers[count:])


@Entry
def _orthonormalise(rows: Matrix) -> None:
    # Not LAPACK's QR, whose last bits depend on how many threads a machine gives it.
    n = rows.shape[0]
    for i in range(n):
        for j in range(i + 1):
            product = 0.0
            for k in range(n):
                product += rows[i, k] * rows[j, k]
            for k in range(n):
                if j < i:
                    rows[i, k] -= product * rows[j, k]
                else:
                    rows[i, k] /= math.sqrt(product)


def rotation(dimension: int, seed: int) -> Matrix:
    """Return a random orthogonal matrix."""
    rows = normal(dimension**2, seed).reshape(dimension, dimension)
    _orthonormalise(rows)
    return rows.T


class Instance(Record):
    """Each function uses the fields that its formula needs. Matrices are stored transposed."""

    function: int
    dimension: int
    optimum: float
    solution: Vector
    shift: Vector  # subtracted first; the solution, for most functions
    inner: Matrix  # the linear map before the nonlinear transformations
    outer: Matrix  # and the one after them
    ramp: Vector  # 0 to 1 over the coordinates
    scales: Vector
    peaks: Matrix  # Gallagher's functions: a row for each peak
    peak_shapes: Matrix
    log_heights: Vector


@cachetools.cached(
    cachetools.LRUCache(_CACHE_BYTES, getsizeof=lambda made: 16 * (made.dimension + 60) ** 2),
    lock=threading.Lock(),
)
def make_instance(function: int, dimension: int, instance: int) -> Instance:
    """Return the instance as COCO defines it."""
    # f4 and f18 share their random numbers with f3 and f17.
    seed = {4: 3, 18: 17}.get(function, function) + 10_000 * instance
    ramp = np.arange(dimension) / (dimension - 1)
    made = Instance(function=function, dimension=dimension, optimum=_optimum(seed), ramp=ramp)
    made.solution = made.shift = _solution(function, dimension, seed)
    conditions = {2: 1e6, 3: 10**0.5, 4: 10**0.5, 5: 10, 7: 100, 10: 1e6, 20: 10**0.5}
    made.scales = conditions.get(function, 1.0) ** ramp
    _add_linear_maps(made, seed)
    if function in (9, 19):
        made.shift = np.zeros(dimension)
        made.solution = made.inner[:, :dimension].sum(axis=1) / (2 * max(1, dimension / 64))
    elif function in (21, 22):
        _add_peaks(made, seed)
    return made


def _optimum(seed: int) -> float:
    cauchy = normal(1, seed)[0] / normal(1, seed + 1)[0]
    return min(1000.0, max(-1000.0, math.floor(100 * 100 * cauchy + 0.5) / 100))


def _solution(function: int, dimension: int, seed: int) -> Vector:
    if function == 24:
        return np.copysign(LUNACEK_CENTRE / 2, normal(dimension, seed))
    numbers = uniform(dimension, seed + 1_000_000 if function == 12 else seed)
    if function == 20:
        return np.copysign(SCHWEFEL_OPTIMUM / 2, numbers - 0.5)
    solution = 8 * np.floor(1e4 * numbers) / 1e4 - 4
    solution[solution == 0] = -1e-5
    if function == 4:
        solution[::2] = abs(solution[::2])
    if function == 5:
        return np.copysign(5.0, solution)
    return 0.75 * solution if function == 8 else solution


def _add_linear_maps(made: Instance, seed: int) -> None:
    n = made.dimension
    r = functools.cache(lambda: rotation(n, seed + 1_000_000))
    q = functools.cache(lambda: rotation(n, seed))

    def scaled_q(alpha: float) -> Matrix:  # Λ^α Q
        return alpha ** (made.ramp[:, None] / 2) * q()

    def r_scaled_q(alpha: float) -> Matrix:  # einsum, because BLAS varies with its thread count
        return np.einsum("ij,jk->ik", r(), scaled_q(alpha))

    match made.function:
        case 6 | 13:
            maps = [r_scaled_q(10)]
        case 7:
            maps = [scaled_q(10), r()]
        case 9 | 19:
            maps = [max(1, math.sqrt(n) / 8) * q()]
        case 10 | 11 | 14:
            maps = [r()]
        case 12:
            maps = [r(), r()]
        case 15 | 16:
            maps = [r(), r_scaled_q(10 if made.function == 15 else 0.01)]
        case 17 | 18:
            maps = [r(), scaled_q(10 if made.function == 17 else 1000)]
        case 21 | 22:
            maps = [q()]
        case 23 | 24:
            maps = [r_scaled_q(100)]
        case _:
            maps = []
    for name, matrix in zip(("inner", "outer"), maps, strict=False):
        transposed = zeros(n, padded(n))
        transposed[:, :n] = matrix.T
        setattr(made, name, transposed)


def _add_peaks(made: Instance, seed: int) -> None:
    n = made.dimension
    count, top_condition, reach = (101, 1000**0.5, 5.0) if made.function == 21 else (21, 1000, 4.9)
    conditions = 1000 ** (np.argsort(uniform(count - 1, seed)) / (count - 2))
    axes = np.argsort(uniform_rows(n, [seed + 1000 * peak for peak in range(count)]), axis=1)
    shapes = np.append(top_condition, conditions)[:, None] ** (axes / (n - 1) - 0.5)
    centres = 2 * reach * uniform(count * n, seed).reshape(count, n) - reach
    centres[0] *= 0.8
    made.solution = made.shift = centres[0].copy()
    made.peaks = np.einsum("pi,ij->pj", centres - centres[0], made.inner[:, :n])
    made.peak_shapes = shapes / (2 * n)
    made.log_heights = np.log(np.append(10, np.linspace(1.1, 9.1, count - 1)))
