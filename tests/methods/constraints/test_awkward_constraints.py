"""Poles, stand-ins, flat corners and rescalings, on problems whose optimum is known."""

import math

import numpy as np
import pytest
from benchmarks import random_constrained
from scipy.optimize import NonlinearConstraint

from structopt import minimize

STANDARD = "10000000001"
both = pytest.mark.parametrize("structure", [STANDARD, "auto"])


def assert_solved(fun, bounds, structure, constraints, best, seeds=3):
    for seed in range(seeds):
        found = minimize(
            fun, bounds, structure, constraints=constraints, seed=seed, target=best * (1 + 1e-5)
        )
        assert found.success, (seed, found.fun)
        assert found.fun > best * (1 - 1e-5)


def bowl(x):
    return float(np.sum((x - 1) ** 2))


@both
@pytest.mark.parametrize("bounds", [(0.01, 100), (1e-6, 1e4), (0, 20)])
def test_the_cantilever(structure, bounds):
    def stress(x):
        with np.errstate(divide="ignore"):
            return np.sum([61, 37, 19, 7, 1] / x**3) - 1

    assert_solved(lambda x: 0.0624 * x.sum(), [bounds] * 5, structure, stress, 1.33996, seeds=2)


@both
@pytest.mark.parametrize(
    "constraint",
    [
        lambda x: 1e10 if x[0] > 2 else x.sum(),
        lambda x: 1e300 if x.sum() > 0 else x.sum(),
        lambda x: math.inf if x.sum() > 0.1 else x.sum(),
        lambda x: -1e10 if x.sum() < -0.5 else x.sum(),
        NonlinearConstraint(lambda x: 1e10 if x[0] > 2 else x.sum(), 0, 0),
    ],
    ids=["far out", "at once", "infinite", "inside", "equality"],
)
def test_a_stand_in_where_the_model_breaks(structure, constraint):
    assert_solved(bowl, [(-5, 5)] * 3, structure, constraint, 3)


@both
def test_a_stand_in_in_the_function_and_the_constraint(structure):
    broken = [lambda x, own=own: 1e10 if x[0] < -2 else own(x) for own in (bowl, np.sum)]
    assert_solved(broken[0], [(-5, 5)] * 3, structure, broken[1], 3)


@both
@pytest.mark.parametrize(
    ("surface", "volume", "bounds", "best"),
    [
        (
            lambda x: 2 * np.pi * x[0] * (x[0] + x[1]),
            lambda x: np.pi * x[0] ** 2 * x[1],
            [(0, 20)] * 2,
            264.357,
        ),
        (lambda x: 2 * x @ np.roll(x, 1), np.prod, [(0, 50)] * 3, 6 * 330 ** (2 / 3)),
        (lambda x: x @ x, np.prod, [(0, 1000)] * 2, 660),
    ],
    ids=["can", "box", "wide"],
)
def test_a_corner_where_all_is_flat(structure, surface, volume, bounds, best):
    assert_solved(surface, bounds, structure, lambda x: 330 - volume(x), best)


@both
@pytest.mark.parametrize(("low", "beyond"), [(0.0, 0), (-math.inf, 0.5), (-1e10, 0)])
def test_a_low_stand_in_in_the_function_outside(structure, low, beyond):
    assert_solved(
        lambda x: low if x.sum() > beyond else bowl(x), [(-5, 5)] * 3, structure, np.sum, 3
    )


@pytest.mark.parametrize("scale", [1e4, 1e6])
@pytest.mark.parametrize("seed", range(4))
def test_an_equality_with_large_numbers_is_met(scale, seed):
    plane = NonlinearConstraint(lambda x: scale * x.sum(), 0, 0)
    found = minimize(bowl, [(-5, 5)] * 3, constraints=plane, seed=seed)
    assert (found.success, found.feasible) == (True, True)
    assert found.fun == pytest.approx(3, abs=1e-8)


def test_a_tiny_first_step_does_not_hide_a_success():
    assert minimize(bowl, [(-5, 5)] * 3, constraints=np.sum, x0=[2, -2, 0], sigma0=1e-9).success


@pytest.mark.parametrize("seed", range(12))
def test_random_problems_under_any_rescaling(seed):
    case = random_constrained.case(5000 + seed)
    options = {"constraints": case.g, "target": case.target, "budget": 3000 * len(case.bounds)}
    found = minimize(case.f, case.bounds, ["auto", STANDARD, STANDARD][seed % 3], **options)
    assert found.success, case.words
    assert found.fun > case.best - 1e-9 * max(abs(case.best), 1)


@pytest.mark.parametrize("structure", ["default", "auto"])
@pytest.mark.parametrize(
    ("constraint", "x0"),
    [
        (lambda x: x[0] * ((x[0] - 2) ** 2 + 0.2), None),
        (lambda x: x[0] * ((x[0] - 2) ** 2 + 0.2), [2.5, 1]),
        (lambda x: min(x[0], 0.1 + (x[0] - 3) ** 2), None),
    ],
)
def test_an_infeasible_dip_is_no_success(structure, constraint, x0):
    for seed in range(4):
        options = {"constraints": constraint, "seed": seed, "x0": x0, "budget": 1200}
        found = minimize(lambda x: x[1] ** 2 - x[0], [(-3, 4), (-2, 2)], structure, **options)
        assert not found.success or found.fun == pytest.approx(0, abs=1e-6)
