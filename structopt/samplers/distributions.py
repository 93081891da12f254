"""Drawing and mutating one parameter of any Optuna distribution."""

import math
import random
from statistics import NormalDist
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

_STEP = 0.2  # of a number's range: the standard deviation of its mutation


def generator(*key: object) -> random.Random:
    """Return a generator that depends on the key alone, so that a resumed study repeats nothing."""
    return random.Random(repr(key))


def standard_normal(rng: random.Random) -> float:
    # Of `random`'s methods only `random()` is promised to stay the same between Python versions.
    return NormalDist().inv_cdf(rng.random() or 0.5)


def contains(distribution: BaseDistribution, value: Any) -> bool:
    try:
        return distribution._contains(distribution.to_internal_repr(value))
    except (TypeError, ValueError):
        return False


def _span(distribution: FloatDistribution | IntDistribution) -> tuple[float, float]:
    margin = (distribution.step or 0) / 2  # gives the ends of a grid their fair share
    low, high = distribution.low - margin, distribution.high + margin
    return (math.log(low), math.log(high)) if distribution.log else (low, high)


def from_unit(distribution: Any, position: float) -> Any:
    """Return the value at this position, from 0 to 1, of the distribution."""
    if isinstance(distribution, CategoricalDistribution):
        count = len(distribution.choices)
        return distribution.choices[min(int(position * count), count - 1)]
    low, high = _span(distribution)
    value = low * (1 - position) + high * position
    return _nearest(distribution, math.exp(value) if distribution.log else value)


def at_random(distribution: BaseDistribution, *key: object) -> Any:
    return from_unit(distribution, generator(*key).random())


def to_unit(distribution: Any, value: Any) -> float:
    if isinstance(distribution, CategoricalDistribution):
        return (distribution.to_internal_repr(value) + 0.5) / len(distribution.choices)
    low, high = _span(distribution)
    position = math.log(value) if distribution.log else value
    return (position - low) / (high - low) if high > low else 0.5


def _nearest(distribution: FloatDistribution | IntDistribution, value: float) -> float:
    if distribution.step:
        steps = round((value - distribution.low) / distribution.step)
        value = distribution.low + steps * distribution.step
    value = min(max(value, distribution.low), distribution.high)
    return int(value) if isinstance(distribution, IntDistribution) else float(value)


def mutate(distribution: Any, value: Any, rng: random.Random) -> Any:
    """Return another value: any other category, or a number nearby."""
    if distribution.single():
        return value
    if isinstance(distribution, CategoricalDistribution):
        count = len(distribution.choices)
        index = int(distribution.to_internal_repr(value)) + 1 + int(rng.random() * (count - 1))
        return distribution.choices[index % count]
    step = _STEP * standard_normal(rng)
    position = to_unit(distribution, value) + step
    changed = from_unit(distribution, abs((position + 1) % 2 - 1))  # reflected at both ends
    if distribution.step and abs(changed - value) < distribution.step / 2:
        upwards = value == distribution.low or (step > 0 and value < distribution.high)
        return _nearest(distribution, value + (1 if upwards else -1) * distribution.step)
    return changed
