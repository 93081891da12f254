"""The atlas's choice for a situation: the configuration with the least cost in problems like it."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from structopt.algorithms.built_in import find_algorithm
from structopt.atlas.measurements import BUDGETS, DIMENSIONS, Atlas, load_atlas, nearest
from structopt.bounds import Domain
from structopt.es.parameters import default_population
from structopt.es.structure import STANDARD
from structopt.es.surrogate.fit import FULL, largest_kind
from structopt.values import Floats

_NEIGHBOURHOOD = 0.5  # of the dimension's logarithm: neighbours' runs steady a choice
_FITS_WITHOUT_BOUNDS = 3.0  # their weight: they are the only problems there that start from a guess
_KINDS = {"integers": "whole variables", "constraints": "constraints", "noise": "noise"}


class Situation(NamedTuple):
    """All that a choice depends on."""

    dimension: int
    budget: int  # one of the atlas's, times the dimension
    is_bounded: bool
    kind: str = "plain"
    workers: int = 1

    @classmethod
    def of(
        cls, domain: Domain, budget: int, *, constraints: bool, noisy: bool, workers: int = 1
    ) -> "Situation":
        n, limits = domain.dimension, np.array([domain.lower, domain.upper])[:, domain.free]
        kind = "integers" if domain.grid is not None else "plain"
        kind = "noise" if noisy else "constraints" if constraints else kind
        known = BUDGETS[nearest(BUDGETS, budget / n)]
        return cls(n, known, bool(np.isfinite(limits).any()), kind, workers)

    def __str__(self) -> str:
        parts = [f"{self.dimension}-D", "bounds" if self.is_bounded else "no bounds"]
        parts += [_KINDS[self.kind]] if self.kind in _KINDS else []
        parts += [f"{self.workers} workers"] * (self.workers > 1)
        return f"{', '.join(parts)} and about {self.budget} evaluations a variable"


class Pick(NamedTuple):
    configuration: Any  # of the modern space
    source: str  # the atlas's configuration that it was made from
    gain: float  # over standard CMA-ES, in the atlas's own problems


@functools.lru_cache(maxsize=256)
def choose(situation: Situation, without: tuple[int, ...] = ()) -> Pick:
    """`without` leaves out BBOB functions, so that they can judge the choice."""
    atlas = load_atlas(situation.kind)
    gains = _gains(atlas, situation, problem_weights(atlas, situation, without))
    by_gain = np.argsort(-gains, kind="stable")  # NaN comes last
    best = next(k for k in by_gain if is_eligible(atlas.configurations[k], situation))
    source = atlas.configurations[best]
    return Pick(adapted(source, situation), source, float(10 ** gains[best]))


def problem_weights(atlas: Atlas, situation: Situation, without: tuple[int, ...] = ()) -> Floats:
    by_family = {} if situation.is_bounded else {"wall": 0.0, "fit": _FITS_WITHOUT_BOUNDS}
    weights = [by_family.get(name.partition("-")[0], 1.0) for name in atlas.problems]
    return np.where(atlas.unrelated_to(without), weights, 0.0)


def is_affordable(text: str, situation: Situation) -> bool:
    """Where the surrogate has no full model, the atlas knows nothing of it."""
    return "surrogate" not in text or largest_kind(situation.dimension) == FULL


def is_eligible(text: str, situation: Situation) -> bool:
    """A choice for anybody restarts, keeps their σ₀, and goes the same way under any budget."""
    values = _read(text)
    is_general = values["restarts"] != "off" and values["sigma0_factor"] == 1
    is_general &= not values["threshold"] and values["covariance"] != "separable"
    if situation.kind == "noise" and situation.workers > 1 and _is_serial(values):
        return False
    return is_general and is_affordable(text, situation)


def adapted(text: str, situation: Situation) -> Any:
    """Return the configuration without what has no effect, and with work for all the workers."""
    values, n = dict(_read(text)), situation.dimension
    if not situation.is_bounded:
        del values["boundary"]
    if situation.workers > 1 and not _is_serial(values):
        probes = 2 * values["tpa"]
        filled = (
            math.ceil((_population(values, n) - probes) / situation.workers) * situation.workers
        )
        values["population_factor"] = min(round((filled + probes) / default_population(n), 2), 8)
    return find_algorithm("modern").configuration(values)


def _gains(atlas: Atlas, situation: Situation, weights: Floats) -> Floats:
    """Return each configuration's cost below the standard's; NaN if the dimension lacks it."""
    costs = atlas.costs[:, BUDGETS.index(situation.budget)]
    if situation.workers > 1 and situation.kind != "noise":
        costs = _in_rounds(costs, atlas, situation)
    scores = costs.mean(axis=-1)
    gains = scores[..., [atlas.configurations.index(STANDARD)]] - scores
    known = [n for n, runs in zip(DIMENSIONS, atlas.runs, strict=True) if runs.any()]
    own = known[nearest(known, situation.dimension)]
    closeness = np.exp(-0.5 * (np.log(np.divide(DIMENSIONS, own)) / _NEIGHBOURHOOD) ** 2)
    trust = (
        (closeness[:, None] * np.sqrt(atlas.runs))[:, None] * weights[:, None] * (gains == gains)
    )
    totals = trust.sum(axis=(0, 1))
    is_known = (atlas.runs[DIMENSIONS.index(own)] > 0) & (totals > 0)
    return np.nansum(trust * gains, axis=(0, 1)) / np.where(is_known, totals, np.nan)


def _in_rounds(costs: Floats, atlas: Atlas, situation: Situation) -> Floats:
    """Count the rounds of calls that run at once. A miss is no better for having been quick."""
    n, workers, shares = situation.dimension, situation.workers, []
    for values in map(_read, atlas.configurations):
        population = _population(values, n)
        rounds = math.ceil((population - 2 * values["tpa"]) / workers) + values["tpa"]
        shares.append(1.0 if _is_serial(values) else rounds / population)
    budgets = np.log10(np.multiply(DIMENSIONS, situation.budget))[:, None, None, None]
    return costs + np.log10(shares)[:, None] * (1 - (costs - budgets).clip(0, 1))


def _is_serial(values: Any) -> bool:
    return bool(values["surrogate"] != "off" or values["sequential"])


def _population(values: Any, dimension: int) -> int:
    return max(round(values["population_factor"] * default_population(dimension)), 4)


@functools.cache
def _read(text: str) -> Any:
    return find_algorithm("modern").configuration(text)
