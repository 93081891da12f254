"""Hansen, Atamna and Auger's (2014) procedure for assessing a step-size rule."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike
from scipy import stats

from structopt.analysis.assessment.scenarios import (
    LINEAR,
    QUADRATIC,
    SCENARIOS,
    Landscape,
    Path,
    follow,
)
from structopt.cores import available_cores
from structopt.errors import MAX_RUNS, MAX_SEED, InputError, one_of, whole_number
from structopt.es.choices import StepSize
from structopt.es.structure import Structure
from structopt.values import Floats

RULES = ("csa", "tpa", *sorted(rule.word for rule in StepSize if rule != StepSize.CSA))
DIMENSIONS = (4, 10, 40)
MAX_DIMENSION = 200

_LEAST_GROWTH = 1.1  # on the linear function, in n evaluations
_MOST_SLOWDOWN = 3.0  # against the optimal step size
_BIAS_LEVEL = 0.001
_STRETCHES = 10
_BURN_IN, _FORCED_BURN_IN = 0.5, 0.2  # shares of a run; a forced σ need not settle first
_PATHS_KEPT, _POINTS_KEPT = 5, 100

# In the search for the optimal step size.
# Steps lie on a lattice, exp(_SPACING · point), so that a window that moves keeps most of its runs.
_SPACING = 0.06
_SCAN = range(-65, 56, 8)  # from 0.02 to 27
_WINDOW = np.arange(-5, 4)  # it reaches less far towards the cliff
_DEGREE = 4  # a parabola cannot lean, and would put the peak too low
_SCOUTING_RUNS = 2
_RESAMPLES = 400

RateAt = Callable[[float, int], float]  # of one run, from its step and its replicate number
Interval = tuple[float, float]
Figure = tuple[float, Interval]


class Estimate(NamedTuple):
    """A measured figure with its 95% confidence interval."""

    value: float
    margin: float  # half the interval's width

    @classmethod
    def of_mean(cls, samples: ArrayLike) -> Self:
        each = np.asarray(samples, float)
        return cls.from_error(each.mean(), each.std(ddof=1) / math.sqrt(each.size), each.size)

    @classmethod
    def from_error(cls, value: float, standard_error: float, samples: int) -> Self:
        return cls(float(value), float(standard_error * stats.t.ppf(0.975, samples - 1)))

    @property
    def interval(self) -> Interval:
        return self.value - self.margin, self.value + self.margin

    def minus(self, other: "Estimate") -> "Estimate":
        """The two must be independent, as for `over`."""
        return Estimate(self.value - other.value, math.hypot(self.margin, other.margin))

    def over(self, other: "Estimate") -> "Estimate":
        ratio = self.value / other.value
        return Estimate(ratio, math.hypot(self.margin, ratio * other.margin) / abs(other.value))

    def exp(self) -> Figure:
        """Return the figure and interval whose logarithm this is."""
        low, high = self.interval
        return math.exp(self.value), (math.exp(low), math.exp(high))


@dataclass(frozen=True)
class Finding:
    """The intervals are 95% confidence intervals."""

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
    step_ratio: float | None = None  # the step over the optimal one
    slowdown: float | None = None  # the optimal rate over the rate; None without clear progress
    growth_interval: Interval | None = None
    step_interval: Interval | None = None
    optimal_step_interval: Interval | None = None
    rate_interval: Interval | None = None
    optimal_rate_interval: Interval | None = None
    step_ratio_interval: Interval | None = None
    slowdown_interval: Interval | None = None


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
    the restart module play no part. More `runs` narrow every interval.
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
    rule: str, n: int, scenario: Landscape, structure: Structure, runs: int, seed: int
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

    def run(replicate: int, normalised_step: float = 0.0) -> Path:
        # Mutating σ is a cost of self-adaptation, so the paper's optimum for it is CSA's.
        is_plain = structure.tpa or (normalised_step and rule == StepSize.SELF_ADAPTATION.word)
        step_size = "csa" if is_plain else rule
        options: dict[str, Any] = {"step_size": step_size, "normalised_step": normalised_step}
        return follow(scenario, n, structure, generations, (seed, replicate), **options)

    paths = list(map(run, range(runs)))
    if scenario.kind == QUADRATIC:
        return _judge_convergence(found, paths, run, n)
    # Stretches of hundreds of generations are as good as independent, so few runs still tell.
    growths = np.ravel([path.growth.reshape(_STRETCHES, -1).mean(axis=1) for path in paths])
    growths *= n / np.mean([path.evaluations for path in paths])
    growth, _ = figure = Estimate.of_mean(growths).exp()
    words = f"σ changes by a factor of {_in_words(figure, '.3f')} in n evaluations"
    if scenario.kind == LINEAR:
        meets = growth >= _LEAST_GROWTH
        words += _doubt(figure, _LEAST_GROWTH)
    else:
        meets = not np.any(growths) or stats.ttest_1samp(growths, 0).pvalue > _BIAS_LEVEL
        words += ", unbiased" if meets else f", biased {'upwards' if growth > 1 else 'downwards'}"
    walks = [np.append(0, path.growth.cumsum() / math.log(10)) for path in paths[:_PATHS_KEPT]]
    kept = [walk[np.linspace(0, generations, _POINTS_KEPT + 1).astype(int)] for walk in walks]
    shown = {"paths": np.round(kept, 3).tolist(), "generations": generations}
    return found(bool(meets), words, **_fields(growth=figure), **shown)


def _judge_convergence(
    found: Callable[..., Finding], paths: list[Path], run: Callable[..., Path], n: int
) -> Finding:
    def per_n_evaluations(path: Path, changes: Floats, burn_in: float = _BURN_IN) -> float:
        return n * _settled(changes, burn_in) / _settled(path.evaluations, burn_in)

    def rate_at(step: float, replicate: int) -> float:
        path = run(replicate, normalised_step=step)
        return per_n_evaluations(path, path.progress, _FORCED_BURN_IN)

    log_optimal_step, optimal_rate = find_optimum(rate_at, len(paths))
    rate = Estimate.of_mean([per_n_evaluations(path, path.progress) for path in paths])
    log_growth = Estimate.of_mean([per_n_evaluations(path, path.growth) for path in paths])
    log_step = Estimate.of_mean([math.log(n) + _settled(path.log_step) for path in paths])
    ratio = log_step.minus(log_optimal_step).exp()
    slowdown = _slowdown(rate, optimal_rate)
    figures = _fields(
        growth=log_growth.exp(),
        step=log_step.exp(),
        optimal_step=log_optimal_step.exp(),
        rate=(rate.value, rate.interval),
        optimal_rate=(optimal_rate.value, optimal_rate.interval),
        step_ratio=ratio,
        slowdown=slowdown,
    )
    if ratio[0] > 1:
        words = f"σ is {_in_words(ratio, '.3g')} times too large; "
    else:
        words = f"σ is {_in_words(_inverse(ratio), '.3g')} times too small; "
    if slowdown is None:
        words += "no clear progress" if rate.value > 0 else "no progress"
    else:
        words += f"{_in_words(slowdown, '.3g')} times the optimal time"
        words += _doubt(slowdown, _MOST_SLOWDOWN)
    return found(rate.value * _MOST_SLOWDOWN >= optimal_rate.value, words, **figures)


def _settled(values: Floats, burn_in: float = _BURN_IN) -> float:
    return float(values[int(burn_in * len(values)) :].mean())


def _slowdown(rate: Estimate, optimal_rate: Estimate) -> Figure | None:
    """Return None where the interval would have no upper end."""
    if optimal_rate.value <= 0 or (share := rate.over(optimal_rate)).interval[0] <= 0:
        return None
    return _inverse((share.value, share.interval))


def _inverse(figure: Figure) -> Figure:
    value, (low, high) = figure
    return 1 / value, (1 / high, 1 / low)


def _fields(**figures: Figure | None) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, figure in figures.items():
        fields[name], fields[f"{name}_interval"] = figure or (None, None)
    return fields


def _in_words(figure: Figure, form: str) -> str:
    value, (low, high) = figure
    return f"{value:{form}} ({low:{form}} to {high:{form}})"


def _doubt(figure: Figure, demand: float) -> str:
    _, (low, high) = figure
    return ", too close to the demand to be sure" if low < demand < high else ""


def find_optimum(rate_at: RateAt, runs: int) -> tuple[Estimate, Estimate]:
    """Return the logarithm of the fixed normalised step that converges fastest, and its rate.

    On an ellipsoid the rate creeps up to its peak and then falls off a cliff, and it is noisiest
    just there. The best of a grid of short runs is then luck, so a curve is fitted to many runs
    around it.

    It leaves the replicate numbers below `runs` to the runs that are compared with it.
    """

    @functools.cache
    def measured(point: int, replicate: int) -> float:
        return rate_at(math.exp(_SPACING * point), runs + replicate)

    centre = max(_SCAN, key=lambda point: measured(point, 0))
    centre, _ = _climb(measured, centre, _SCOUTING_RUNS)
    centre, rates = _climb(measured, centre, runs)
    resamples = np.random.default_rng(0).integers(runs, size=(_RESAMPLES, runs))
    spread = np.std([_peak(rates[chosen]) for chosen in resamples]) * math.sqrt(runs / (runs - 1))
    log_step = Estimate.from_error(_SPACING * (centre + _peak(rates)), _SPACING * spread, runs)
    # Fresh runs, as those that chose the peak flatter it.
    fresh = [rate_at(math.exp(log_step.value), r) for r in range(2 * runs, 5 * runs)]
    return log_step, Estimate.of_mean(fresh)


def _climb(measured: Callable[[int, int], float], centre: int, runs: int) -> tuple[int, Floats]:
    """Move the window until the peak is at its centre. Return that, and each run's rates in it."""
    visited = set()
    while True:
        visited.add(centre)
        rates = np.array([[measured(centre + k, r) for k in _WINDOW.tolist()] for r in range(runs)])
        nearest = min(max(centre + round(_peak(rates)), _SCAN[0]), _SCAN[-1])
        if nearest in visited:
            return centre, rates
        centre = nearest


def _peak(rates: Floats) -> float:
    """Return where in the window the fitted curve is highest."""
    curve = polynomial.polyfit(_WINDOW, rates.mean(axis=0), _DEGREE)
    places = np.linspace(_WINDOW[0], _WINDOW[-1], 801)
    return float(places[polynomial.polyval(places, curve).argmax()])
