import numpy as np
import pytest
from scipy import optimize, stats

from structopt.methods.noise.regression import coefficients, fit_quadratic

GRADIENT, HESSIAN = np.array([1.0, -2.0]), np.array([[3.0, 1.0], [1.0, 2.0]])


def sample(law, seed, count=400):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(count, 2))
    values = 7 + points @ GRADIENT + 0.5 * np.sum(points @ HESSIAN * points, axis=1)
    return points, values + law.rvs(count, random_state=rng)


def test_it_finds_the_quadratic_behind_outliers_of_any_size():
    points, values = sample(stats.norm(scale=1e-3), 0)
    values[::20], values[1::40] = 1e300, -1e9
    fit = fit_quadratic(points, values)
    assert fit.gradient == pytest.approx(GRADIENT, abs=1e-3)
    assert fit.hessian == pytest.approx(HESSIAN, abs=1e-3)


def test_it_is_scipys_fit_with_cauchys_loss():
    points, values = sample(stats.t(2), 0)
    fit, (x, y) = fit_quadratic(points, values), points.T
    terms = np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y])
    best, scale = np.zeros(6), 1.0
    for _ in range(10):
        best = optimize.least_squares(
            lambda b: terms @ b - values, best, loss="cauchy", f_scale=scale
        ).x
        scale = 2.5 * np.median(np.abs(terms @ best - values))
    assert fit.gradient == pytest.approx(best[1:3], abs=5e-3)
    assert fit.hessian[0] == pytest.approx([2 * best[3], best[4]], abs=5e-3)


@pytest.mark.parametrize("law", [stats.norm(), stats.t(2), stats.cauchy()])
def test_the_uncertainty_is_the_gradients_own_scatter(law):
    fits = [fit_quadratic(*sample(law, seed)) for seed in range(300)]
    errors = [(fit.gradient - GRADIENT) / np.sqrt(fit.uncertainty.diagonal()) for fit in fits]
    assert np.std(errors) == pytest.approx(1, abs=0.12)


def test_many_variables_get_no_products():
    points = np.random.default_rng(0).normal(size=(5 * coefficients(30), 30))
    fit = fit_quadratic(points, np.sum((points - 1) ** 2, axis=1))
    assert coefficients(30) == 61
    assert fit.gradient == pytest.approx(np.full(30, -2))
    assert fit.hessian == pytest.approx(2 * np.eye(30))
