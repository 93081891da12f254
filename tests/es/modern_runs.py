"""What the tests of the methods since 2016 share."""

import cma
import numpy as np

import structopt

ACTIVE = "10000000000"


def optimiser(choices, bounds=None, code=ACTIVE, **options):
    return structopt.ModularCMAES(bounds, f"{code},{choices}", algorithm="modern", **options)


def solve(function, choices, bounds=None, code=ACTIVE, **options):
    return structopt.minimize(function, bounds, f"{code},{choices}", algorithm="modern", **options)


def step(es, function):
    es.tell(points := es.ask(), values := [function(x) for x in points])
    return points, np.array(values)


def ellipsoid(n, condition=1e6, rotated=False):
    """Its minimum is 0, where all variables are 1."""
    axes = np.linalg.qr(np.random.default_rng(n).normal(size=(n, n)))[0] if rotated else np.eye(n)
    weights = np.geomspace(1, condition, n)
    return lambda x: float(weights @ (axes @ (x - 1)) ** 2)


def evaluations(function, choices, n, code=ACTIVE, runs=9, **options):
    """Return the median number that it takes from the origin to 1e-8."""
    options = {"x0": np.zeros(n), "sigma0": 1, "target": 1e-8, "budget": 10**5} | options
    results = [solve(function, choices, code=code, seed=seed, **options) for seed in range(runs)]
    return np.median([result.nfev if result.success else np.inf for result in results])


def pycma_evaluations(function, n, runs=3, **options):
    options |= {"ftarget": 1e-8, "verbose": -9, "verb_log": 0}
    counts = []
    for seed in range(1, runs + 1):
        es = cma.CMAEvolutionStrategy(np.zeros(n), 1, options | {"seed": seed}).optimize(function)
        counts.append(es.countevals if es.result.fbest <= 1e-8 else np.inf)
    return np.median(counts)
