"""How much better one configuration is than another, with bootstrap intervals."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from structopt.evaluation.measures import Evaluation
from structopt.evaluation.runs import Runs

CONFIDENCE = 0.95

_RESAMPLES = 2000
_MOST_DRAWS_AT_ONCE = 2_000_000

Floats = NDArray[np.float64]
Measure = Callable[[Runs, NDArray[np.int64]], Floats]  # of each row of run numbers; lower is better


def log_ert(runs: Runs, rows: NDArray[np.int64]) -> Floats:
    """Where no run succeeds, count one: the ERT is then at least this."""
    successes = np.maximum(runs.succeeded[rows].sum(axis=-1), 1)
    return np.log(runs.costs[rows].sum(axis=-1) / successes)


def log_median_error(runs: Runs, rows: NDArray[np.int64]) -> Floats:
    medians = np.median(np.clip(runs.errors, -1e300, 1e300)[rows], axis=-1)
    return np.log(medians) if runs.has_target else np.arcsinh(medians)


def missed_area(runs: Runs, rows: NDArray[np.int64]) -> Floats:
    return 1 - runs.areas[rows].mean(axis=-1)


def advantage(
    measure: Measure, ours: Evaluation, baseline: Evaluation, seed: int
) -> tuple[float, float, float]:
    """Return the baseline's measure minus ours, averaged over problems, and its interval.

    Both met the same instances and start points, so runs are resampled in pairs, within each
    problem. The percentiles are widened as Student's t widens a normal interval: plain ones are
    too narrow for a few dozen runs (Hesterberg, 2015).
    """
    from scipy import stats

    rng, count = np.random.default_rng(seed), len(ours.problems[0])
    estimate, resampled = 0.0, np.zeros(_RESAMPLES)
    for own, other in zip(ours.problems, baseline.problems, strict=True):
        every_run = np.arange(count)
        estimate += float(measure(other, every_run) - measure(own, every_run))
        for part in np.array_split(resampled, math.ceil(count * _RESAMPLES / _MOST_DRAWS_AT_ONCE)):
            rows = rng.integers(count, size=(len(part), count))
            part += measure(other, rows) - measure(own, rows)
    reach = math.sqrt(count / (count - 1)) * stats.t.ppf((1 + CONFIDENCE) / 2, count - 1)
    low, high = np.quantile(resampled, stats.norm.cdf([-reach, reach]))
    problems = len(ours.problems)
    return estimate / problems, float(low) / problems, float(high) / problems


def speedup(
    ours: Evaluation, baseline: Evaluation, seed: int
) -> tuple[float, tuple[float, float]] | tuple[None, None]:
    """Return the baseline's ERT over ours, and its interval; None if neither ever succeeded."""
    if not ours.successes and not baseline.successes:
        return None, None
    estimate, low, high = map(math.exp, advantage(log_ert, ours, baseline, seed))
    return estimate, (low, high)
