"""SciPy's differential evolution on curve fits, with a fixed number of calls and no polishing.

The cost is the decimal logarithm of the mean squared residual.
"""

import functools
import zlib

import numpy as np
from scipy.optimize import differential_evolution

from structopt.algorithms.space import Choice, Number
from structopt.scenarios.scenario import Scenario

CALLS = 500
TIMES = np.linspace(0, 1, 24)[:, None]

SPACE = {
    "base": Choice(("best1", "rand1", "randtobest1", "currenttobest1", "best2", "rand2")),
    "crossover": Choice(("bin", "exp")),
    "popsize": Number(3, 30, log=True),
    "recombination": Number(0.0, 1.0),
    "init": Choice(("latinhypercube", "random")),
    "dither": Choice(("off", "on")),
    "mutation": Number(0.05, 1.9, when='dither == "off"'),
    "least_mutation": Number(0.05, 1.0, when='dither == "on"'),
    "most_mutation": Number(0.3, 1.9, when='dither == "on"'),
}
DEFAULT = {"base": "best1", "crossover": "bin", "popsize": 15, "recombination": 0.7}
DEFAULT |= {"init": "latinhypercube", "dither": "on", "least_mutation": 0.5, "most_mutation": 1.0}

# A curve, and the bounds of its coefficients.
MODELS = {
    "decay": (lambda a, k, c: a * np.exp(-k * TIMES) + c, [(0, 5), (0.5, 12), (-2, 2)]),
    "logistic": (
        lambda a, k, middle, c: a / (1 + np.exp(k * (middle - TIMES))) + c,
        [(0, 5), (2, 30), (0, 1), (-2, 2)],
    ),
    "ringing": (
        lambda a, k, w, phase: a * np.exp(-k * TIMES) * np.sin(w * TIMES + phase),
        [(0, 5), (0, 4), (3, 30), (0, 6.3)],
    ),
    "peak": (
        lambda a, at, width, c, slope: a / (1 + ((TIMES - at) / width) ** 2) + c + slope * TIMES,
        [(0, 5), (0, 1), (0.03, 0.3), (-2, 2), (-2, 2)],
    ),
}


def scenario():
    def instances(part, count):
        return [f"{part}{k}-{list(MODELS)[k % len(MODELS)]}" for k in range(count)]

    return Scenario(
        fit_error,
        SPACE,
        default=DEFAULT,
        forbidden=["least_mutation > most_mutation"],
        train=instances("train", 60),
        test=instances("test", 100),
    )


@functools.cache
def _measurements(instance):
    curve, bounds = MODELS[instance.split("-")[1]]
    rng = np.random.default_rng(zlib.crc32(instance.encode()))
    truth = [low + (high - low) * rng.uniform(0.1, 0.9) for low, high in bounds]
    return curve, bounds, curve(*truth) + rng.normal(0, 1e-3, TIMES.shape)


def fit_error(configuration, instance, seed):
    c = configuration
    curve, bounds, measured = _measurements(instance)
    result = differential_evolution(
        lambda points: np.square(curve(*points) - measured).mean(axis=0),
        bounds,
        strategy=c["base"] + c["crossover"],
        popsize=c["popsize"],
        maxiter=CALLS // (c["popsize"] * len(bounds)) - 1,
        mutation=c.get("mutation") or (c["least_mutation"], c["most_mutation"]),
        recombination=c["recombination"],
        init=c["init"],
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=seed,
    )
    return float(np.log10(result.fun))
