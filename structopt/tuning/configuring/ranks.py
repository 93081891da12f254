"""Runs on instances of any difficulty, brought onto one scale.

A round is an instance with a seed. Only the order of the costs within a round counts, so an easy
instance says as much as a hard one, and no outlier says too much. Each round has a level of its
own, since some have only good configurations.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from structopt.samplers.censoring import expected_ranks, mean_ranks
from structopt.samplers.matern import Observed, inverse
from structopt.scenarios.running import Ran
from structopt.values import Floats

Scorer = Callable[[Sequence[Ran]], Floats]  # of one round's runs

_LEVEL_PRECISION = 0.01  # of a round's level, in runs: next to nothing is known of it beforehand
_BAD = 0.5  # is added to the score of a run that failed or timed out


def by_rank(runs: Sequence[Ran]) -> Floats:
    costs, size = np.array([ran.cost for ran in runs]), len(runs)
    capped = np.array([ran.ending == "capped" for ran in runs])
    shares = expected_ranks(costs, capped) if capped.any() else (mean_ranks(costs) - 0.5) / size
    normal = special.ndtri((shares * size + 0.125) / (size + 0.25))  # Blom's scores
    return normal + _BAD * np.array([ran.is_bad for ran in runs])


def by_cost(runs: Sequence[Ran]) -> Floats:
    """A run without a cost is as far behind the worst as that is behind the best."""
    costs = np.array([ran.cost for ran in runs])
    finite = costs[np.isfinite(costs)]
    return np.minimum(costs, finite.max() + np.ptp(finite) if len(finite) else 0)


class ScoredRuns:
    """`rounds` has the runs of each, with their configurations' rows, which count from 0."""

    def __init__(self, rounds: Sequence[dict[int, Ran]], scorer: Scorer = by_rank) -> None:
        parts = [scorer(list(runs.values())) for runs in rounds]
        scores = np.concatenate([own - own.mean() for own in parts])
        scores /= np.abs(scores).max() or 1  # first, or the squares of costs may overflow
        scores /= scores.std() or 1
        rows, sizes = [row for runs in rounds for row in runs], np.array(list(map(len, rounds)))
        self.counts = np.bincount(rows)
        meetings = np.zeros((len(self.counts), len(rounds)))
        meetings[rows, np.repeat(range(len(rounds)), sizes)] = 1
        # Least squares for each configuration's score, with the rounds' levels eliminated.
        precision = np.diag(self.counts) - (meetings / (sizes + _LEVEL_PRECISION)) @ meetings.T
        covariance, sums = inverse(precision)[0], np.bincount(rows, scores)
        estimates = covariance @ sums
        spare = max(len(rows) - len(self.counts) - len(rounds) + 1, 0)
        left_over = max(float(scores @ scores - sums @ estimates), 0.0)
        self.observed = Observed(estimates, covariance, spare, left_over)
