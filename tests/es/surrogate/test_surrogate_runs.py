import itertools
import math
import threading
from statistics import geometric_mean

import numba
import numpy as np
import pytest
from helpers import Recorded, sphere
from modern_runs import ellipsoid, evaluations, optimiser, solve, step

import structopt
from structopt.algorithms.built_in import find_algorithm
from structopt.algorithms.task import Task
from structopt.problems.names import resolve

SURROGATE = "surrogate=quadratic"
BOX = [(-5, 5)] * 3


def valley(x):
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def batches_by_generation(function, choices, generations, **options):
    es, sizes = optimiser(choices, x0=np.zeros(5), sigma0=1, **options), []
    while es.result.nit < generations:
        sizes.append((es.result.nit, len(step(es, function)[0])))
    groups = itertools.groupby(sizes, key=lambda pair: pair[0])
    return [[size for _, size in group] for _, group in groups]


def test_a_model_that_ranks_well_needs_one_evaluation_a_generation():
    assert batches_by_generation(np.sum, SURROGATE, 5)[1:] == [[1]] * 4


def test_a_model_that_ranks_badly_has_all_evaluated_in_growing_numbers():
    rng = np.random.default_rng(0)
    batches = batches_by_generation(lambda x: rng.normal(), SURROGATE, 12, population=18)
    assert [np.cumsum(sizes).tolist() for sizes in batches[6:]] == [[1, 2, 3, 5, 8, 12, 18]] * 6


def test_a_higher_threshold_has_more_evaluated():
    counts = [
        sum(map(sum, batches_by_generation(valley, f"{SURROGATE},surrogate_threshold={t}", 60)))
        for t in (0.3, 0.85, 0.99)
    ]
    assert counts[0] < counts[1] < counts[2] <= 60 * 8


@pytest.mark.parametrize("code", ["00000000000", "11101000001", "10100011012"])
def test_only_true_values_are_counted_reported_or_reach_the_target(code):
    def lifted(x):  # its models promise values below the minimum
        return max(sphere(x) - 1, 0.1 * sphere(x))

    for target, budget in ((-1e-3, 400), (1e-6, 3000)):
        result = solve(f := Recorded(lifted), SURROGATE, BOX, code, target=target, budget=budget)
        assert (result.nfev, result.fun) == (len(f.values), min(f.values))
        assert result.fun == lifted(result.x)
        assert result.success == (target > 0) == (f.values[-1] <= target)
        assert min(f.values[:-1]) > target


def test_compiled_runs_count_as_those_of_a_python_function_do():
    def bowl(x):
        return (x[0] - 1) ** 2 + 30 * abs(x[1] - x[0]) + x[2] * x[2]

    python, compiled = (
        structopt.evaluate(f"modern:{SURROGATE}", structopt.Problem(f, BOX, optimum=0), 4)
        for f in (bowl, numba.njit(bowl))
    )
    assert python.evaluations.tolist() == compiled.evaluations.tolist()
    assert python.errors.tolist() == compiled.errors.tolist()


def now_and_then(value):
    return lambda x: value if int(abs(x[0]) * 1e13) % 10 == 3 else sphere(x - 1)


AWKWARD = {
    "one variable matters": lambda x: (x[0] - 1) ** 2,
    "only a sum matters": lambda x: (x.sum() - 1) ** 2,
    "NaN in half of the box": lambda x: math.nan if x[0] > 1.01 else sphere(x - 1),
    "NaN now and then": now_and_then(math.nan),
    "infinite now and then": now_and_then(math.inf),
    "outliers": now_and_then(1e300),
    "a plateau around the basin": lambda x: min(sphere(x - 1), 9.0),
    "steps": lambda x: sphere(np.round(x - 1)),
    "a cusp": lambda x: sphere(x - 1) ** 0.4,
    "a steep wall": lambda x: math.expm1(5 * sphere(x - 1)),
}


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.parametrize("boundary", ["reflect", "clip"])  # clipping makes equal points
def test_an_awkward_function_costs_little_more_than_without_the_model(name, boundary):
    options = {"code": "10000000001", "bounds": BOX, "runs": 5, "budget": 5000}
    with_it, without = (
        evaluations(AWKWARD[name], f"surrogate={each},boundary={boundary}", 3, **options)
        for each in ("quadratic", "off")
    )
    assert with_it < 1.5 * without < math.inf


@pytest.mark.parametrize("value", [0.0, math.nan, math.inf, -math.inf, 1e308])
def test_a_constant_teaches_it_nothing_and_does_no_harm(value):
    result = solve(f := Recorded(lambda x: value), SURROGATE, BOX, budget=300)
    assert result.nfev == len(f.points) <= 300
    assert (np.abs(f.points) <= 5).all()


@pytest.mark.parametrize("scale", [2.0**-900, 2.0**-40, 2.0**40, 2.0**900])
def test_the_scale_of_the_values_changes_nothing(scale):
    solve(plain := Recorded(valley), SURROGATE, BOX, budget=120)
    solve(scaled := Recorded(lambda x: scale * valley(x)), SURROGATE, BOX, budget=120)
    assert np.array_equal(plain.points, scaled.points)


def test_an_offset_and_the_variables_units_cost_nothing():
    f, units = ellipsoid(3, rotated=True), np.array([1e-9, 1, 1e9])
    plain = evaluations(f, SURROGATE, 3)
    assert evaluations(lambda x: f(x / units), SURROGATE, 3, sigma0=units) < 1.5 * plain
    assert evaluations(lambda x: f(x) - 1e4, SURROGATE, 3, target=1e-8 - 1e4) < 1.5 * plain


def test_a_far_optimum_moves_the_mean_by_a_plausible_step():
    es = optimiser(SURROGATE, x0=np.zeros(4), sigma0=1, parents=1, population=8)
    while es.result.fun > 1e-3:
        mean, deviations = es.mean, es.deviations
        step(es, lambda x: sphere(x - 300))
    generation = es.result.nit
    while es.result.nit == generation:
        step(es, lambda x: sphere(x - 300))
    assert es.result.x == pytest.approx(np.full(4, 300), abs=0.1)
    assert np.linalg.norm(es.mean - mean) < 10 * np.linalg.norm(deviations) < 600


def test_it_needs_no_more_evaluations_than_pycmas_and_far_fewer_than_without():
    ratios = []
    for problem in ("bbob:f1:d3", "bbob:f8:d2", "bbob:f10:d2"):
        ours = structopt.evaluate(f"modern:10000000001,{SURROGATE}", problem).ert
        ratios.append(ours / structopt.evaluate("pycma:lq", problem, 4).ert)
        assert ours < 0.5 * structopt.evaluate("10000000001", problem).ert
    assert 0.4 < geometric_mean(ratios) < 1.15


def test_a_run_with_a_costly_model_can_be_cancelled_between_few_evaluations():
    class Watched(threading.Event):
        looks = 0

        def is_set(self):
            self.looks += 1
            return False

    modern, [problem] = find_algorithm("modern"), resolve("bbob:f15:d40")
    task = Task(modern, modern.configuration(SURROGATE), problem, range(1), 400, 0)
    modern.run(task, cancelled := Watched())
    assert cancelled.looks > 400 / 100
