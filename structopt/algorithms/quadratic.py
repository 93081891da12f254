"""A quadratic fit around the origin that outliers do not move, and how sure its slope is."""

from typing import NamedTuple

import numpy as np

from structopt.values import Floats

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
