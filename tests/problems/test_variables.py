import numpy as np
import pytest
from helpers import Recorded

import structopt
from structopt import minimize
from structopt.errors import InputError

NAMED = {"rate": (1e-8, 1), "layers": (1, 1000), "shift": (-5, 5)}
KINDS = {"log_scale": ["rate", "layers"], "integrality": ["layers"]}


def model(rate, layers, shift):
    assert type(layers) is int
    return (np.log(rate) + 12) ** 2 + np.log(layers / 37) ** 2 + (shift - 1) ** 2


@pytest.mark.parametrize("algorithm", ["modular", "extended", "modern", "one-parent", "pycma"])
def test_named_whole_and_logarithmic_variables_are_solved(algorithm):
    result = minimize(model, NAMED, algorithm=algorithm, target=0.05, **KINDS)
    assert result.success
    assert list(result.params) == list(NAMED)
    assert model(**result.params) == result.fun
    assert result.x.tolist() == list(result.params.values())


@pytest.mark.parametrize(
    "kinds",
    [
        {"log_scale": [True, True, False], "integrality": np.array([0, 1, 0])},
        {"log_scale": {"rate": True, "layers": True}, "integrality": "layers"},
        {"log_scale": {"rate", "layers"}, "integrality": ("layers",)},
    ],
)
def test_the_kinds_can_be_written_in_several_ways(kinds):
    result = minimize(model, NAMED, **kinds)
    assert result.params == minimize(model, NAMED, **KINDS).params
    assert result.params == pytest.approx({"rate": np.exp(-12), "layers": 37, "shift": 1}, 1e-5)


def test_a_log_scale_spreads_the_first_points_over_the_decades():
    minimize(f := Recorded(), [(1e-8, 1)] * 2, log_scale=True, budget=200, population=200)
    assert np.ptp(np.log10(f.points)) > 5


def test_x0_and_sigma0_are_in_the_users_units():
    start = {"rate": 1e-3, "layers": 100.2, "shift": 0}
    steps = {"rate": 1e-5, "layers": 3, "shift": 0.1}
    es = structopt.ModularCMAES(NAMED, x0=start, sigma0=steps, population=2000, **KINDS)
    np.testing.assert_allclose(es.ask().mean(axis=0), [1e-3, 100, 0], rtol=0.01, atol=0.01)
    np.testing.assert_allclose(es.ask().std(axis=0), list(steps.values()), rtol=0.1)
    first = minimize(model, NAMED, x0=start, budget=1, **KINDS)
    assert first.params == {"rate": 1e-3, "layers": 100, "shift": 0}


@pytest.mark.parametrize(
    ("function", "bounds"),
    [
        (lambda x, a, b: (x[0] - a * b) ** 2, [(0, 9)]),
        (lambda t, a, b: (t - a * b) ** 2, {"t": (0, 9)}),
        (lambda a, b, t: (t - a * b) ** 2, {"t": (0, 9)}),
        (lambda *data, t: (t - data[0] * data[1]) ** 2, {"t": (0, 9)}),
    ],
)
def test_args_reach_the_function(function, bounds):
    assert minimize(function, bounds, args=(2, 3)).x == pytest.approx([6], abs=1e-5)


def test_a_vectorised_function_gets_named_columns():
    result = minimize(
        lambda a, n: (a - 1) ** 2 + np.arange(9)[n], {"a": (0, 2), "n": (2, 8)},
        integrality="n", vectorized=True,
    )  # fmt: skip
    assert result.params == pytest.approx({"a": 1, "n": 2}, abs=1e-5)


def test_the_function_sees_each_whole_number_within_the_bounds_and_no_other():
    bounds = [(-1.5, 2.7), (0, 1), (2.2, 3.1), (0, 1)]
    minimize(f := Recorded(), bounds, integrality=[1, 1, 1, 0], population=300, budget=600)
    assert [set(column) for column in np.array(f.points).T[:3]] == [{-1, 0, 1, 2}, {0, 1}, {3}]


@pytest.mark.parametrize(
    "structure",
    [
        "00000000000",
        "11110000010",
        "10001001000,step_size=population-success",
        "10000000000,surrogate=quadratic",
        "10000000000,boundary=transform",
        "10000000000,covariance=separable",
    ],
)
def test_whole_variables_do_not_stall_below_the_grid(structure):
    """They count for so little that the steps are tiny before they are selected for."""

    def function(x):
        return float(1e6 * np.sum(x[:3] ** 2) + np.sum((x[3:] - 4) ** 2))

    for seed in range(3):
        result = minimize(
            function, [(-9, 9)] * 6, structure, algorithm="modern", integrality=[0] * 3 + [1] * 3,
            x0=np.zeros(6), sigma0=0.01, seed=seed, target=1e-8,
        )  # fmt: skip
        assert result.success


def test_a_problem_of_whole_numbers_alone_converges():
    result = minimize(lambda x: np.sum((x - 7.2) ** 2), [(-100, 100)] * 8, integrality=True)
    assert result.success
    assert result.x.tolist() == [7] * 8


@pytest.mark.parametrize(
    ("bounds", "options", "words"),
    [
        ({"rate": (2, 1)}, {}, "variable rate.*above its upper"),
        ({"rate": (0, 1)}, {"log_scale": True}, "rate is on a log scale"),
        ({"n": (0.2, 0.8)}, {"integrality": True}, "n, with bounds.*no whole number"),
        (NAMED, {"integrality": ["layer"]}, "did you mean 'layers'"),
        (NAMED, {"x0": {"rate": 1}}, "x0 lacks layers, shift"),
        ([(0, 5)] * 3, {"integrality": [True, False]}, "each of the 3 variables"),
        ([(0, 5)] * 3, {"integrality": [0, 1, 2]}, "True or False"),
        ([(0, 5)] * 3, {"log_scale": ["a"]}, "dict of names"),
        ({1: (0, 1)}, {}, "must be texts"),
    ],
)
def test_mistakes_are_named(bounds, options, words):
    with pytest.raises(InputError, match=words):
        structopt.Problem(model, bounds, **options)


def test_such_a_problem_can_be_tuned():
    problem = structopt.Problem(model, NAMED, optimum=0, **KINDS)
    validation = structopt.tune(problem, trials=3, runs=2, validation_runs=4).validation
    assert validation.standard.successes == 4
