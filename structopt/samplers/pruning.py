"""What a pruned trial would have scored, from its last report. Lower is better."""

import math
from collections.abc import Sequence

import numpy as np
from optuna.trial import FrozenTrial

from structopt.values import Floats

_FEWEST = 3  # completed trials that have reported at the same step
_TOO_GOOD = 0.2  # a report among this share of their best does not explain the pruning


def guessed_finals(
    pruned: Sequence[FrozenTrial], completed: Sequence[FrozenTrial], sign: int
) -> Floats:
    """Each ends like the completed trial of the same rank at that step, or behind them all.

    NaN is for one that was pruned for some other reason than a poor report.
    """
    finals = np.full(len(pruned), math.nan)
    steps = [trial.last_step for trial in pruned]
    for step in set(steps) - {None}:
        rows = [k for k, own in enumerate(steps) if own == step]
        reports = sign * np.array([pruned[k].intermediate_values[step] for k in rows])  # type: ignore[index]
        pairs = [(t.intermediate_values.get(step, math.nan), t.values[0]) for t in completed]  # type: ignore[arg-type]
        known = sign * np.array(pairs).reshape(-1, 2)
        if len(known := known[np.isfinite(known).all(axis=1)]) < _FEWEST:
            continue
        early, late = np.sort(known, axis=0).T
        slope = np.ptp(late) / (np.ptp(early) or 1)
        is_explained = np.isfinite(reports) & (reports > np.quantile(early, _TOO_GOOD))
        reports = np.where(is_explained, reports, math.nan)
        finals[rows] = np.interp(reports, early, late) + slope * np.maximum(reports - early[-1], 0)
    return finals
