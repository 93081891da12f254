"""Reading what a function returns, for one point and for many."""

import math

import numpy as np
import pytest
import scipy.optimize
from helpers import Recorded, sphere

import structopt
from structopt import InputError, ModularCMAES, minimize
from structopt.values import as_value, as_values

BOX = [(-5, 5)] * 2
MASKED = np.ma.masked


@pytest.mark.parametrize(
    "returned",
    [MASKED, [MASKED], ([MASKED],), np.ma.array([3], mask=True), np.ma.array([None], mask=True)],
)
def test_a_masked_value_is_nan(returned):
    assert math.isnan(as_value(returned))


@pytest.mark.parametrize(
    "returned",
    [[1, MASKED], np.ma.array([1, 0], mask=[0, 1]), np.ma.array([[1.0], [0.0]], mask=[[0], [1]])],
)
def test_only_the_masked_ones_of_several_values_are_nan(returned):
    np.testing.assert_array_equal(as_values(returned, 2), [1, math.nan])


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_masked_region_is_never_the_best(vectorized):
    def f(x):
        return np.ma.masked_where(x[..., 0] > 0, 1 + np.sum((x + 1) ** 2, axis=-1))[()]

    assert minimize(f, BOX, vectorized=vectorized).x == pytest.approx([-1, -1], abs=1e-4)


def test_tell_takes_masked_values_for_nan():
    es = ModularCMAES(BOX)
    es.tell(es.ask(), np.ma.masked_less([0, 0, 0, 4, 5, 6], 1))
    assert es.result.fun == 4


OF_COLUMNS = [
    lambda x: np.sum(x**2, axis=0),
    lambda x: x[0] ** 2 + x[1] ** 2,
    lambda x: np.ones(len(x)) @ x,
    scipy.optimize.rosen,
]


@pytest.mark.parametrize("f", OF_COLUMNS)
@pytest.mark.parametrize(("dimension", "population"), [(2, None), (10, None), (4, 4), (2, 2)])
def test_a_function_of_columns_is_told_about_rows(f, dimension, population):
    with pytest.raises((InputError, IndexError), match="each row is a point"):
        minimize(f, [(-5, 5)] * dimension, vectorized=True, population=population)


@pytest.mark.parametrize("algorithm", ["modular", "pycma"])
def test_a_study_refuses_a_function_of_columns_too(algorithm):
    problem = structopt.Problem(OF_COLUMNS[0], [(-5, 5)] * 10, optimum=0, vectorized=True)
    with pytest.raises(InputError, match="each row is a point"):
        structopt.evaluate("default", problem, algorithm=algorithm)


@pytest.mark.parametrize("budget", [1, 10, 35])
def test_square_arrays_of_rows_cost_no_evaluation_and_change_no_run(budget):
    f, box = Recorded(lambda rows: [sphere(x) for x in rows]), [(-5, 5)] * 10
    result = minimize(f, box, vectorized=True, budget=budget)
    assert result.nfev == sum(map(len, f.points)) == budget
    assert result.x.tolist() == minimize(sphere, box, budget=budget).x.tolist()


def test_only_the_first_square_array_comes_in_parts():
    f = Recorded(lambda rows: np.sum(rows**2, axis=1))
    minimize(f, [(-5, 5)] * 10, vectorized=True, budget=30)
    assert list(map(len, f.points)) == [1, 9, 10, 10]
