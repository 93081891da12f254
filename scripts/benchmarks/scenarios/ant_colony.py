"""Ant colonies on the TSP, with the variants and the defaults of Stützle's ACOTSP.

A run has a fixed effort, counted in elementary steps. Its cost is the best tour's length.
"""

import functools
import zlib

import numpy as np
from numba import njit

from structopt.algorithms.space import Choice, Number
from structopt.scenarios.scenario import Scenario

VARIANTS = ("as", "eas", "ras", "mmas", "acs")
ANT_SYSTEM, ELITIST, RANKED, MAX_MIN, COLONY = range(5)
NEIGHBOURS = 30
STEPS_PER_CITY = 5000

SPACE = {
    "variant": Choice(VARIANTS),
    "ants": Number(1, 100, log=True),
    "alpha": Number(0.0, 5.0),
    "beta": Number(0.0, 10.0),
    "rho": Number(0.01, 1.0),
    "candidates": Number(3, NEIGHBOURS),
    "q0": Number(0.0, 1.0, when='variant == "acs"'),
    "ranks": Number(2, 50, log=True, when='variant == "ras"'),
    "elitists": Number(1, 750, log=True, when='variant == "eas"'),
    "local_search": Choice(("none", "2-opt")),
    "neighbours": Number(3, NEIGHBOURS, when='local_search == "2-opt"'),
    "dont_look": Choice(("off", "on"), when='local_search == "2-opt"'),
}
DEFAULT = {"variant": "mmas", "ants": 25, "alpha": 1.0, "beta": 2.0, "rho": 0.5, "candidates": 20}
DEFAULT |= {"local_search": "2-opt", "neighbours": 20, "dont_look": "on"}


def scenario():
    def instances(part, count):
        layouts = ("uniform", "clustered")
        return [f"{part}{k}-{layouts[k % 2]}-{100 + k * 77 % 201}" for k in range(count)]

    return Scenario(
        tour_length,
        SPACE,
        default=DEFAULT,
        train=instances("train", 60),
        test=instances("test", 100),
    )


@functools.cache
def _map(instance):
    """Return the distances, and each city's nearest others."""
    _, layout, size = instance.split("-")
    rng = np.random.default_rng(zlib.crc32(instance.encode()))
    cities = rng.uniform(0, 1000, (int(size), 2))
    if layout == "clustered":
        cities = cities[rng.integers(len(cities) // 12, size=len(cities))]
        cities += rng.normal(0, 40, cities.shape)
    distances = np.linalg.norm(cities[:, None] - cities, axis=2)
    return distances, np.argsort(distances)[:, 1 : NEIGHBOURS + 1].copy()


def tour_length(configuration, instance, seed):
    c = configuration
    return _colony(
        *_map(instance),
        VARIANTS.index(c["variant"]),
        c["ants"],
        float(c["alpha"]),
        float(c["beta"]),
        float(c["rho"]),
        c["candidates"],
        float(c.get("q0", 0)),
        c.get("ranks", 0),
        c.get("elitists", 0),
        c.get("neighbours", 0),
        c.get("dont_look") == "on",
        seed % 2**32,
    )


@njit(cache=True)
def _colony(
    distances, nearest, variant, ants, alpha, beta, rho, candidates, q0, ranks, elitists,
    neighbours, dont_look, seed,
):  # fmt: skip
    np.random.seed(seed)
    n = len(distances)
    closeness = np.empty((n, candidates))
    for city in range(n):
        for k in range(candidates):
            closeness[city, k] = (distances[city, nearest[city, k]] + 0.1) ** -beta
    best, _ = _construct(distances, nearest, closeness, 1.0)
    shortest = _length(distances, best)
    first_trail = 1 / (shortest * (n if variant == COLONY else rho))
    trails = np.full((n, n), first_trail)
    weights, tours, lengths = closeness.copy(), np.empty((ants, n), np.int64), np.empty(ants)
    steps = 0
    while True:
        for ant in range(ants):
            tour, used = _construct(distances, nearest, weights, q0)
            steps += used + _two_opt(distances, nearest[:, :neighbours], tour, dont_look)
            tours[ant], lengths[ant] = tour, _length(distances, tour)
            if lengths[ant] < shortest:
                best, shortest = tour, lengths[ant]
            if steps > STEPS_PER_CITY * n:
                return shortest
        order = np.argsort(lengths)
        if variant == COLONY:
            for ant in range(ants):
                _lay(trails, tours[ant], 0.9, 0.1 * first_trail)
            _lay(trails, best, 1 - rho, rho / shortest)
        else:
            trails *= 1 - rho
        if variant in (ANT_SYSTEM, ELITIST):
            for ant in range(ants):
                _lay(trails, tours[ant], 1.0, 1 / lengths[ant])
            _lay(trails, best, 1.0, elitists / shortest)
        elif variant == RANKED:
            for rank, ant in enumerate(order[: ranks - 1]):
                _lay(trails, tours[ant], 1.0, (ranks - 1 - rank) / lengths[ant])
            _lay(trails, best, 1.0, ranks / shortest)
        elif variant == MAX_MIN:
            _lay(trails, tours[order[0]], 1.0, 1 / lengths[order[0]])
        least = 1 / (rho * shortest * 2 * n) if variant == MAX_MIN else 1e-30
        for city in range(n):
            for k in range(candidates):
                trail = max(trails[city, nearest[city, k]], least)
                weights[city, k] = trail**alpha * closeness[city, k]
        steps += 4 * n * candidates + n * n // 16


@njit(cache=True)
def _construct(distances, nearest, weights, q0):
    """Return an ant's tour, and the steps that it took."""
    n, candidates = weights.shape
    tour, free = np.empty(n, np.int64), np.ones(n)
    tour[0] = np.random.randint(n)
    steps = n * (candidates + 5)
    for place in range(1, n):
        city = tour[place - 1]
        free[city] = 0.0
        total, heaviest, chosen = 0.0, 0.0, -1
        for k in range(candidates):
            weight = weights[city, k] * free[nearest[city, k]]
            total += weight
            if weight > heaviest:
                heaviest, chosen = weight, nearest[city, k]
        if chosen < 0:
            steps += n
            for other in range(n):
                if free[other] and (chosen < 0 or distances[city, other] < distances[city, chosen]):
                    chosen = other
        elif np.random.random() >= q0:
            left = total * np.random.random()
            for k in range(candidates):
                left -= weights[city, k] * free[nearest[city, k]]
                if left < 0:
                    chosen = nearest[city, k]
                    break
        tour[place] = chosen
    return tour, steps


@njit(cache=True)
def _two_opt(distances, nearest, tour, dont_look):
    """Improve the tour until no exchange with a near city helps; return the steps."""
    n = len(tour)
    places, settled = np.empty(n, np.int64), np.zeros(n, np.bool_)
    places[tour] = np.arange(n)
    steps, improved = 0, nearest.shape[1] > 0
    while improved:
        improved = False
        for a in range(n):
            if dont_look and settled[a]:
                continue
            settled[a] = True
            for side in (1, -1):
                b = tour[(places[a] + side) % n]
                for c in nearest[a]:
                    steps += 2
                    if distances[a, c] >= distances[a, b]:
                        break
                    d = tour[(places[c] + side) % n]
                    if distances[a, c] + distances[b, d] < distances[a, b] + distances[c, d] - 1e-9:
                        first, last = (b, c) if side == 1 else (a, d)
                        steps += _reverse(tour, places, places[first], places[last])
                        settled[a] = settled[b] = settled[c] = settled[d] = False
                        improved = True
                        break
    return steps


@njit(cache=True)
def _reverse(tour, places, first, last):
    n = len(tour)
    span = (last - first) % n + 1
    if 2 * span > n:  # reversing the rest gives the same round trip
        first, last, span = last + 1, first - 1, n - span
    for k in range(span // 2):
        i, j = (first + k) % n, (last - k) % n
        tour[i], tour[j] = tour[j], tour[i]
        places[tour[i]], places[tour[j]] = i, j
    return span


@njit(cache=True)
def _lay(trails, tour, kept, added):
    for k in range(len(tour)):
        a, b = tour[k - 1], tour[k]
        trails[a, b] = trails[b, a] = kept * trails[a, b] + added


@njit(cache=True)
def _length(distances, tour):
    total = 0.0
    for k in range(len(tour)):
        total += distances[tour[k - 1], tour[k]]
    return total
