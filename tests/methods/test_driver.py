"""A new method gets all that a run can have, with no change elsewhere."""

import pickle

import numpy as np
import pytest
from scipy.optimize import minimize as scipy_minimize
from toy_method import CrossEntropy, Toy

import structopt

BOX = [(-5, 5)] * 3


def bowl(x):
    return float(np.sum((x - 1) ** 2))


def solve(fun=bowl, **options):
    return structopt.minimize(fun, BOX, **{"algorithm": Toy, "budget": 8000} | options)


def essence(result):
    return result.x.tolist(), result.fun, result.nfev, result.nit, result.status


def test_it_converges():
    result = solve()
    assert (result.success, result.algorithm) == (True, "toy")
    assert result.x == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("workers", [2, map])
def test_it_gets_workers(workers):
    assert essence(solve(workers=workers, budget=300)) == essence(solve(budget=300))


def test_it_gets_a_checkpoint():
    solve(checkpoint="run.log", budget=130)
    resumed = solve(checkpoint="run.log", budget=400)
    assert resumed.reused == 130
    assert essence(resumed) == essence(solve(budget=400))


def test_it_gets_a_callback():
    seen = []
    result = solve(callback=lambda so_far: seen.append(so_far.nfev) or so_far.nit == 3)
    assert (seen, result.message) == ([40, 80, 120], "stopped by the callback")


def test_it_gets_constraints_and_whole_numbers():
    result = solve(constraints=lambda x: x[0] + x[1], integrality=[0, 0, 1])
    assert result.feasible
    assert result.fun == pytest.approx(2, abs=1e-3)


def test_it_gets_ask_and_tell_and_pickles():
    es = structopt.ModularCMAES(BOX, algorithm=Toy, budget=8000)
    while not es.done:
        points = es.ask()[::-1]
        es.tell(points[:7], list(map(bowl, points[:7])))
        es = pickle.loads(pickle.dumps(es))
        es.tell(points[7:], list(map(bowl, points[7:])))
    assert essence(es.result) == essence(solve())
    assert es.mean == pytest.approx(1, abs=1e-6)


def test_it_learns_from_points_of_the_users_own():
    es = structopt.ModularCMAES(BOX, algorithm=Toy)
    own = np.full_like(es.ask(), 4)
    es.tell(own, np.zeros(len(own)))
    assert es.mean.tolist() == [4, 4, 4]


def test_it_serves_scipy_and_can_be_measured():
    options = {"algorithm": Toy, "budget": 8000}
    found = scipy_minimize(
        bowl, np.zeros(3), method=structopt.scipy_method, bounds=BOX, options=options
    )
    assert found.fun < 1e-10
    assert structopt.evaluate("default", "bbob:f1:d2", 3, budget=4000, algorithm=Toy).ert < 4000


def asking(points):
    method = type("Asking", (CrossEntropy,), {"ask": lambda self, most: points})
    return type("Own", (Toy,), {"method_type": method})


@pytest.mark.parametrize(
    ("point", "words"),
    [([0, 0, 6], "outside its"), ([0.5, 0, 0], "no whole"), ([0, 0], "rows of 3"), (None, "rows")],
)
def test_a_point_that_is_not_allowed_is_refused(point, words):
    with pytest.raises(structopt.InputError, match=words):
        solve(algorithm=asking([point]), integrality=[1, 0, 0])


def test_one_that_asks_for_nothing_has_ended_by_itself():
    assert "its own criteria" in solve(algorithm=asking([])).message


def test_it_needs_no_bounds():
    assert structopt.minimize(bowl, x0=[0, 0], sigma0=2, algorithm=Toy).fun < 1e-6


def test_what_it_does_not_support_is_refused():
    with pytest.raises(structopt.InputError, match="toy cannot take noisy=True"):
        solve(noisy=True)


@pytest.mark.parametrize("structure", ["default", "11111110022", "auto"])
@pytest.mark.parametrize("more", [{}, {"x0": [0, 2, 3]}, {"target": 1e-3}, {"budget": 9}])
def test_the_fast_path_makes_the_drivers_run(structure, more):
    fast, driven = (structopt.minimize(bowl, BOX, structure, workers=w, **more) for w in (None, 1))
    assert fast.pop("x").tolist() == driven.pop("x").tolist()
    assert fast == driven
