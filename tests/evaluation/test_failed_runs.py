"""Runs whose calls all fail, or that find nothing feasible, among runs that may work."""

import numpy as np
import pytest

import structopt
from structopt.errors import InputError, ResultWarning, RunError

BOX = [(0, 1), (0, 1)]


def on_the_left(x):
    if x[0] > 0.3:
        raise ArithmeticError("diverged")
    return float(x @ x)


def problem(fun, **options):
    return structopt.Problem(fun, BOX, sigma0=0.01, on_error="worst", **options)


def test_a_study_goes_on_while_some_runs_work():
    with pytest.warns(ResultWarning) as caught:
        found = structopt.tune(
            problem(on_the_left), trials=2, runs=8, budget=40, validation_runs=0, storage=None
        )
    assert found.trials == 2
    assert any("never found a finite value" in str(each.message) for each in caught)


def test_a_single_failed_run_is_a_miss():
    given = problem(on_the_left, optimum=0)
    values = [
        structopt.evaluate("00000000000", given, runs=1, budget=30, seed=seed).problems[0].values[0]
        for seed in range(4)
    ]
    assert np.isinf(values).any()


@pytest.mark.parametrize("optimum", [None, 0])
def test_a_study_stops_if_no_run_works(optimum):
    with pytest.raises(RunError, match=r"every call of .* failed; the first: ZeroDivisionError"):
        structopt.tune(problem(lambda x: 1 / 0, optimum=optimum), runs=2, budget=30, storage=None)


def test_a_pilot_without_a_feasible_point_says_so():
    given = structopt.Problem(lambda x: x[0], BOX, constraints=lambda x: 1.0)
    with pytest.raises(InputError, match=r"no run .* found a feasible point"):
        structopt.evaluate("00000000000", given, runs=2, budget=12)
