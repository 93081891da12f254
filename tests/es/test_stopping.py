import itertools

import numpy as np
import pytest
from helpers import sphere

import structopt


def noise():
    rng = np.random.default_rng(0)
    return lambda x: rng.random()


def same_best():
    """Once the steps are short, one offspring of each generation has the same, best value."""
    clock = itertools.count()
    return lambda x: sphere(x) if next(clock) % 6 or sphere(x) > 1e-8 else 0.0


@pytest.mark.parametrize(
    ("criterion", "make", "options"),
    [
        ("TolFun", lambda: sphere, {}),
        ("TolX", lambda: lambda x: sphere(x) ** 0.1, {}),
        ("EqualFunVals", lambda: lambda x: max(sphere(x), 1e-8), {}),
        ("Plateau", lambda: lambda x: 1.0, {}),
        ("EqualFunValHist", same_best, {}),
        ("TolUpX", lambda: lambda x: x[0] + x[1], {}),
        ("ConditionCov", lambda: lambda x: x[0] ** 2 + 1e24 * x[1] ** 2, {}),
        ("NoEffectCoord", lambda: lambda x: sphere(x - [1e7, 0]) ** 0.1, {}),
        ("Stagnation", noise, {"x0": np.ones(10), "bounds": [(-5, 5)] * 10}),
    ],
)
def test_each_criterion_ends_the_run_that_it_is_meant_for(criterion, make, options):
    options = {"x0": [1.0, 1.0], "sigma0": 1, "budget": 10**6} | options
    assert f"({criterion})" in structopt.minimize(make(), **options).message


def ending_after(change):
    """Return how a sound run ends once its state is changed."""
    es = structopt.ModularCMAES(x0=[0.0, 0.0], sigma0=2, budget=10**6)
    change(es._engine.state)
    es.tell(es.ask(), range(6))
    return es.result.message


def test_max_iter():
    def after(generations):
        def age(state):
            state.generation = generations
            state.progress.best[:] = state.progress.median[:] = 1  # so that 0 is progress

        return ending_after(age)

    limit = int(100 + 50 * (2 + 3) ** 2 / 6**0.5)
    assert "MaxIter" in after(limit)
    assert "running" in after(limit - 2)


def test_no_effect_axis():
    def far_out(sigma):
        def change(state):
            state.mean.fill(1e17)
            state.sigma = sigma

        return ending_after(change)

    assert "NoEffectAxis" in far_out(1e-3)
    assert "Resolution" in far_out(2.0)


def test_tol_up_sigma():
    def creep(state):
        state.sigma = 1e11
        for array, scale in (state.covariance, 1e-24), (state.y, 1e-12):
            array *= scale

    assert "TolUpSigma" in ending_after(creep)
