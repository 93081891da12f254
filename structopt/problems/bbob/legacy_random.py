"""BBOB's generator of 2009, which defines the instances: Park-Miller with a shuffle table."""

import math

import numpy as np

from structopt.native.kernel import Entry, inlined
from structopt.native.record import IntVector, Matrix, Record, Vector

_MODULUS = 2**31 - 1
_TABLE_SIZE = 32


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
