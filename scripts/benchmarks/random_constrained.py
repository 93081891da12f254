"""Random constrained problems with one known optimum, written in the awkward ways that people do.

Each is convex, as it stands or in the logarithms, so it has no other feasible local optimum. Every
constraint then goes through a rescaling that keeps its sign and order, and the bounds are widened.
"""

from typing import NamedTuple

import numpy as np

RESCALINGS = {
    "as it is": lambda g: g,
    "cube": lambda g: g**3,
    "root": lambda g: np.sign(g) * abs(g) ** 0.5,
    "exponential": lambda g: np.expm1(min(g, 700)),
    "levelling": np.arctan,
    "stand-in": lambda g: g if g < 0.5 else 1e10,
    "stand-in at once": lambda g: g if g <= 0 else 1e10,
    "steeper outside": lambda g: g if g <= 0 else 1e6 * g,
    "zero inside": lambda g: max(g, 0.0),
}
PRECISION = 1e-6  # of the best value, or of 1


class Case(NamedTuple):
    f: object
    g: object
    bounds: list
    best: float
    words: str

    @property
    def target(self):
        return self.best + PRECISION * max(abs(self.best), 1)


def bowl(rng, n, width):
    """An ellipsoid, cut by planes and curved walls, of which up to four meet at the optimum."""
    active, idle = rng.integers(1, min(n, 4) + 1), rng.integers(3)
    optimum, inwards = rng.uniform(-3, 3, n), _unit(rng.normal(size=n))
    normals = _unit(_unit(rng.normal(size=(active + idle, n))) - 1.2 * inwards)
    slack = np.append(np.zeros(active), rng.uniform(0.5, 3, idle))
    curvatures = rng.choice([0, 0.05, 0.2], active + idle)
    axes = np.linalg.qr(rng.normal(size=(n, n)))[0] * 10 ** rng.uniform(-0.5, 0.5, n)
    slope, best = -rng.uniform(0.5, 5, active) @ normals[:active], rng.uniform(-9, 9)

    def f(x):
        return best + slope @ (d := x - optimum) + np.sum((d @ axes) ** 2)

    def g(x):
        return normals @ (d := x - optimum) + curvatures * (d @ d) - slack

    return f, g, [(-5 * width, 5 * width)] * n, best


def beam(rng, n, width):
    """A weight, and a stress that has a pole beside each lower bound, as a cantilever's has."""
    weights, loads, power = rng.uniform(0.3, 3, n), rng.uniform(1, 60, n), rng.integers(1, 5)
    shape = (loads / weights) ** (1 / (power + 1))
    optimum = shape * np.sum(loads / shape**power) ** (1 / power)
    bounds = [(1e-2 / width, 4 * width * optimum.max())] * n
    return weights.dot, lambda x: [np.sum(loads / x**power) - 1], bounds, weights @ optimum


def can(rng, n, width):
    """The least cost that holds a volume. Where two sides are 0, both are flat."""
    optimum, shares = rng.uniform(1, 8, n), rng.integers(1, 3, n)

    def f(x):
        return float(shares @ (x / optimum) ** 2)

    def g(x):
        return [1 - np.prod((x / optimum) ** shares)]

    return f, g, [(0, 20 * width)] * n, float(shares.sum())


def case(seed):
    rng = np.random.default_rng([seed, 23])
    family, n = (bowl, bowl, beam, can)[seed % 4], int(rng.integers(2, 11))
    width = int(rng.choice([1, 10, 1000] if family is bowl else [1, 5, 25]))
    f, plain, bounds, best = family(rng, n, width)
    count = len(plain(np.mean(bounds, axis=1)))
    names = rng.choice(list(RESCALINGS), count).tolist()
    factors = 10 ** rng.uniform(-9, 9, count)

    def g(x):
        with np.errstate(over="ignore"):
            return factors * [RESCALINGS[k](each) for k, each in zip(names, plain(x), strict=True)]

    return Case(f, g, bounds, best, f"{family.__name__} in {n}-D, {width} times as wide, {names}")


def _unit(rows):
    return rows / np.linalg.norm(rows, axis=-1, keepdims=True)
