"""A user's function, in the forms that broke similar tools."""

import math
import pickle
import warnings

import numba
import numpy as np
import pytest
import scipy.optimize
from helpers import Recorded, load, small_study, sphere
from hypothesis import given
from hypothesis import strategies as st

import structopt
from structopt import InputError, ModularCMAES, Structure, minimize

BOX = [(-5, 5)] * 2
EVERY = Structure.all()


@pytest.mark.parametrize("code", ["00000000000", "11111011112"])
@pytest.mark.parametrize("seed", range(5))
def test_nan_ranks_last_and_the_optimum_is_found(code, seed):
    result = minimize(lambda x: math.nan if x[0] > 0 else sphere(x + 1), BOX, code, seed=seed)
    assert result.fun < 1e-8
    assert result.x == pytest.approx([-1, -1], abs=1e-4)


@pytest.mark.parametrize("value", [math.nan, math.inf])
@pytest.mark.parametrize("code", ["00000000000", "11111111122"])
def test_a_function_without_a_finite_value_fails_and_says_why(value, code):
    result = minimize(f := Recorded(lambda x: value), BOX, code, budget=500)
    assert result.nfev == len(f.points) <= 500
    assert not result.success
    assert "NaN or infinite" in result.message


def test_an_exception_is_the_users_own_and_names_the_point():
    f = Recorded(lambda x: 1 / (50 - len(f.points)))
    with pytest.raises(ZeroDivisionError) as caught:
        minimize(f, BOX)
    assert caught.value.__notes__ == [f"at the point x = {f.points[49].tolist()}"]


def test_a_study_keeps_the_trials_before_an_exception():
    f = Recorded(lambda x: sphere(x) + 0 / (100 - len(f.points)))
    with pytest.raises(ZeroDivisionError, match="at the point"):
        small_study(structopt.Problem(f, BOX, optimum=0), runs=1, budget=20, storage="s.journal")
    assert [trial.state.name for trial in load("s.journal").trials] == ["COMPLETE"] * 4


def test_a_numba_function_raises_its_own_exception_too():
    @numba.njit
    def picky(x):
        if x[0] > 1:
            raise ValueError("too far right")
        return -x[0]

    with pytest.raises(ValueError, match=r"too far right\nat the point"):
        structopt.evaluate("default", structopt.Problem(picky, BOX, optimum=-1))


def test_every_structure_works_in_one_dimension():
    problem = structopt.Problem(
        numba.njit(lambda x: (x[0] - 10.03) ** 2), [(9.9, 10.1)], optimum=0, precision=1e-6
    )
    assert problem.is_compiled
    failed = [s for s in EVERY if structopt.evaluate(s, problem, 3, 3000).successes == 0]
    assert not failed


def test_unequal_ranges_cost_nothing():
    lower, width = np.array([0, 500]), np.array([10, 19_500])
    options = {"target": 1e-10, "structure": "10000000000"}
    equal = minimize(lambda x: sphere(x - 0.3), [(0, 1)] * 2, **options)
    unequal = minimize(
        lambda x: sphere((x - lower) / width - 0.3), [(0, 10), (500, 2e4)], **options
    )
    assert unequal.success
    assert unequal.nfev == equal.nfev


def test_equal_bounds_fix_a_variable():
    result = minimize(f := Recorded(lambda x: sphere(x - 2)), [(1, 1), (0, 5)])
    assert {x[0] for x in f.points} == {1}
    assert result.x == pytest.approx([1, 2], abs=1e-5)


def test_bounds_in_any_form_give_the_same_result():
    pairs = [(-1, 2), (-3, 4)]
    forms = [pairs, np.array(pairs), scipy.optimize.Bounds([-1, -3], [2, 4]), "-1:2,-3:4"]
    assert len({tuple(minimize(sphere, bounds).x) for bounds in forms}) == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"bounds": [(0, 1), (3, 2)]}, r"x\[1\].*above"),
        ({"bounds": [(0, math.nan), (0, 1)]}, r"x\[0\].*NaN"),
        ({"bounds": BOX, "x0": [0, 6]}, r"x\[1\].*outside"),
        ({"x0": [0, 6]}, "sigma0"),
        ({"bounds": [(0, 1)] * 1001}, "1,000 variables"),
        ({"bounds": BOX, "budget": 10**11}, "budget"),
        ({"bounds": BOX, "population": 6, "parents": 6}, "parents.*1 to 5"),
        ({"bounds": BOX, "popsize": 6}, "no option 'popsize'"),
        ({"bounds": BOX, "structure": "00000010000", "step_size": "rank-tpa"}, "TPA"),
    ],
)
def test_a_mistake_is_named_before_the_first_call(options, words):
    with pytest.raises(InputError, match=words):
        minimize(pytest.fail, **options)


@pytest.mark.parametrize("bounds", [BOX, None])
def test_the_first_points_lie_near_x0(bounds):
    minimize(f := Recorded(), bounds, x0=(3, 3), sigma0=1e-6, budget=6)
    assert 1e-7 < np.abs(np.array(f.points) - 3).max() < 1e-5


@pytest.mark.parametrize("code", ["00000010000", "01000000000", "00000000001", "01000010001"])
def test_a_constant_leaves_the_step_size_finite(code):
    es = ModularCMAES(BOX, code, budget=3000)
    while not es.done:
        es.tell(points := es.ask(), np.ones(len(points)))
        assert np.isfinite(es.deviations).all()
    assert es.result.nfev <= 3000


@pytest.mark.parametrize("code", ["10000000000", "10000000002"])
def test_the_active_update_survives_a_long_run_without_a_target(code):
    with warnings.catch_warnings(action="error"):
        f = Recorded(lambda x: (x[0] - 3) ** 2 + 100 * (x[1] + 2) ** 2)
        result = minimize(f, BOX, code, budget=100_000)
    assert np.isfinite(f.values).all()
    assert result.x == pytest.approx([3, -2], abs=1e-6)


@pytest.mark.parametrize(
    ("code", "options"),
    [("10001000000", {}), ("00000001002", {}), ("11000000000", {"population": 2})],
)
def test_awkward_combinations_converge(code, options):
    assert minimize(sphere, [(-5, 5)] * 3, code, target=1e-8, budget=5000, **options).success


@pytest.mark.parametrize("wrap", [lambda v: np.array([v]), np.float32, lambda v: int(1e6 * v)])
def test_what_is_nearly_a_float_is_accepted(wrap):
    assert np.abs(minimize(lambda x: wrap(sphere(x)), BOX).x).max() < 0.01


@pytest.mark.parametrize("returned", [np.zeros(2), None, "1.5", 1j])
def test_what_is_no_number_is_refused(returned):
    with pytest.raises(InputError, match="must return one real number, but it returned"):
        minimize(lambda x: returned, BOX)


def test_a_function_may_change_its_argument():
    def careless(x):
        value = sphere(x)
        x *= 100
        return value

    assert minimize(careless, BOX).x.tolist() == minimize(sphere, BOX).x.tolist()


def test_seed_zero_is_a_seed_and_numpys_generator_is_untouched():
    before = pickle.dumps(np.random.get_state())
    first, again, other = (minimize(sphere, BOX, seed=seed).x.tolist() for seed in (0, 0, 1))
    assert first == again != other
    assert pickle.dumps(np.random.get_state()) == before


def finish(es, asks=math.inf):
    points = []
    while not es.done and len(points) < asks:
        points.append(es.ask().tolist())
        es.tell(points[-1], [float(np.sum(np.abs(x) + np.sin(x) ** 2)) for x in points[-1]])
    return points


@given(st.sampled_from(EVERY), st.integers(0, 150))
def test_a_pickled_optimiser_continues_exactly(structure, asks):
    es = ModularCMAES([(-5, 5)] * 3, structure, budget=2500)
    finish(es, asks)
    twin = pickle.loads(pickle.dumps(es))
    assert finish(twin) == finish(es)


def test_tell_refuses_malformed_points_and_loses_nothing():
    es, twin = ModularCMAES(BOX), ModularCMAES(BOX)
    with pytest.raises(InputError, match="rows of 2 finite numbers"):
        es.tell(es.ask().T, range(6))
    with pytest.raises(InputError, match="outside its bounds"):
        es.tell(es.ask() + 100, range(6))
    with pytest.raises(InputError, match="6 real numbers"):
        es.tell(es.ask(), range(5))
    assert finish(es) == finish(twin)


ends = st.floats(-1e9, 1e9)
boxes = st.lists(st.tuples(ends, ends).map(sorted), min_size=1, max_size=6).filter(
    lambda pairs: any(high - low > 1e-100 for low, high in pairs)
)


@given(st.sampled_from(EVERY), boxes, st.integers(1, 600), st.sampled_from(["reflect", "clip"]))
def test_any_run_keeps_to_bounds_and_budget_and_reports_its_best(structure, box, budget, boundary):
    f = Recorded(lambda x: float(np.abs(x - 1).sum()))
    result = minimize(f, box, structure, budget=budget, boundary=boundary)
    lower, upper = np.array(box).T
    assert ((lower <= f.points) & (f.points <= upper)).all()
    assert result.nfev == len(f.points) <= budget
    assert result.fun == min(f.values)
    assert result.x.tolist() == f.points[np.argmin(f.values)].tolist()


def test_bipop_keeps_to_a_tiny_budget():
    assert minimize(f := Recorded(), BOX, "00000000002", budget=40).nfev == len(f.points) == 40


def test_a_vectorised_function_gets_whole_generations_and_gives_the_same_run():
    f = Recorded(lambda rows: np.array([sphere(x) for x in rows]))
    together = minimize(f, BOX, vectorized=True, population=10, parents=3)
    assert {len(rows) for rows in f.points} == {10}
    assert together.x.tolist() == minimize(sphere, BOX, population=10, parents=3).x.tolist()


def test_a_callback_sees_each_generation_and_can_stop_the_run():
    seen = []
    result = minimize(sphere, BOX, callback=lambda r: seen.append(r.nfev) or r.nit == 3)
    assert seen == [6, 12, 18]
    assert (result.nfev, result.message) == (18, "stopped by the callback")


@pytest.mark.parametrize("bounds", [None, [(None, 2), (-2, 2)], scipy.optimize.Bounds(-2, 2)])
def test_it_is_a_method_for_scipy(bounds):
    path = []
    result = scipy.optimize.minimize(
        lambda x, scale: scale * scipy.optimize.rosen(x),
        [-1.0, 1.0],
        args=(2,),
        method=structopt.scipy_method,
        bounds=bounds,
        callback=path.append,
        options={"structure": "10000000000"},
    )
    assert result.success
    assert result.x == pytest.approx([1, 1], abs=1e-5)
    assert len(path) == result.nit
