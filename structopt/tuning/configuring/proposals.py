"""Which configurations to try next: first around the default and at random, then by the model."""

from collections.abc import Container, Iterable, Iterator

import numpy as np

from structopt.algorithms.space import Configuration
from structopt.tuning.configuring.coding import Coding
from structopt.tuning.configuring.model import RunModel
from structopt.values import Floats

_RANDOM, _NEARBY, _PARENTS = 100, 200, 10  # the first candidates, and whose mutants they are
_CLIMBS, _MUTANTS = 3, 32  # each proposal then climbs its own sample of the model
_CHANGE = 0.02  # what a departure from the default must promise, so that idle ones stay there
SURE = 3.0  # standard errors
_ATTEMPTS = 2000  # at a configuration that is allowed and new, before the space counts as used up


def opening(
    coding: Coding, tried: Container[Configuration], rng: np.random.Generator
) -> Iterator[Configuration]:
    """Yield new ones for as long as there are any. Every other one is akin to the default."""
    home, size = coding.point(coding.space.default), len(coding.space)
    while True:
        points = coding.drawn(_ATTEMPTS, rng)
        if coding.space.has_default:
            points[::2] = coding.mutants(np.tile(home, (_ATTEMPTS // 2, 1)), size / 2, rng)
        is_used_up = True
        for each in _new(coding, points, tried):
            is_used_up = False
            yield each
        if is_used_up:
            return


def by_model(
    model: RunModel, doubts: Floats, tried: Container[Configuration], rng: np.random.Generator
) -> Iterator[Configuration]:
    """Yield the best new one under a sample of the model, for each doubt (Thompson sampling)."""
    coding, count = model.coding, len(doubts)
    sample, home = model.samples(doubts, rng), coding.point(coding.space.default)

    def sampled(points: Floats) -> Floats:
        changes = (points != home).sum(axis=1, keepdims=True)
        return sample(points) + _CHANGE * coding.space.has_default * changes

    first = np.vstack([_around_leaders(model, _NEARBY, rng), coding.drawn(_RANDOM, rng)])
    # By proposal, its candidates and what its sample makes of them.
    points, values = np.tile(first, (count, 1, 1)), sampled(first).T
    own = np.arange(count)
    for _ in range(_CLIMBS):
        best = points[own, values.argmin(axis=1)]
        mutants = coding.mutants(np.repeat(best, _MUTANTS, axis=0), 1, rng)
        gains = sampled(mutants).reshape(count, _MUTANTS, count)[own, :, own]
        points = np.hstack([points, mutants.reshape(count, _MUTANTS, -1)])
        values = np.hstack([values, gains])
    for candidates, own_values in zip(points, values, strict=True):
        if (found := next(_new(coding, candidates[own_values.argsort()], tried), None)) is not None:
            yield found


def safer(by_ranks: RunModel, by_costs: RunModel, rng: np.random.Generator) -> Configuration | None:
    """Return the best by ranks of those whose mean cost is surely below the leaders', if any."""
    coding, points = by_ranks.coding, _around_leaders(by_ranks, 5 * _NEARBY, rng)
    costs = by_costs.samples(np.ones(100), rng)(points)
    gaps = costs - costs[:_PARENTS].mean(axis=0)
    points = points[gaps.mean(axis=1) < -SURE * gaps.std(axis=1)]
    return next(_new(coding, points[by_ranks.predict(points).argsort()], ()), None)


def _around_leaders(model: RunModel, count: int, rng: np.random.Generator) -> Floats:
    leaders = model.points[np.argsort(model.means)[:_PARENTS]]
    parents = leaders[rng.integers(len(leaders), size=count)]
    return np.vstack([leaders, model.coding.mutants(parents, 2, rng)])


def _new(
    coding: Coding, points: Iterable[Floats], tried: Container[Configuration]
) -> Iterator[Configuration]:
    seen = set()
    for point in points:
        if (key := point.tobytes()) not in seen:
            seen.add(key)
            configuration = coding.configuration(point)
            if configuration not in tried and not coding.space.is_forbidden(configuration):
                yield configuration
