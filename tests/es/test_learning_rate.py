"""Learning-rate adaptation."""

import cmaes
import numpy as np
import pytest
from helpers import sphere
from modern_runs import optimiser, step

import structopt

ADAPTIVE, FIXED = "learning_rate=adaptive", "learning_rate=fixed"


def noisy_sphere(seed):
    rng = np.random.default_rng(seed)
    return lambda x: sphere(x) + rng.normal()


def ours(choices, function, n, generations, seed=0):
    es = optimiser(choices, x0=np.full(n, 3.0), sigma0=2, budget=10**6, seed=seed)
    while not es.done and es.result.nit < generations:
        step(es, function)
    return es


def rates(es):
    both = es._engine.state.rates
    return both.of_mean.eta, both.of_shape.eta


def theirs(function, n, generations, seed):
    es = cmaes.CMA(np.full(n, 3.0), 2.0, seed=seed, lr_adapt=True)
    for _ in range(generations):
        es.tell([(x, function(x)) for x in [es.ask() for _ in range(es.population_size)]])
    return es


@pytest.mark.parametrize("form", ["full", "diagonal-decoding", "separable"])
def test_only_a_share_of_the_update_is_kept(form):
    fixed, adaptive = (ours(f"covariance={form},{c}", sphere, 4, 1) for c in (FIXED, ADAPTIVE))
    of_mean, of_shape = rates(adaptive)
    assert max(of_mean, of_shape) < 1
    assert adaptive.mean == pytest.approx(3 + of_mean * (fixed.mean - 3))
    variances = 4 + of_shape * (fixed.deviations**2 - 4)
    assert adaptive.deviations == pytest.approx(np.sqrt(variances) / of_mean)


@pytest.mark.parametrize("form", ["full", "diagonal-decoding", "separable"])
def test_under_noise_the_rates_fall_and_the_mean_ends_nearer(form):
    def runs(choice):
        return [ours(f"covariance={form},{choice}", noisy_sphere(s), 3, 1000, s) for s in range(5)]

    adaptive, fixed = runs(ADAPTIVE), runs(FIXED)
    assert np.max([rates(es) for es in adaptive]) < 0.1
    errors = [np.median([sphere(es.mean) for es in each]) for each in (adaptive, fixed)]
    assert errors[0] < 0.2 * errors[1]


@pytest.mark.parametrize("make", [noisy_sphere, lambda seed: sphere], ids=["noisy", "exact"])
def test_the_rates_settle_where_those_of_cmaes_do(make):
    own = [rates(ours(ADAPTIVE, make(seed), 5, 150, seed)) for seed in range(15)]
    peers = [theirs(make(seed), 5, 150, seed) for seed in range(7)]
    expected = np.median([(es._eta_mean, es._eta_Sigma) for es in peers], axis=0)
    assert np.abs(np.log(np.median(own, axis=0) / expected)).max() < np.log(1.5)


def test_it_solves_rastrigins_function_with_the_default_population():
    adaptive, fixed = (
        structopt.evaluate(f"modern:{choice}", "bbob:f15:d10", 4, 10**6).successes
        for choice in (ADAPTIVE, FIXED)
    )
    assert adaptive >= 3
    assert fixed == 0
