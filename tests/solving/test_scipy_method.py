import math

import numpy as np
import pytest
import scipy.optimize
from helpers import Recorded, sphere
from scipy import optimize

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


def beside_slsqp(x0, **given):
    def fun(x):
        return float(np.sum((x - 1) ** 2))

    return [
        optimize.minimize(fun, x0, method=m, **given) for m in (structopt.scipy_method, "SLSQP")
    ]


@pytest.mark.parametrize(
    "given",
    [
        {"bounds": [(2, 5)]},
        {"bounds": ((None, 0.5),)},
        {"bounds": np.array([[-1, 0.5]])},
        {"bounds": [(2, 2), (3, 3), (0, 0)]},
        {"bounds": optimize.Bounds(2, 2)},
        {"bounds": [(2, 2)] * 3, "constraints": {"type": "ineq", "fun": lambda x: x[0] - 1}},
        {"bounds": [(2, 2)] * 3, "constraints": {"type": "eq", "fun": lambda x: x[0] - 1}},
        {"constraints": optimize.LinearConstraint([1, 1, 1], 0, 0, keep_feasible=True)},
        {
            "constraints": optimize.NonlinearConstraint(
                lambda x: x[:2], [0, -9], [0, 9], keep_feasible=[True, False]
            )
        },
    ],
)
@pytest.mark.filterwarnings("ignore:.*(keep_feasible|same element)")
def test_it_takes_what_slsqp_takes(given):
    ours, theirs = beside_slsqp([2, 2, 2], **given)
    assert ours.success == theirs.success
    assert ours.x == pytest.approx(theirs.x, abs=2e-3)
    assert ours.fun == pytest.approx(theirs.fun, abs=1e-4)


def test_a_whole_variable_cannot_be_fixed_between_numbers():
    with pytest.raises(structopt.InputError, match="not whole"):
        beside_slsqp([2], bounds=[(2.5, 2.5)], options={"integrality": [True]})


def test_keep_feasible_on_an_inequality_is_a_warning_as_in_slsqp():
    constraint = optimize.LinearConstraint([1, 1, 1], ub=0, keep_feasible=True)
    with pytest.warns(optimize.OptimizeWarning) as warned:
        ours, theirs = beside_slsqp([-1, -1, -1], constraints=constraint)
    assert "CMA-ES does not use keep_feasible" in str(warned[0].message)
    assert ours.fun == pytest.approx(theirs.fun, abs=1e-4)
    assert constraint.keep_feasible.all()
