"""Products of matrices and vectors, a block of lanes at a time."""

from structopt.native.kernel import inlined, kernel
from structopt.native.lanes import LANES, Lanes, block_start, lane, load, spread, store
from structopt.native.record import Matrix, Vector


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
