"""Convergence rates on the sphere with a scale-invariant step size (Brockhoff et al., 2010).

A rate is the change of ln‖x‖ in an evaluation, times the dimension; lower is faster.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from structopt.analysis.assessment.scenarios import SCENARIOS, follow
from structopt.errors import MAX_DIMENSION, MAX_SEED, whole_number
from structopt.es.structure import Structure

DIMENSIONS = (2, 3, 5, 10, 20, 40)
STEPS = np.arange(1, 61) / 20  # σ times the dimension

_REAL_GENERATIONS = 200_000


class Strategy(NamedTuple):
    population: int
    mirrored: bool = False
    sequential: bool = False
    elitist: bool = False

    @property
    def name(self) -> str:
        if self.elitist:
            return "(1+1)"
        return f"(1,{self.population}{'m' * self.mirrored}{'s' * self.sequential})"


STRATEGIES = (
    Strategy(1, elitist=True),
    *(Strategy(size, m, s) for size in (2, 4) for s in (False, True) for m in (False, True)),
)


class Rate(NamedTuple):
    strategy: str
    dimension: int
    rate: float  # the best, by Monte Carlo from the theorems
    step: float  # σ times the dimension that gives it
    real_rate: float  # of the engine itself with that step
    curve: list[float]  # the rate for each of STEPS


def assess_rates(
    dimensions: Iterable[int] = DIMENSIONS, *, samples: int = 1_000_000, seed: int = 0
) -> list[Rate]:
    """Return the best rate of the (1+1)-ES and of each (1,2)- and (1,4)-ES in each dimension."""
    dimensions = [whole_number("the dimension", n, 2, MAX_DIMENSION) for n in dimensions]
    samples = whole_number("samples", samples, 100, 10_000_000)
    rng = np.random.default_rng(whole_number("seed", seed, 0, MAX_SEED))
    rates = []
    for n in dimensions:
        # Of a normal vector only its first coordinate and its squared length matter.
        first = rng.standard_normal((4, samples), np.float32)
        squares = first**2 + rng.chisquare(n - 1, first.shape).astype(np.float32)
        for strategy in STRATEGIES:
            curve = [n * _rate(strategy, float(step) / n, first, squares) for step in STEPS]
            step = float(STEPS[np.argmin(curve)])
            real = _real_rate(strategy, n, step, seed)
            rates.append(Rate(strategy.name, n, min(curve), step, real, curve))
    return rates


def _rate(strategy: Strategy, sigma: float, first: NDArray[Any], squares: NDArray[Any]) -> float:
    """Theorems 1 to 4 in one: E[ln of the chosen offspring's distance] / E[evaluations]."""
    evaluations, best, going = 0, np.zeros(0), np.ones(first.shape[1], bool)
    for k in range(strategy.population):
        vector, sign = (k // 2, (-1) ** k) if strategy.mirrored else (k, 1)
        change = 2 * sign * first[vector] + sigma * squares[vector]
        evaluations += int(np.count_nonzero(going))
        best = np.minimum(best, change + ~going * np.float32(1e9)) if k else change
        if strategy.sequential:
            going &= change >= 0
    if strategy.elitist:
        best = np.minimum(best, 0)
    distances = np.log1p(np.maximum(sigma * best, -0.9999999))
    return float(distances.sum(dtype=float) / 2 / evaluations)


def _real_rate(strategy: Strategy, n: int, step: float, seed: int) -> float:
    # With sequential selection, plus selection is the (1+1)-ES for any λ.
    structure = Structure(
        mirrored=strategy.mirrored,
        sequential=strategy.sequential or strategy.elitist,
        elitist=strategy.elitist,
    )
    options = {"normalised_step": step, "population": max(strategy.population, 2)}
    path = follow(
        SCENARIOS["sphere"], n, structure, _REAL_GENERATIONS, (seed, 0), one_parent=True, **options
    )
    return float(-n * path.progress.sum() / path.evaluations.sum())
