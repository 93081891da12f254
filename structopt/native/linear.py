"""Matrix products on a block of points."""

from structopt.native.kernel import inlined, kernel
from structopt.native.lanes import Lanes, load, spread, store
from structopt.native.record import Matrix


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
