"""Ranks of scores, some of which are only known to be no better than a bound. Lower is better."""

import math

import numpy as np
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial

from structopt.errors import InputError
from structopt.samplers import CAPPED
from structopt.values import Flags, Floats

_SWEEPS = 4


def sign_of(study: Study) -> int:
    """Return the factor that makes lower values the better ones."""
    [sign] = signs_of(study)
    return sign


def signs_of(study: Study) -> list[int]:
    return [-1 if each == StudyDirection.MAXIMIZE else 1 for each in study.directions]


def refuse_several_objectives(sampler: object, study: Study) -> None:
    if (count := len(study.directions)) > 1:
        raise InputError(
            f"{type(sampler).__name__} takes one objective, and this multi-objective study has "
            f"{count}; structopt.SurrogateSampler takes several"
        )


def is_capped(trial: FrozenTrial) -> bool:
    return trial.user_attrs.get(CAPPED) is True


def mean_ranks(scores: Floats) -> Floats:
    """Return ranks from 1. Ties share the mean of theirs, and NaN has none."""
    ordered = np.sort(scores)
    ranks = (np.searchsorted(ordered, scores) + np.searchsorted(ordered, scores, "right") + 1) / 2
    return np.where(np.isnan(scores), np.nan, ranks)


def shares_ahead(values: Floats, capped: Flags) -> Floats:
    """Return the share of all true scores that is better than each value (Kaplan and Meier)."""
    distinct, position = np.unique(values, return_inverse=True)
    counts = np.bincount(position)
    exact = np.bincount(position[~capped], minlength=len(distinct))
    # One more, beyond all, keeps the shares below 1.
    behind = np.cumprod(1 - exact / (counts[::-1].cumsum()[::-1] + 1))
    middle = (behind + np.append(1, behind[:-1])) / 2
    shares = 1 - np.where(capped, behind[position], middle[position])
    return np.maximum(shares, 0.5 / (len(values) + 1))


def expected_ranks(values: Floats, capped: Flags) -> Floats:
    """Return ranks from 0 to 1. A capped score's lies amid all that is behind its bound."""
    shares = shares_ahead(values, capped)
    return np.where(capped, (1 + shares) / 2, shares)


def beyond_bounds(y: Floats, bounds: Floats, capped: Flags, precision: Floats) -> Floats:
    """Move each capped value to its mean beyond its bound under a Gaussian, given the others.

    That is the iteration of Schmee and Hahn (1979). `precision` is the inverse covariance.
    """
    from scipy import special

    filled = y.copy()
    for _ in range(_SWEEPS):
        for k in np.flatnonzero(capped):
            deviation = precision[k, k] ** -0.5
            mean = filled[k] - deviation**2 * (precision[k] @ filled)
            hazard = math.sqrt(2 / math.pi) / special.erfcx((bounds[k] - mean) / deviation / 2**0.5)
            filled[k] = mean + deviation * hazard
    return filled
