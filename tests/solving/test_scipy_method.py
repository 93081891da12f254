import math

import numpy as np
import pytest
import scipy.optimize
from helpers import Recorded, sphere

import structopt


def solve(f=sphere, x0=(1.0, 1.0), bounds=None, callback=None, **options):
    return scipy.optimize.minimize(
        f, x0, method=structopt.scipy_method, bounds=bounds, callback=callback, options=options
    )


@pytest.mark.parametrize("maxiter", [0, 1, 7.0])
def test_maxiter_counts_generations(maxiter):
    seen = []
    result = solve(maxiter=maxiter, callback=seen.append, return_all=True)
    assert (result.nit, len(seen), len(result.allvecs)) == (maxiter, maxiter, maxiter + 1)
    assert not result.success
    assert "MaxIter" in result.message


def test_no_default_budget_comes_before_maxiter():
    noise = np.random.default_rng(0)
    assert solve(lambda x: sphere(x) + noise.random(), maxiter=30, popsize=100).nit == 30


@pytest.mark.parametrize("limit", [None, math.inf, 10**6])
def test_a_far_limit_changes_nothing(limit):
    assert solve(maxiter=limit, maxfev=limit).success


@pytest.mark.parametrize(
    ("theirs", "ours", "value"),
    [("maxfun", "budget", 30), ("fatol", "tol_fun", 0.01), ("popsize", "population", 9)],
)
def test_their_names_mean_ours(theirs, ours, value):
    assert solve(**{theirs: value}).nfev == solve(**{ours: value}).nfev != solve().nfev


@pytest.mark.parametrize("disp", [False, True])
def test_disp_prints_the_ending(capsys, disp):
    assert (solve(disp=disp).message in capsys.readouterr().out) == disp


def test_another_methods_option_is_a_warning_and_a_typo_an_error():
    with pytest.warns(scipy.optimize.OptimizeWarning, match="does not use gtol, xatol"):
        assert solve(xatol=1e-3, gtol=1e-3).success
    with pytest.raises(structopt.InputError, match="did you mean 'population'"):
        solve(populaton=5)


@pytest.mark.parametrize("bounds", [[(0.5, 2), (None, 2)], scipy.optimize.Bounds(0.5, 2)])
def test_a_start_outside_the_bounds_is_moved_inside(bounds):
    assert solve(f := Recorded(), (-9, 9), bounds).x[0] == pytest.approx(0.5, abs=1e-6)
    assert np.min(f.points, axis=0)[0] >= 0.5
    assert np.max(f.points) <= 2


def test_it_is_a_local_search_for_basinhopping():
    local = {"method": structopt.scipy_method, "bounds": [(-1, 1)] * 2}
    result = scipy.optimize.basinhopping(
        f := Recorded(), [0.9, 0.9], 5, stepsize=50, minimizer_kwargs=local, rng=0
    )
    assert result.fun < 1e-10
    assert np.abs(f.points).max() <= 1
