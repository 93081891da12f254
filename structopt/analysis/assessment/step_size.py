"""Hansen, Atamna and Auger's (2014) procedure for assessing a step-size rule."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from structopt.analysis.assessment.scenarios import (
    LINEAR,
    QUADRATIC,
    SCENARIOS,
    Path,
    Scenario,
    follow,
)
from structopt.errors import MAX_RUNS, MAX_SEED, InputError, one_of, whole_number
from structopt.es.structure import Structure
from structopt.evaluation.executors.threads import available_cores

RULES = ("csa", "tpa", "rank-tpa", "self-adaptation")
DIMENSIONS = (4, 10, 40)
MAX_DIMENSION = 200

_LEAST_GROWTH = 1.1  # on the linear function, in n evaluations
_MOST_SLOWDOWN = 3.0  # against the optimal step size
_BIAS_LEVEL = 0.001
_STRETCHES = 10
_PATHS_KEPT, _POINTS_KEPT = 5, 100


@dataclass(frozen=True)
class Finding:
    rule: str
    dimension: int
    scenario: str
    meets_demand: bool | None  # None where the scenario does not apply
    words: str
    growth: float | None = None  # the factor by which σ changes in n evaluations
    step: float | None = None  # σ·n/√f
    optimal_step: float | None = None
    rate: float | None = None  # the fall of ln √f in n evaluations
    optimal_rate: float | None = None
    paths: list[list[float]] | None = None  # log₁₀ σ of a few runs, at even intervals
    generations: int | None = None


def assess_step_size(
    rules: Iterable[str] | None = None,
    structure: Structure | str = "00000000000",
    dimensions: Iterable[int] = DIMENSIONS,
    *,
    runs: int = 10,
    seed: int = 0,
) -> list[Finding]:
    """Put each rule, with the structure's other modules, through the seven scenarios.

    The covariance matrix stays the identity and there are no restarts, so the active update and
    the restart module play no part.
    """
    structure = Structure.parse(structure)
    rules = [rules] if isinstance(rules, str) else rules or (["tpa"] if structure.tpa else RULES)
    rules = [one_of("step-size rule", rule, RULES) for rule in rules]
    if structure.tpa and set(rules) != {"tpa"}:
        raise InputError(f"{structure} has TPA as its step-size rule; switch digit 7 off")
    dimensions = [whole_number("the dimension", n, 2, MAX_DIMENSION) for n in dimensions]
    runs, seed = whole_number("runs", runs, 3, MAX_RUNS), whole_number("seed", seed, 0, MAX_SEED)
    assess = functools.partial(_assess, structure=structure, runs=runs, seed=seed)
    cases = itertools.product(rules, dimensions, SCENARIOS.values())
    with ThreadPoolExecutor(available_cores()) as pool:
        return list(pool.map(assess, *zip(*cases, strict=True)))


def _assess(
    rule: str, n: int, scenario: Scenario, structure: Structure, runs: int, seed: int
) -> Finding:
    found = functools.partial(Finding, rule, n, scenario.name)
    if structure.elitist and (scenario.kind < LINEAR or scenario.is_stationary):
        return found(None, "does not apply: elites keep values that no longer mean anything")
    structure = dataclasses.replace(structure, tpa=rule == "tpa", restarts="off")
    generations = (
        400
        if scenario.kind == LINEAR
        else 4000 + _STRETCHES * int(scenario.condition * n / _STRETCHES)
    )

    def run(replicate: int, **options: Any) -> Path:
        options["step_size"] = "csa" if structure.tpa else rule
        return follow(scenario, n, structure, generations, (seed, replicate), **options)

    paths = list(map(run, range(runs)))
    if scenario.kind == QUADRATIC:
        return _judge_convergence(found, paths, run, n)
    # Stretches of hundreds of generations are as good as independent, so few runs still tell.
    growths = np.ravel([path.growth.reshape(_STRETCHES, -1).mean(axis=1) for path in paths])
    growths *= n / np.mean([path.evaluations for path in paths])
    growth = math.exp(np.mean(growths))
    words = f"σ changes by a factor of {growth:.3f} in n evaluations"
    if scenario.kind == LINEAR:
        meets = growth >= _LEAST_GROWTH
    else:
        meets = not np.any(growths) or stats.ttest_1samp(growths, 0).pvalue > _BIAS_LEVEL
        words += ", unbiased" if meets else f", biased {'upwards' if growth > 1 else 'downwards'}"
    walks = [np.append(0, path.growth.cumsum() / math.log(10)) for path in paths[:_PATHS_KEPT]]
    kept = [walk[np.linspace(0, generations, _POINTS_KEPT + 1).astype(int)] for walk in walks]
    return found(
        bool(meets), words, growth, paths=np.round(kept, 3).tolist(), generations=generations
    )


def _judge_convergence(
    found: Callable[..., Finding], paths: list[Path], run: Callable[..., Path], n: int
) -> Finding:
    def mean_of(name: str, some: list[Path]) -> float:
        """The first half of a run is its burn-in."""
        return float(np.mean([np.array_split(getattr(path, name), 2)[1] for path in some]))

    def rate_of(some: list[Path]) -> float:
        return n * mean_of("progress", some) / mean_of("evaluations", some)

    # A coarse sweep of forced step sizes, a fine one around its best, and fresh runs at the best.
    coarse = max(np.geomspace(0.02, 20, 13), key=lambda s: rate_of([run(0, normalised_step=s)]))
    optimal_step = max(
        coarse * np.geomspace(0.6, 1 / 0.6, 9),
        key=lambda s: rate_of([run(r, normalised_step=s) for r in range(2)]),
    )
    optimal_rate = rate_of([run(2 + r, normalised_step=optimal_step) for r in range(3)])
    rate, step = rate_of(paths), n * math.exp(mean_of("log_step", paths))
    ratio = step / optimal_step
    size = f"{ratio:.3g} times too large" if ratio > 1 else f"{1 / ratio:.3g} times too small"
    speed = f"{optimal_rate / rate:.1f} times the optimal time" if rate > 0 else "no progress"
    return found(
        rate * _MOST_SLOWDOWN >= optimal_rate,
        f"σ is {size}; {speed}",
        math.exp(n * mean_of("growth", paths) / mean_of("evaluations", paths)),
        step,
        float(optimal_step),
        rate,
        optimal_rate,
    )
