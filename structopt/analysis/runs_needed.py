"""How many runs a problem needs to tell two structures apart (van Rijn et al., section IV-A)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from structopt.errors import MAX_RUNS, InputError
from structopt.tables.table import Table
from structopt.values import Floats

ACCEPTED = 0.05
PERCENTILES = (5, 10, 15, 20, 30, 50)

_PAIRS = 20_000


def uncertainty(distance: float, spread: float, runs: ArrayLike) -> Floats:
    """Return the paper's P(A ≡ B): the p-value of Welch's test for two means.

    B's mean is 1 + `distance` times A's, and each one's standard deviation `spread` times its mean.
    """
    runs = np.asarray(runs)
    error = np.maximum(spread * np.sqrt((1 + (1 + distance) ** 2) / runs), 1e-300)
    return 2 * stats.t.sf(distance / error, 2 * runs - 2)


def runs_needed(distance: float, spread: float) -> int | None:
    """Return the fewest runs that bring the uncertainty down to 5%; None if none allowed do."""
    runs = np.unique(np.geomspace(2, MAX_RUNS, 1000).astype(int))
    enough = runs[uncertainty(distance, spread, runs) <= ACCEPTED]
    return int(enough[0]) if len(enough) else None


class Advice(NamedTuple):
    measure: str  # "ERT" or "final error"
    spread: float  # the typical standard deviation of one run, as a share of the measure
    distances: dict[int, float]  # percentiles of the relative distance between two structures
    runs: int | None  # for 5% uncertainty in the 80% largest distances: the paper's criterion
    runs_for_a_tenth: int | None  # the same for two structures that are 10% apart

    def __str__(self) -> str:
        usual, close = (
            f"{runs:,}" if runs else f"more than {MAX_RUNS:,}"
            for runs in (self.runs, self.runs_for_a_tenth)
        )
        return (
            f"By {self.measure}, {usual} runs tell four pairs of structures in five apart, with 5% "
            f"uncertainty. Two that differ by 10% need {close}."
        )


def advise_runs(table: Table) -> Advice:
    """Measure a sweep's spread and distances: by ERT, unless under a tenth of its rows have one."""
    outcomes = table.outcomes
    if outcomes is None or outcomes.errors.shape[1] < 2 or len(table) < 2:
        raise InputError(f"{table.name} lacks the single runs that this needs; sweep with several")
    solved = outcomes.succeeded.any(axis=1)
    if solved.mean() >= 0.1 and solved.sum() > 1:
        own = outcomes[solved]
        measure, means = "ERT", own.ert
        # Each run's influence on the ratio of costs to successes (the delta method).
        shares = [each / each.mean(axis=1, keepdims=True) for each in (own.costs, own.succeeded)]
        spreads = (shares[0] - shares[1]).std(axis=1, ddof=1)
    else:
        errors = np.clip(outcomes.errors, -1e150, 1e150)
        measure, means = "final error", errors.mean(axis=1)
        spreads = errors.std(axis=1, ddof=1) / means
    pairs = np.random.default_rng(0).integers(len(means), size=(2, _PAIRS))
    lower, higher = np.sort(means[pairs[:, pairs[0] != pairs[1]]], axis=0)
    quantiles = np.percentile(higher / lower - 1, PERCENTILES).tolist()
    distances, spread = dict(zip(PERCENTILES, quantiles, strict=True)), float(np.median(spreads))
    return Advice(
        measure, spread, distances, runs_needed(distances[20], spread), runs_needed(0.1, spread)
    )
