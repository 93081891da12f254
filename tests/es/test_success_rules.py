"""The median and the population success rule."""

import numpy as np
import pytest
from helpers import sphere
from modcma.modularcmaes import ModularCMAES
from modern_runs import ellipsoid, evaluations, optimiser, step
from scipy.stats import rankdata

PLAIN = "00000000000"
RULES = {"median-success": "msr", "population-success": "psr"}


def median_success(previous, values):
    successes = np.sum(values <= np.sort(previous)[int(0.3 * len(previous))])
    return 2 / len(values) * (successes - (len(values) + 1) / 2)


def population_success(previous, values):
    before, now = np.split(rankdata([*previous, *values]), 2)
    return (before.sum() - now.sum()) / len(values) ** 2 - 0.25


@pytest.mark.parametrize("n", [2, 7])
@pytest.mark.parametrize("f", [sphere, lambda x: round(sphere(x))], ids=["distinct", "with ties"])
@pytest.mark.parametrize("rule", RULES)
def test_sigma_follows_the_papers_formula(rule, f, n):
    es = optimiser(f"step_size={rule}", x0=np.full(n, 100.0), sigma0=2)
    success, damping = (median_success, 2 - 2 / n) if "median" in rule else (population_success, 1)
    previous, signal, sigma = step(es, f)[1], 0.0, 2.0
    for _ in range(8):
        values = step(es, f)[1]
        signal = 0.7 * signal + 0.3 * success(previous, values)
        previous, sigma = values, sigma * np.exp(signal / damping)
        assert es._engine.state.sigma == pytest.approx(sigma)


@pytest.mark.parametrize("rule", RULES)
def test_steps_grow_on_a_slope_and_shrink_without_progress(rule):
    def growth(function):
        es = optimiser(f"step_size={rule}", x0=np.zeros(10), sigma0=2)
        for _ in range(30):
            step(es, function)
        return es._engine.state.sigma / 2

    rng = np.random.default_rng(0)
    assert growth(np.sum) > 30
    assert growth(lambda x: rng.normal()) < 0.3


def modcma_evaluations(function, rule, n, seed):
    """Its Python version: in the C++ one the population success rule diverges on the sphere."""
    np.random.seed(seed)
    options = {"step_size_adaptation": rule, "sigma0": 1.0, "x0": np.zeros((n, 1))}
    es = ModularCMAES(lambda x: function(x.ravel()), n, budget=20_000, **options)
    while es.step() and es.parameters.fopt > 1e-8:
        pass
    assert es.parameters.fopt <= 1e-8
    return es.parameters.used_budget


# Its median rule compares with the median, and so keeps longer steps than the paper's quantile.
@pytest.mark.parametrize(("rule", "least"), [("median-success", 0.2), ("population-success", 0.7)])
@pytest.mark.parametrize("condition", [1, 1e3])
def test_it_converges_at_least_as_fast_as_modcmas(rule, least, condition):
    f = ellipsoid(10, condition, rotated=True)
    theirs = np.median([modcma_evaluations(f, RULES[rule], 10, seed) for seed in range(3)])
    ratio = evaluations(f, f"step_size={rule}", 10, PLAIN) / theirs
    assert least < ratio < 1.2
