"""The fixed normalised step size that converges fastest.

On an ellipsoid the rate creeps up to its peak and then falls off a cliff, and it is noisiest just
there. The best of a grid of short runs is then luck, so a curve is fitted to many runs around it.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import polynomial

from structopt.algorithms.outcomes import Floats
from structopt.analysis.assessment.estimates import Estimate

# Steps lie on a lattice, exp(_SPACING · point), so that a window that moves keeps most of its runs.
_SPACING = 0.06
_SCAN = range(-65, 56, 8)  # from 0.02 to 27
_WINDOW = np.arange(-5, 4)  # it reaches less far towards the cliff
_DEGREE = 4  # a parabola cannot lean, and would put the peak too low
_SCOUTING_RUNS = 2
_RESAMPLES = 400

RateAt = Callable[[float, int], float]  # of one run, from its step and its replicate number


def find_optimum(rate_at: RateAt, runs: int) -> tuple[Estimate, Estimate]:
    """Return the logarithm of the best step, and the rate there.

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
