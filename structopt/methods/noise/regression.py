"""Where a noisy search's evaluations say that the optimum is.

The search uses only ranks, gives its luckiest points most weight, and forgets. A regression on the
values behind it places the optimum more exactly than its mean does, and costs no evaluation.
"""

import itertools
from typing import NamedTuple

import numpy as np

from structopt.problems.variables import Variables
from structopt.values import Flags, Floats

_LARGEST_FULL = 20  # variables; the time for all products grows with the fourth power
_REWEIGHTINGS = 8
_HALF_WEIGHT = 2.5  # median residuals; 90% efficient under normal noise and 82% under Cauchy's
_FAR = 1e50  # of those: a residual whose square is still finite


class Quadratic(NamedTuple):
    gradient: Floats
    hessian: Floats
    uncertainty: Floats  # the gradient's covariance, from noise and misfit alike
    residuals: Floats  # in units of the median one


def _products(n: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(n) if n <= _LARGEST_FULL else np.diag_indices(n)


def coefficients(n: int) -> int:
    return 1 + n + (n * (n + 1) // 2 if n <= _LARGEST_FULL else n)


def fit_quadratic(points: Floats, values: Floats) -> Quadratic:
    """Minimise Cauchy's loss by reweighted least squares. The points should have unit spread.

    Raises:
        LinAlgError: The points do not decide all coefficients.
    """
    n = points.shape[1]
    (i, j), slope = _products(n), slice(1, n + 1)
    terms = np.column_stack([np.ones(len(points)), points, points[:, i] * points[:, j]])
    fit, residuals = np.zeros(terms.shape[1]), values - np.median(values)
    for _ in range(_REWEIGHTINGS):
        relative, scale, weights = _weigh(residuals)
        weighted = terms * np.sqrt(weights)[:, None]
        information = weighted.T @ weighted
        change = np.linalg.solve(information, terms.T @ (weights * relative)) * scale
        fit, residuals = fit + change, residuals - terms @ change

    # Huber's sandwich: each point's pull on the gradient, over the curvature of the loss.
    relative, scale, weights = _weigh(residuals)
    curvature = np.average(2 * weights - 1, weights=weights)
    pulls = np.linalg.inv(information)[slope] @ terms.T * (weights * relative * scale / curvature)
    half = np.zeros((n, n))
    half[i, j] = fit[n + 1 :]
    return Quadratic(fit[slope], half + half.T, pulls @ pulls.T, relative)


def _weigh(residuals: Floats) -> tuple[Floats, float, Floats]:
    """Return them in units of the median one, that unit, and their weights."""
    sizes = np.abs(residuals)
    scale = float(np.median(sizes) or sizes.mean() or 1.0)  # most values may be equal
    relative = residuals.clip(-_FAR * scale, _FAR * scale) / scale
    return relative, scale, 1 / (1 + (relative / _HALF_WEIGHT) ** 2)


_LATE_SHARE = 0.25  # of the points, whose spread is the unit of all lengths below
_POINTS_A_COEFFICIENT = 5
# These were chosen on added noise in 4-D and 6-D, and on bbob-noisy in 3-D.
_NEAREST_SHARES = 0.03, 0.06, 0.12, 0.25, 0.5, 0.7, 0.85, 0.95
_FALSE_ALARM = 1e-4  # the chance that two sound fits are taken to disagree
_LEAST_CURVATURE = 0.6  # of the average: the search's shape has made all about equal
_EXPECTED_STEP = 0.2  # in each direction; a step that is less certain than that is shortened
_CLIFF = 20.0  # median residuals above the fit
_NEIGHBOURS, _MORE_BAD = 40, 0.15  # points level with a step's end, and a share of them
_RETREATS = 1.0, 0.7, 0.4, 0.2  # shares of the step


def refined(mean: Floats, rows: Floats, variables: Variables) -> Floats:
    """Return a better guess than the mean, or where the values allow none, the mean.

    Each row is a point in the searched coordinates and its value, with the latest last.
    """
    box = variables.search_domain()
    moves = box.lower < box.upper
    if (whole := variables.whole) is not None:  # they keep their numbers
        is_same = variables.decode(rows[:, :-1]) == variables.decode(mean)
        rows, moves = rows[is_same[:, whole].all(axis=1)], moves & ~whole
    if not moves.any() or len(rows) < _fewest_points(moves.sum()):
        return mean
    room = (box.lower - mean)[moves], (box.upper - mean)[moves]
    guess = mean.copy()
    try:
        with np.errstate(all="raise", under="ignore"):
            guess[moves] += _step((rows[:, :-1] - mean)[:, moves], rows[:, -1], room)
    except (np.linalg.LinAlgError, FloatingPointError):  # as on a plateau
        return mean
    return guess.clip(box.lower, box.upper)


def _fewest_points(n: int) -> int:
    return _POINTS_A_COEFFICIENT * coefficients(n)


def _step(offsets: Floats, values: Floats, room: tuple[Floats, Floats]) -> Floats:
    late = offsets[-int(_LATE_SHARE * len(offsets)) :]
    to_unit = np.linalg.inv(np.linalg.qr(late / np.sqrt(len(late)), mode="r"))
    points = offsets @ to_unit
    by_distance = (points**2).sum(axis=1).argsort(kind="stable")
    points, values = points[by_distance], values[by_distance]
    is_known = np.isfinite(values)
    fit = _surest_fit(points[is_known], values[is_known])
    if fit is None:
        return np.zeros(offsets.shape[1])

    fitted = np.flatnonzero(is_known)[: len(fit.residuals)]
    is_bad = ~is_known[: fitted[-1] + 1]
    is_bad[fitted] = fit.residuals > _CLIFF
    points = points[: len(is_bad)]

    curvatures, axes = np.linalg.eigh(fit.hessian)
    reach = np.linalg.norm(points[len(points) // 2])  # the fit is not trusted beyond its points
    least = max(_LEAST_CURVATURE * np.abs(curvatures).mean(), np.linalg.norm(fit.gradient) / reach)
    curvatures = curvatures.clip(least)
    inverse = axes / curvatures @ axes.T
    doubt = inverse @ fit.uncertainty @ inverse / _EXPECTED_STEP**2
    step = np.linalg.solve(np.eye(len(doubt)) + doubt, -inverse @ fit.gradient)
    step = _within(room, np.linalg.solve(to_unit.T, step), (to_unit @ axes * curvatures**0.5).T)
    share = next((s for s in _RETREATS if _is_safe(s * step @ to_unit, points, is_bad)), 0.0)
    return share * step


def _surest_fit(points: Floats, values: Floats) -> Quadratic | None:
    """Fit ever more of the nearest points, until a gradient contradicts an earlier one (Lepski)."""
    from scipy.special import chdtri

    n, fits = points.shape[1], list[Quadratic]()
    counts = (int(share * len(points)) for share in _NEAREST_SHARES)
    for count in itertools.dropwhile(lambda count: count < _fewest_points(n), counts):
        fit = fit_quadratic(points[:count], values[:count])
        if any(_disagreement(fit, nearer) > chdtri(n, _FALSE_ALARM) for nearer in fits):
            break
        fits.append(fit)
    return min(fits, key=lambda fit: fit.uncertainty.trace(), default=None)


def _disagreement(fit: Quadratic, nearer: Quadratic) -> float:
    difference = fit.gradient - nearer.gradient
    return float(difference @ np.linalg.solve(nearer.uncertainty, difference))


def _is_safe(end: Floats, points: Floats, is_bad: Flags) -> bool:
    """The fit ignores failed calls and penalties, so it would lead into a region of them."""
    for direction in (end, points[is_bad].mean(axis=0)) if is_bad.any() else ():
        advances = points @ direction
        is_behind = advances <= np.median(advances)
        level = np.abs(advances - end @ direction).argsort()[:_NEIGHBOURS]
        if is_bad[level].mean() > is_bad[is_behind].mean() + _MORE_BAD:
            return False
    return True


def _within(room: tuple[Floats, Floats], step: Floats, metric: Floats) -> Floats:
    """Return the step that the model likes best among those that stay in the box."""
    if ((room[0] <= step) & (step <= room[1])).all():
        return step
    from scipy.optimize import lsq_linear

    # Its tolerances are absolute, so the problem gets the size 1.
    length = np.linalg.norm(metric @ step)
    units = length / np.linalg.norm(metric, axis=0)
    with np.errstate(all="ignore"):  # a bound too far to express is as good as none
        bounds = room[0] / units, room[1] / units
        best = lsq_linear(metric * units / length, metric @ step / length, bounds, method="bvls")
    return np.asarray(best.x * units)
