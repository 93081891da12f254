"""Success must mean a minimum, whatever the scale of the values or of the bounds."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import structopt

BOX = [(-5, 5)] * 3
SHAPES = {
    "sphere": lambda x: float(np.sum((x - 1) ** 2)),
    "ellipsoid": lambda x: float([1, 1e4, 1e8] @ (x - 1) ** 2),
    "valley": lambda x: float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)),
    "cone": lambda x: float(np.sum(np.abs(x - 1))),
    "trough": lambda x: float(np.sum((x - 1) ** 4)),
}
sphere = SHAPES["sphere"]
CODES = ["00000000000", "10000000001", "11110000010", "10110001022"]


@settings(max_examples=80, derandomize=True, deadline=None)
@given(st.sampled_from(list(SHAPES)), st.floats(-30, 30), st.sampled_from(CODES), st.integers(0, 9))
def test_the_scale_of_the_values_does_not_matter(shape, exponent, code, seed):
    def scaled(x):
        return 10.0**exponent * SHAPES[shape](x)

    result = structopt.minimize(scaled, BOX, code, seed=seed, budget=6000)
    assert result.success
    np.testing.assert_allclose(result.x, 1, atol=1e-5)


@pytest.mark.parametrize("offset", [-1e10, -1, 1e4, 1e10])
@pytest.mark.parametrize("shape", ["sphere", "valley", "cone"])
def test_an_offset_costs_only_the_digits_that_it_takes(shape, offset):
    result = structopt.minimize(lambda x: SHAPES[shape](x) + offset, BOX, budget=6000)
    assert result.success
    assert SHAPES[shape](result.x) < max(100 * np.spacing(abs(offset)), 1e-10)


@pytest.mark.parametrize("scale", [1, 1e-20])
@pytest.mark.parametrize("offset", [0, 3])
def test_a_variable_without_effect_does_not_hinder_convergence(scale, offset):
    result = structopt.minimize(lambda x: scale * (sphere(x[:2]) + offset), BOX)
    assert result.success
    np.testing.assert_allclose(result.x[:2], 1, atol=1e-5)


def test_a_loose_tolerance_still_ends_a_run_early():
    loose, tight = (structopt.minimize(sphere, BOX, tol_fun=tol) for tol in (1e-3, 1e-12))
    assert "TolFun" in loose.message
    assert loose.nfev < 0.55 * tight.nfev


@pytest.mark.parametrize("code", [*CODES, "00001010000"])
@pytest.mark.parametrize("penalty", [1e9, 2.0, np.finfo(float).max])
def test_a_plateau_is_searched_further(code, penalty):
    for seed in range(5):
        result = structopt.minimize(
            lambda x: sphere(x) if sphere(x) < 1.5 else penalty, BOX, code, seed=seed
        )
        assert result.success
        np.testing.assert_allclose(result.x, 1, atol=1e-5)


@pytest.mark.parametrize(
    "options",
    [{"structure": code} for code in CODES] + [{"algorithm": a} for a in ("one-parent", "pycma")],
    ids=str,
)
@pytest.mark.parametrize(
    "function",
    [
        lambda x: 7.0,
        lambda x: sphere(x) if sphere(x) < 1e-4 else 1e9,
        lambda x: max(sphere(x), 9.0),
        lambda x: sphere(x) + 1e18,
    ],
    ids=["constant", "a tiny ball", "a wide floor", "lost in rounding"],
)
def test_a_plateau_is_no_success(function, options):
    assert not structopt.minimize(function, BOX, **options).success


@pytest.mark.parametrize("seed", range(4))
def test_a_penalty_of_two_levels_is_searched_further(seed):
    def function(x):
        return sphere(x) if sphere(x) < 0.16 else (1e9 if x[0] > 0 else 1e12)

    assert structopt.minimize(function, BOX[:2], seed=seed, budget=4000).fun < 1e-10


def test_another_optimisers_absolute_tolerance_is_no_success():
    assert not structopt.minimize(lambda x: 1e-20 * sphere(x), BOX, algorithm="pycma").success
    assert structopt.minimize(sphere, BOX, algorithm="pycma").success


@pytest.mark.parametrize("code", ["00000000000", "10000000001"])
@pytest.mark.parametrize(
    ("bounds", "start"),
    [
        ([(-1e20, 1e20)] * 3, {"x0": [3, 3, 3]}),
        ([(-1e20, 1e20)] * 3, {"x0": [3, 3, 3], "sigma0": 1}),
        ([(-1e308, 1e308)] * 3, {"x0": [3, 3, 3]}),
        ([(0, 1e20)] * 3, {"x0": [3, 3, 3]}),
        ([(0, 1e30), (-5, 5), (-1e20, 1e20)], {"x0": [3, 3, 3]}),
        ([(-1e20, 1e20)] * 3, {}),
    ],
)
def test_bounds_that_stand_for_none_are_solved(bounds, start, code):
    result = structopt.minimize(sphere, bounds, code, budget=5000, **start)
    assert result.success
    np.testing.assert_allclose(result.x, 1, atol=1e-5)


def test_bounds_too_wide_to_resolve_are_named():
    result = structopt.minimize(sphere, [(0, 1e20)] * 3, budget=10**5)
    assert not result.success
    assert "x0 and sigma0" in result.message


@pytest.mark.parametrize("algorithm", ["modular", "one-parent", "classic", "pycma"])
@pytest.mark.parametrize("elsewhere", [lambda x: 1.0, lambda x: 1 + sphere(x), lambda x: np.nan])
@pytest.mark.parametrize("budget", [1, 300])
def test_the_result_is_never_worse_than_x0(algorithm, elsewhere, budget):
    calls, x0 = [], np.array([0.1, -2.3, 4.0])

    def well(x):
        calls.append(x)
        return 0.5 if np.abs(x - x0).max() < 1e-9 else elsewhere(x)

    result = structopt.minimize(well, BOX, x0=x0, algorithm=algorithm, budget=budget)
    assert result.fun == 0.5
    assert result.nfev == len(calls) <= budget
    np.testing.assert_allclose(result.x, x0, atol=1e-9)


def test_a_narrow_well_at_x0_is_followed_down():
    result = structopt.minimize(lambda x: min(sphere(x), 1e-4), BOX, x0=[1.002] * 3)
    assert result.success
    assert result.fun < 1e-12


def test_an_x0_at_the_target_ends_the_run():
    assert structopt.minimize(sphere, BOX, x0=[1, 1, 1], target=0).nfev == 1


def test_vectorized_takes_effect_on_a_problem():
    problem = structopt.Problem(lambda rows: np.sum((rows - 1) ** 2, axis=1), BOX)
    assert structopt.minimize(problem, vectorized=True).fun < 1e-12
