import numpy as np
import pytest

from structopt.native.kernel import Entry
from structopt.native.lanes import padded
from structopt.native.linear import add_outer_products, change_factor, factorise, solve
from structopt.native.record import Matrix, Record, Vector, zeros

each_size = pytest.mark.parametrize("n", [1, 2, 7, 8, 9, 21, 66])


class Work(Record):
    n: int
    matrix: Matrix
    factor: Matrix
    inverse_diagonal: Vector
    rows: Matrix
    x: Vector


@Entry
def accumulate(work: Work, kept: float, count: int) -> None:
    add_outer_products(work.matrix, work.n, kept, work.rows, work.x, count)


@Entry
def decompose(work: Work) -> bool:
    return factorise(work.matrix, work.n, work.factor, work.inverse_diagonal)


@Entry
def change(work: Work, sign: float) -> bool:
    return change_factor(work.factor, work.n, work.inverse_diagonal, work.x, sign)


@Entry
def divide(work: Work) -> None:
    solve(work.factor, work.n, work.inverse_diagonal, work.x)


def definite(n):
    rows = np.random.default_rng(n).normal(size=(2 * n + 3, n))
    return rows.T @ rows


def work_on(matrix, in_place=False):
    n, size = len(matrix), padded(len(matrix))
    work = Work(n=n, matrix=zeros(size, size), inverse_diagonal=zeros(size), x=zeros(size))
    work.factor = work.matrix if in_place else zeros(size, size)
    work.matrix[:n, :n] = np.triu(matrix)
    return work


def assert_factor_of(work, matrix):
    expected = np.zeros_like(work.factor)
    expected[: work.n, : work.n] = np.linalg.cholesky(matrix).T
    np.testing.assert_allclose(work.factor, expected, atol=1e-10)
    np.testing.assert_allclose(work.inverse_diagonal[: work.n], 1 / expected.diagonal()[: work.n])


@each_size
def test_outer_products_of_the_first_rows_are_added(n):
    work, rng = work_on(definite(n)), np.random.default_rng(0)
    work.rows, work.x = zeros(6, padded(n)), rng.normal(size=6)
    work.rows[:, :n] = rng.normal(size=(6, n))
    accumulate(work, 0.7, 5)
    rows = work.rows[:5, :n]
    expected = 0.7 * definite(n) + rows.T * work.x[:5] @ rows
    np.testing.assert_allclose(np.triu(work.matrix[:n, :n]), np.triu(expected), atol=1e-12)


@each_size
@pytest.mark.parametrize("in_place", [False, True])
def test_it_factorises_and_solves(n, in_place):
    work, wanted = work_on(definite(n), in_place), np.random.default_rng(0).normal(size=n)
    assert decompose(work)
    assert_factor_of(work, definite(n))
    work.x[:n] = wanted
    divide(work)
    np.testing.assert_allclose(work.x[:n], np.linalg.solve(definite(n), wanted), atol=1e-12)


@each_size
@pytest.mark.parametrize("last", [0.0, -1.0, np.nan, np.inf])
def test_it_notices_a_matrix_that_is_not_definite(n, last):
    matrix = definite(n)
    matrix[-1, -1] = last
    assert not decompose(work_on(matrix))


@each_size
def test_a_factor_follows_products_that_come_and_go(n):
    work, matrix = work_on(definite(n)), definite(n)
    decompose(work)
    vectors = np.random.default_rng(0).normal(size=(5, n))
    for sign in (1.0, -1.0):
        for x in vectors:
            work.x[:n] = x
            assert change(work, sign)
            matrix += sign * np.outer(x, x)
            assert_factor_of(work, matrix)


@each_size
def test_a_removal_that_leaves_a_singular_matrix_is_noticed(n):
    work = work_on(definite(n))
    decompose(work)
    work.x[:] = work.factor[n // 2]
    assert not change(work, -1.0)
