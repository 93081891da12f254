import pickle

import cocoex
import numpy as np
import pytest
from helpers import Recorded, configurations
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import structopt
from structopt import minimize
from structopt.errors import InputError

BOX = [(-5, 5)] * 3
BEST, LEAST = [0.5, 0.5, 2], 4.5


def bowl(x):
    return float(np.sum((x - 2) ** 2))


def wall(x):
    return x[0] + x[1] - 1


@pytest.mark.parametrize(
    "constraints",
    [
        wall,
        lambda x: np.array([wall(x), -x[2]]),
        [wall, lambda x: x[2] - 4],
        LinearConstraint([[1, 1, 0]], -3, 1),
        LinearConstraint(sparse.csr_matrix([[-1, -1, 0]]), -1),
        NonlinearConstraint(lambda x: x[0] ** 2 + x[1] ** 2, 0, 0.5),
        Bounds(-np.inf, [0.5, 0.5, np.inf]),
        {"type": "ineq", "fun": lambda x, most: most - x[0] - x[1], "args": (1,)},
        {"type": "eq", "fun": wall},
        [LinearConstraint([[1, 1, 0], [0, 0, 1]], [1, 0], [1, 9]), lambda x: x[0] - 3],
    ],
)
def test_every_form_of_constraint_is_solved(constraints):
    result = minimize(bowl, BOX, constraints=constraints)
    assert (result.success, result.feasible, result.maxcv) == (True, True, 0)
    assert result.fun == bowl(result.x) == pytest.approx(LEAST, abs=1e-5)


@pytest.mark.parametrize("of_function", [1e-12, 1e12])
@pytest.mark.parametrize("of_constraints", [(1e-9, 1e9), (1e9, 1e-9)])
def test_no_scale_matters(of_function, of_constraints):
    def constraints(x):
        return np.multiply(of_constraints, [wall(x), x[2] - 1])

    result = minimize(lambda x: of_function * bowl(x), BOX, constraints=constraints)
    np.testing.assert_allclose(result.x, [0.5, 0.5, 1], atol=1e-3)


def test_it_agrees_with_slsqp_through_scipys_interface():
    given = {"x0": [0.5] * 3, "constraints": NonlinearConstraint(lambda x: x @ x, 1, 1)}
    options = {"structure": "10000000001", "budget": 8000}  # the sphere has a second minimum
    ours = optimize.minimize(
        optimize.rosen, **given, method=structopt.scipy_method, options=options
    )
    theirs = optimize.minimize(optimize.rosen, **given, method="SLSQP")
    assert ours.fun == pytest.approx(theirs.fun, abs=1e-5)


@pytest.mark.parametrize(
    "structure",
    [
        "01000000000",
        "11111001010",
        "01000010000",
        "10000000000,surrogate=quadratic",
        "11000000000,surrogate=quadratic,boundary=transform",
        "10000000000,step_size=median-success",
    ],
)
def test_structures_that_remember_values_follow_the_lagrangian(structure):
    options = {"algorithm": "modern", "constraints": wall, "target": LEAST + 1e-5}
    assert all(minimize(bowl, BOX, structure, seed=seed, **options).success for seed in range(3))


def test_any_structure_returns_a_feasible_point_within_the_budget():
    for configuration in configurations("modern", 40):
        f, options = Recorded(bowl), {"algorithm": "modern", "constraints": wall, "budget": 300}
        result = minimize(f, BOX, configuration, **options)
        assert result.nfev == len(f.points) <= 300
        assert result.fun == min(bowl(x) for x in f.points if wall(x) <= 0)


def test_only_a_feasible_point_reaches_the_target():
    result = minimize(f := Recorded(bowl), BOX, constraints=wall, target=LEAST - 0.1)
    assert min(f.values) < LEAST - 0.1
    assert not result.success


def test_without_a_feasible_point_it_says_by_how_much_it_missed():
    result = minimize(bowl, BOX, constraints=lambda x: [x[0] + 1, 1 - x[0]])
    assert (result.success, result.feasible) == (False, False)
    assert result.maxcv == pytest.approx(1, abs=0.05)
    assert f"misses a constraint by {result.maxcv:.3g}" in result.message


@pytest.mark.parametrize("function", [bowl, lambda x: 0.0])
def test_a_tiny_feasible_region_is_found(function):
    assert minimize(function, BOX, constraints=lambda x: np.sum((x + 3) ** 2) - 1e-4).feasible


@pytest.mark.parametrize("offset", [0, 1e3, -1e5])
def test_a_linear_function_whose_optima_fill_a_face_does_not_stall_in_rounding(offset):
    slope = np.arange(10.0, 60.0, 10.0)
    for seed in range(5):
        result = minimize(
            lambda x: offset - slope @ x, [(-1e3, 1e3)] * 5, x0=np.ones(5), sigma0=2, seed=seed,
            constraints=lambda x: 13 * (slope @ x), target=offset + 1e-6, budget=2500,
        )  # fmt: skip
        assert result.success


@pytest.mark.parametrize("offset", [1e3, 1e6])
def test_a_large_offset_does_not_keep_it_from_converging(offset):
    plane = LinearConstraint(np.ones(5), 0, 0)
    result = minimize(lambda x: np.sum((x - 1) ** 2) + offset, [(-5, 5)] * 5, constraints=plane)
    assert result.success
    assert result.nfev < 2500


@pytest.mark.parametrize("x0", [None, [-4, 0, 0]])
def test_one_nan_may_stand_for_all_of_a_constraints_numbers(x0):
    result = minimize(
        bowl, BOX, constraints=lambda x: np.nan if x[0] < -1 else [wall(x), -9], x0=x0
    )
    assert result.fun == pytest.approx(LEAST, abs=1e-5)


def test_a_constraint_that_is_nan_does_not_hold():
    result = minimize(bowl, BOX, constraints=lambda x: np.nan if x[2] > 1 else wall(x))
    assert result.x[2] <= 1
    assert result.fun < LEAST + 1.1


@pytest.mark.parametrize("function", [1, 3, 16])
def test_cocos_problems_bring_their_constraints_and_are_solved(function):
    suite = cocoex.Suite("bbob-constrained", "instances: 1", "dimensions: 5")
    problem = suite.get_problem_by_function_dimension_instance(function, 5, 1)
    result = minimize(problem, structure="10000000001")
    problem(result.x)
    assert problem.final_target_hit


def test_ask_and_tell_take_the_function_or_its_values():
    own, told = (structopt.ModularCMAES(BOX, constraints=given) for given in (wall, True))
    while not own.done:
        own.tell(points := own.ask(), list(map(bowl, points)))
        told.tell(told.ask(), list(map(bowl, points)), list(map(wall, points)))
        if own.result.nit == 20:
            own, told = pickle.loads(pickle.dumps((own, told)))
    assert own.result.fun == told.result.fun == minimize(bowl, BOX, constraints=wall).fun


def test_tuning_counts_feasible_points_only():
    problem = structopt.Problem(bowl, BOX, constraints=wall, optimum=LEAST, precision=1e-5)
    result = structopt.evaluate("10000000001", problem, runs=4)
    assert result.successes == 4
    assert (result.problems[0].values >= LEAST).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"constraints": lambda x: x[0] < 1}, "at most 0 where it holds"),
        ({"constraints": lambda x: [x[0] >= 2, x[1] - 4]}, "at most 0 where it holds"),
        ({"constraints": lambda x: (1.0, [bool(x[0] > 9)])}, "at most 0 where it holds"),
        (
            {"constraints": {"type": "ineq", "fun": lambda x: np.array([x[0] > 2, 0.5], object)}},
            "at most 0",
        ),
        ({"constraints": NonlinearConstraint(lambda x: [x[1], x[0] > 2], 0, 9)}, "at most 0"),
        ({"constraints": lambda x: None}, "returned None"),
        ({"constraints": lambda x: x[x > 0]}, "numbers at first"),
        ({"constraints": "x < 1"}, "must be a function"),
        ({"constraints": LinearConstraint([[1, 1]], 0, 1)}, "2 columns for 3 variables"),
        ({"constraints": NonlinearConstraint(wall, 1, 0)}, "not below its ub"),
        ({"constraints": NonlinearConstraint(wall, [0, 0], 1)}, "do not match"),
        ({"constraints": NonlinearConstraint(wall, 0, 1, keep_feasible=True)}, "keep_feasible"),
        ({"constraints": wall, "algorithm": "classic"}, "classic cannot take constraints"),
        ({"constraints": {"type": "eq", "fun": wall}, "noisy": True}, "noisy=True and equality"),
        ({"noisy": True, "algorithm": "pycma"}, "pycma cannot take noisy=True"),
    ],
)
def test_mistakes_are_named(options, words):
    with pytest.raises(InputError, match=words):
        minimize(bowl, BOX, **options)
