"""Runs on instances of any difficulty, brought onto one scale.

A round is an instance with a seed. Only the order of the costs within a round counts, so an easy
instance says as much as a hard one, and no outlier says too much. That order is turned into scores
with the spread that the round's configurations should have: a round of good ones has little.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special

from structopt.samplers.censoring import expected_ranks, mean_ranks
from structopt.scenarios.running import Ran
from structopt.values import Floats

_LEVEL_PRECISION = 0.01  # of a round's level, in runs: next to nothing is known of it beforehand
_BAD = 0.5  # is added to the score of a run that failed or timed out


class RankedRuns:
    """`owners` has each run's configuration, and `rounds` its round. Both count from 0."""

    def __init__(self, runs: Sequence[Ran], owners: Sequence[int], rounds: Sequence[int]) -> None:
        self._owners: NDArray[np.int64] = np.array(owners)
        self._rounds = np.unique(rounds, return_inverse=True)[1]
        self._sizes = np.bincount(self._rounds)
        self._starts = np.cumsum(self._sizes) - self._sizes
        self._is_bad = np.array([ran.is_bad for ran in runs])
        self._costs = np.array([ran.cost for ran in runs])
        shares = self._shares(runs)
        sizes = self._sizes[self._rounds]
        self._normal = special.ndtri((shares * sizes + 0.125) / (sizes + 0.25))
        self._places = self._starts[self._rounds] + np.clip(shares * sizes - 0.5, 0, sizes - 1)
        self.counts = np.bincount(self._owners)
        self._meetings = np.zeros((len(self.counts), len(self._sizes)))
        self._meetings[self._owners, self._rounds] = 1
        self._shrunk = 1 / (self._sizes + _LEVEL_PRECISION)
        precision = np.diag(self.counts) - (self._meetings * self._shrunk) @ self._meetings.T
        # That of the configurations' estimates, in units of one run's variance.
        self.covariance: Floats = inverse(precision)[0]
        self.spare = max(len(runs) - len(self.counts) - len(self._sizes) + 1, 0)

    def scores(self, beliefs: Floats, noise: float) -> Floats:
        """Return each run's score, if the configurations are as believed and `noise` is a run's."""
        believed = self._centred(beliefs[self._owners])
        variance = self._mean_by_round(believed**2)
        ordered = believed[np.lexsort((believed, self._rounds))]
        at_its_rank = np.interp(self._places, np.arange(len(ordered)), ordered)
        # The quantile of a sum, exactly so where both parts are normal.
        scores = (np.sqrt(variance) * at_its_rank + noise * self._normal) / np.sqrt(
            variance + noise
        )
        scores = self._centred(scores / (scores.std() or 1) + _BAD * self._is_bad)
        return scores / (scores.std() or 1)

    def estimates(self, scores: Floats) -> tuple[Floats, float]:
        """Return each configuration's score, less its rounds' levels, and the squares left over."""
        sums = np.bincount(self._owners, scores)
        estimates = self.covariance @ sums
        return estimates, max(float(scores @ scores - sums @ estimates), 0.0)

    def _shares(self, runs: Sequence[Ran]) -> Floats:
        """Return the share of its round that is ahead of each run."""
        costs = self._costs
        capped = np.array([ran.ending == "capped" for ran in runs])
        shares = np.empty(len(runs))
        for own in np.split(np.argsort(self._rounds, kind="stable"), self._starts[1:]):
            if capped[own].any():
                shares[own] = expected_ranks(costs[own], capped[own])
            else:
                shares[own] = (mean_ranks(costs[own]) - 0.5) / len(own)
        return shares

    def _mean_by_round(self, values: Floats) -> Floats:
        return (np.bincount(self._rounds, values) / self._sizes)[self._rounds]

    def _centred(self, values: Floats) -> Floats:
        return values - self._mean_by_round(values)


class CostedRuns(RankedRuns):
    """The same runs by their costs themselves. One without a cost is as bad as any."""

    def scores(self, beliefs: Floats, noise: float) -> Floats:
        is_finite = np.isfinite(self._costs)
        scores = self._centred(
            np.where(is_finite, self._costs, self._costs[is_finite].max(initial=0))
        )
        return scores / (scores.std() or 1)


def inverse(matrix: Floats) -> tuple[Floats, float]:
    """Return that of a positive definite matrix, and the logarithm of the matrix's determinant."""
    factor = linalg.cholesky(matrix, lower=True, check_finite=False)
    lower = linalg.lapack.dpotri(factor, lower=True)[0]
    whole = lower + lower.T
    whole[np.diag_indices_from(whole)] /= 2
    return whole, 2 * float(np.log(factor.diagonal()).sum())
