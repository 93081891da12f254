"""The surrogate's model in real runs, against NumPy's least squares."""

import itertools

import numpy as np
import pytest
from helpers import sphere
from modern_runs import ellipsoid, optimiser, step
from scipy.optimize import lsq_linear

from structopt.es.surrogate.fit import DIAGONAL, FULL, LINEAR


def bumpy(x):
    return float(np.sum(np.abs(x - 1) ** 2.5) + np.sin(x.sum()))


def terms_of(points, kind):
    points = (points - points.mean(axis=0)) / points.std(axis=0)
    pairs = itertools.combinations(points.T, 2) if kind == FULL else ()
    squares = points.T**2 if kind != LINEAR else ()
    return np.column_stack([np.ones(len(points)), *points.T, *squares, *(a * b for a, b in pairs)])


def fits(n, choices, steps):
    """Yield the model after each fit, with all values so far."""
    es, values = optimiser(f"surrogate=quadratic,{choices}", x0=np.zeros(n), sigma0=2), []
    for _ in range(steps):
        values += list(step(es, bumpy)[1])
        if len(values) >= 1.1 * (n + 1):
            yield es._engine.state.screening.model, values


@pytest.mark.parametrize(
    ("n", "choices", "steps"),
    [(2, "", 25), (5, "covariance=separable", 80), (9, "", 150), (9, "surrogate_memory=1.5", 150)],
)
def test_the_fit_is_weighted_least_squares_also_after_updates(n, choices, steps):
    kinds, updated = set(), 0
    for model, seen in fits(n, choices, steps):
        size = min(model.added, model.capacity)
        values, weights = model.values[:size], model.weights[:size]
        assert model.is_sound
        assert sorted(values) == sorted(seen[-model.capacity :])
        assert values[weights > 0].max() <= values[weights == 0].min(initial=np.inf)

        terms, roots = terms_of(model.points[:size], model.kind), np.sqrt(weights)
        expected = terms @ np.linalg.lstsq(terms * roots[:, None], values * roots, rcond=None)[0]
        fitted = model.features[:size, : model.terms] @ model.coefficients[: model.terms]
        errors = (model.lowest + model.spread * fitted - expected)[weights > 0]
        assert np.abs(errors).max() < 1e-6 * model.spread
        kinds.add(model.kind)
        updated += model.updates_left <= model.terms // 12
    assert kinds >= {LINEAR, FULL}
    assert updated > steps / 4 or n < 9  # a small factor is cheaper to make afresh


def test_the_model_grows_with_its_points_and_fits_the_best_three_quarters():
    for model, _ in fits(6, "", 60):
        size = min(model.added, model.capacity)
        assert model.capacity == 2 * 28
        assert model.terms == max(t for t in (7, 13, 28) if t == 7 or 0.75 * size >= 1.1 * t)
    weights = model.weights[model.weights > 0]
    assert (len(weights), weights.min() >= 1, weights.max() <= 20**2) == (42, True, True)


@pytest.mark.parametrize(
    ("n", "largest"), [(43, FULL), (44, DIAGONAL), (500, DIAGONAL), (501, LINEAR), (1000, LINEAR)]
)
def test_a_model_that_would_cost_too_much_gives_way_to_a_smaller(n, largest):
    es = optimiser("surrogate=quadratic,covariance=separable", x0=np.ones(n), sigma0=1)
    model = es._engine.state.screening.model
    while es.result.nfev < 1.2 * n:
        step(es, sphere)
    assert (model.largest, model.is_sound) == (largest, True)
    assert model.factor.nbytes + model.features.nbytes < 25e6


def offered_until(es, function, budget):
    while es.result.nfev < budget:
        yield from step(es, function)[0]


@pytest.mark.parametrize(("n", "rotated", "budget"), [(1, 0, 12), (4, 1, 60), (60, 0, 300)])
def test_the_optimum_of_an_exact_model_is_offered(n, rotated, budget):
    es = optimiser("surrogate=quadratic", x0=np.zeros(n), sigma0=1)
    points = offered_until(es, ellipsoid(n, 100, rotated), budget)
    assert any(np.abs(x - 1).max() < 1e-6 for x in points)


@pytest.mark.parametrize("boundary", ["reflect", "clip", "transform"])
def test_the_optimum_is_sought_inside_the_box(boundary):
    rng = np.random.default_rng(0)
    matrix = np.eye(4) + 0.3 * rng.normal(size=(4, 4))
    wanted = matrix @ [3, -3, 0.2, 0]
    best = lsq_linear(matrix, wanted, (-1, 1), "bvls")
    assert 0 < np.count_nonzero(best.active_mask) < 4
    es = optimiser(f"surrogate=quadratic,boundary={boundary}", [(-1, 1)] * 4)
    points = offered_until(es, lambda x: sphere(matrix @ x - wanted), 80)
    assert any(np.abs(x - best.x).max() < 1e-5 for x in points)
