"""How much better one configuration is than another, with bootstrap intervals."""

import math
from collections.abc import Callable

import numpy as np

from structopt.algorithms.outcomes import Floats, Outcomes
from structopt.evaluation.measures import Evaluation

CONFIDENCE = 0.95

_RESAMPLES = 2000
_MOST_DRAWS_AT_ONCE = 2_000_000

Measure = Callable[[Outcomes], Floats]  # lower is better


def log_ert(runs: Outcomes) -> Floats:
    """Where no run succeeds, count one: the ERT is then at least this."""
    successes = np.maximum(runs.succeeded.sum(axis=-1), 1)
    return np.log(runs.costs.sum(axis=-1) / successes)


def log_median_error(runs: Outcomes) -> Floats:
    medians = runs.typical_error("median")
    return np.log(medians) if runs.has_target else np.arcsinh(medians)


def missed_area(runs: Outcomes) -> Floats:
    return 1 - runs.areas.mean(axis=-1)


def advantage(
    measure: Measure, ours: Evaluation, baseline: Evaluation, seed: int
) -> tuple[float, float, float]:
    """Return the baseline's measure minus ours, averaged over problems, and its interval.

    Both met the same instances and start points, so runs are resampled in pairs, within each
    problem. The percentiles are widened as Student's t widens a normal interval: plain ones are
    too narrow for a few dozen runs (Hesterberg, 2015).
    """
    from scipy import special  # `stats` would take a second to import

    rng, count = np.random.default_rng(seed), len(ours.problems[0])
    estimate, resampled = 0.0, np.zeros(_RESAMPLES)
    for own, other in zip(ours.outcomes, baseline.outcomes, strict=True):
        estimate += float(measure(other) - measure(own))
        for part in np.array_split(resampled, math.ceil(count * _RESAMPLES / _MOST_DRAWS_AT_ONCE)):
            rows = rng.integers(count, size=(len(part), count))
            part += measure(other[rows]) - measure(own[rows])
    reach = math.sqrt(count / (count - 1)) * special.stdtrit(count - 1, (1 + CONFIDENCE) / 2)
    low, high = np.quantile(resampled, special.ndtr([-reach, reach]))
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
