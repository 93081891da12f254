"""Linear algebra, a block of lanes at a time: products, and Cholesky factors.

A factor is upper triangular, with matrix = factorᵀ · factor. Rows are padded with zeros, and only
a symmetric matrix's upper triangle counts.
"""

import math

from structopt.native.kernel import inlined, kernel
from structopt.native.lanes import (
    LANES,
    Lanes,
    block_start,
    lane,
    lane_numbers,
    load,
    spread,
    store,
    where,
)
from structopt.native.record import Matrix, Vector

_LEAST_LEFT = 1e-6  # of a squared pivot; a removal that leaves less has lost too many digits


@kernel
def multiply(
    transposed: Matrix, source: Matrix, product: Matrix, column: int, triangular: bool
) -> None:
    """Set product = transposedᵀ · source for the block of points at `column`.

    It makes four rows at a time, for four sums that do not wait for each other. So `transposed`
    needs padded columns and `product` padded rows. `triangular` skips the zeros of a lower
    triangular matrix.
    """
    n = transposed.shape[0]
    for i in range(0, n, 4):
        a = b = c = d = spread(0.0)
        for j in range(min(i + 4, n) if triangular else n):
            x = load(source, j, column)
            a += transposed[j, i] * x
            b += transposed[j, i + 1] * x
            c += transposed[j, i + 2] * x
            d += transposed[j, i + 3] * x
        store(a, product, i, column)
        store(b, product, i + 1, column)
        store(c, product, i + 2, column)
        store(d, product, i + 3, column)


@inlined
def squared_lengths(vectors: Matrix, n: int, column: int) -> Lanes:
    total = spread(0.0)
    for i in range(n):
        total += load(vectors, i, column) * load(vectors, i, column)
    return total


@inlined
def scale_columns(vectors: Matrix, n: int, column: int, factors: Lanes) -> None:
    for i in range(n):
        store(load(vectors, i, column) * factors, vectors, i, column)


@inlined
def dot(a: Vector, b: Vector, first: int, end: int) -> float:
    """Multiply the blocks that hold these elements. So one vector must be zero around them."""
    products = spread(0.0)
    for k in range(block_start(first), end, LANES):
        products += load(a, k) * load(b, k)
    total = 0.0
    for number in range(LANES):
        total += lane(products, number)
    return total


@inlined
def add_multiple(total: Vector, factor: float, x: Vector, first: int, end: int) -> None:
    """Add factor · x over the blocks that hold these elements."""
    for k in range(block_start(first), end, LANES):
        store(load(total, k) + factor * load(x, k), total, k)


@inlined
def clear(x: Vector, end: int) -> None:
    for k in range(0, end, LANES):
        store(spread(0.0), x, k)


@inlined
def add_outer_products(
    matrix: Matrix, n: int, kept: float, rows: Matrix, weights: Vector, count: int
) -> None:
    """Set the matrix to `kept` times itself plus the weighted outer products of the first rows."""
    for i in range(0, n, 4):  # four rows share each loaded vector, and do not wait for each other
        for k in range(block_start(i), n, LANES):
            a, b = kept * load(matrix, i, k), kept * load(matrix, i + 1, k)
            c, d = kept * load(matrix, i + 2, k), kept * load(matrix, i + 3, k)
            for j in range(count):
                weighted = weights[j] * load(rows, j, k)
                a += rows[j, i] * weighted
                b += rows[j, i + 1] * weighted
                c += rows[j, i + 2] * weighted
                d += rows[j, i + 3] * weighted
            store(a, matrix, i, k)
            store(b, matrix, i + 1, k)
            store(c, matrix, i + 2, k)
            store(d, matrix, i + 3, k)


@inlined
def factorise(matrix: Matrix, n: int, factor: Matrix, inverse_diagonal: Vector) -> bool:
    """Return whether the matrix is positive definite. The factor may be the matrix itself."""
    for i in range(n):
        first = block_start(i)
        pivot, row = matrix[i, i], load(matrix, i, first)
        for j in range(i):  # the pivot on its own is ready sooner than as a lane
            pivot -= factor[j, i] * factor[j, i]
            row -= factor[j, i] * load(factor, j, first)
        if not 0 < pivot < math.inf:
            return False
        inverse_diagonal[i] = inverse = 1 / math.sqrt(pivot)
        store(where(lane_numbers() + first < i, 0.0, row) * inverse, factor, i, first)
        for k in range(first + LANES, n, LANES):
            row = load(matrix, i, k)
            for j in range(i):
                row -= factor[j, i] * load(factor, j, k)
            store(row * inverse, factor, i, k)
    return True


@kernel
def change_factor(factor: Matrix, n: int, inverse_diagonal: Vector, x: Vector, sign: float) -> bool:
    """Add sign · x xᵀ to the matrix, using x up, and return whether the factor is still sound."""
    for i in range(n):
        sine = x[i] * inverse_diagonal[i]
        square = 1 + sign * sine**2
        if not _LEAST_LEFT < square < math.inf:
            return False
        cosine = math.sqrt(square)
        inverse = 1 / cosine
        inverse_diagonal[i] *= inverse
        for k in range(block_start(i), n, LANES):
            row = (load(factor, i, k) + sign * sine * load(x, k)) * inverse
            store(row, factor, i, k)
            store(where(lane_numbers() + k > i, cosine * load(x, k) - sine * row, 0.0), x, k)
    return True


@kernel
def solve(factor: Matrix, n: int, inverse_diagonal: Vector, x: Vector) -> None:
    """Replace x by matrix⁻¹ · x."""
    for i in range(n):
        solved = x[i] * inverse_diagonal[i]
        add_multiple(x, -solved, factor[i], i, n)
        x[i] = solved
    for i in range(n - 1, -1, -1):
        wanted, x[i] = x[i], 0.0
        x[i] = (wanted - dot(factor[i], x, i, n)) * inverse_diagonal[i]
