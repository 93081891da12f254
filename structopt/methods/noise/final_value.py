"""The value behind repeated calls of a noisy function."""

import math

import numpy as np

from structopt.values import Floats

# With these, two errors cover the mean of 100 skewed values nearly as often as that of normal ones.
_OUTLIER = 8.0  # deviations, as the median distance estimates them
_LOPSIDED = 1.7  # standard errors by which one tail outweighs the other
_TRIMMED_SHARE = 0.2  # at each end
_GROUPS = 20
_SHARED = 1.3  # times the error; independent values give more in about one case in twenty


def estimate(values: Floats, *, in_order: bool = False) -> tuple[float, float]:
    """Return the value behind these noisy ones, and its standard error.

    It is their mean, or with outliers, which a mean would follow anywhere, their trimmed mean.
    If they are `in_order` of their calls, the error allows for noise that neighbours share.
    """
    given = values[np.isfinite(values)]
    values = np.sort(given)
    count = len(values)
    if count < 2:
        return float(values[0]) if count else math.inf, math.inf
    cut = _safe_cut(values)
    kept = values[cut : count - cut]
    winsorised = values.clip(kept[0], kept[-1])  # their deviation gives the error (Yuen, 1974)
    error = winsorised.std() * math.sqrt(count / (len(kept) * (len(kept) - 1)))
    if in_order and count > 3:
        clipped, size = given.clip(kept[0], kept[-1]), group_size(count)
        means = np.array([clipped[k : k + size].mean() for k in range(0, count, size)])
        between = means.std(ddof=1) / math.sqrt(len(means)) * count / len(kept)
        if between > _SHARED * error:
            error = between * (1 + 1.5 / (len(means) - 1))  # about Student's t over 2
    return float(kept.mean()), float(error)


def group_size(count: int) -> int:
    """Return how many of so many calls may share their noise, and still give an error."""
    return max(math.ceil(count / _GROUPS), 2)


def _safe_cut(values: Floats) -> int:
    """Trimming a tail that the other does not balance would estimate something else."""
    distances = np.abs(values - np.median(values))
    if not distances.max() > _OUTLIER * 1.48 * np.median(distances) > 0:
        return 0
    cut = int(_TRIMMED_SHARE * len(values))
    tails = (values - values.clip(values[cut], values[-1 - cut])) / distances.max()
    return cut if abs(tails.sum()) <= _LOPSIDED * np.linalg.norm(tails) else 0
