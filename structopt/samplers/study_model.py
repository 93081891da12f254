"""A Gaussian process on the ranks of a study's trials: for categories alone, a prior or caps.

`sign` is -1 where higher scores are better.
"""

import copy
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from optuna.trial import FrozenTrial, TrialState
from scipy import special

from structopt.samplers.censoring import expected_ranks, is_capped, mean_ranks, shares_ahead
from structopt.samplers.constraints import violation_of
from structopt.samplers.distributions import generator
from structopt.samplers.encoding import ABSENT, Encoding
from structopt.samplers.findings import noise_of
from structopt.samplers.gaussian_process import Posterior, fit_kernel, thinned
from structopt.samplers.prior_guide import Guide, rows_like
from structopt.values import Floats

CLAIM = "structopt:claim"  # the system attribute with what a trial is going to ask for

_REFIT = 12  # finished trials before the first model, and between fits of its kernel
_LONGEST_REFIT, _LONGER_EVERY = 48, 96  # without a prior, fits grow rarer as they grow dearer
_MOST_MODELLED = 320
_MOST_PENDING = 100
_LEADERS = 10
_INFEASIBLE = 1e300
_TRIED = 1e3  # far above any normal score, so that nothing is tried again until all has been


class _Fit(NamedTuple):
    basis: list[int]  # the numbers of the finished trials that it was made from
    modelled: list[FrozenTrial]  # those of them that the posterior holds
    posterior: Posterior
    appended: list[tuple[bytes, float]]  # the points that it has taken since, with their noise
    candidates: Floats
    rows: dict[bytes, list[int]]


class StudyModel:
    """One study in one search space. All that it keeps follows from the trials, to save time."""

    def __init__(self, encoding: Encoding, seed: int, guide: Guide | None = None) -> None:
        self.encoding, self._seed, self._guide = encoding, seed, guide
        self._points: dict[int | str, Floats] = {}
        self._finished: dict[int, FrozenTrial] = {}
        self._fit: _Fit | None = None

    def candidates(
        self, trials: list[FrozenTrial], sign: int, exploration: float, avoided: list[Floats]
    ) -> Iterator[Floats]:
        """Yield points, the best first; none while neither a model nor a prior has any."""
        finished = [self._ranked(t, sign) for t in trials if t.state.is_finished() and t.params]
        if len(finished) < _REFIT:
            tried = [self.point(trial) for trial in trials if claimed_params(trial)]
            if self._guide and (first := self._guide.opening([*tried, *avoided])) is not None:
                yield first
            return
        fit = self._fitted(finished[: self._basis_size(len(finished))], sign)
        recent = finished[len(fit.basis) :]
        for position, trial in enumerate(recent):
            self._hold(fit, position, self.point(trial), noise_of(trial))
        means = _means(fit.posterior, fit.modelled + recent, sign)
        held, typical = len(recent), float(np.median([noise_of(t) for t in finished[-_REFIT:]]))
        running = [
            trial for trial in trials if trial.state == TrialState.RUNNING and claimed_params(trial)
        ]
        for trial in running[-_MOST_PENDING:]:
            self._hold(fit, held, self.point(trial), typical)
            held += 1
        fit.posterior.size = len(fit.modelled) + held
        bounds = means - exploration * fit.posterior.deviations()
        for point in [*map(self.point, trials), *avoided]:
            for row in self._rows_of(fit, point):
                bounds[row] += _TRIED
        yield fit.candidates[bounds.argmin()]
        yield from fit.candidates[bounds.argsort()]

    def _basis_size(self, finished: int) -> int:
        step = _REFIT if self._guide else min(_REFIT << finished // _LONGER_EVERY, _LONGEST_REFIT)
        return finished // step * step

    def _ranked(self, trial: FrozenTrial, sign: int) -> FrozenTrial:
        if trial.number not in self._finished:
            self._finished[trial.number] = _as_ranked(trial, sign)
        return self._finished[trial.number]

    def _rows_of(self, fit: _Fit, point: Floats) -> list[int]:
        """A prior's configuration may have values that the trial made from it never asked for."""
        key = point.tobytes()
        if self._guide is not None and key not in fit.rows:
            is_empty = (point == ABSENT).all()
            fit.rows[key] = [] if is_empty else rows_like(fit.candidates, point).tolist()
        return fit.rows.get(key, [])

    def point(self, trial: FrozenTrial) -> Floats:
        key = trial.number if trial.state.is_finished() else repr(claimed_params(trial))
        if key not in self._points:
            self._points[key] = self.encoding.point(claimed_params(trial))
        return self._points[key]

    def _hold(self, fit: _Fit, position: int, point: Floats, noise: float) -> None:
        if fit.appended[position : position + 1] != [(point.tobytes(), noise)]:
            fit.posterior.size = len(fit.modelled) + position
            fit.posterior.append(_features(point[None], self.encoding, self._guide)[0][0], noise)
            fit.appended[position:] = [(point.tobytes(), noise)]

    def _fitted(self, basis: list[FrozenTrial], sign: int) -> _Fit:
        numbers = [trial.number for trial in basis]
        if self._fit is not None and self._fit.basis == numbers:
            return self._fit
        modelled = _to_model(basis, sign)
        points = np.array([self.point(trial) for trial in modelled])
        noises = np.array([noise_of(trial) for trial in modelled])
        x, groups = _features(points, self.encoding, self._guide)
        kernel = fit_kernel(x, groups, _normal_scores(modelled, sign), noises)
        self.encoding.learn_conditions(points)
        rng = np.random.default_rng(generator(self._seed, len(basis)).getrandbits(64))
        known = self._guide.known if self._guide else None
        candidates = self.encoding.candidates(points[:_LEADERS], rng, known)
        rows: dict[bytes, list[int]] = {}
        for row, candidate in enumerate(candidates):
            rows.setdefault(candidate.tobytes(), []).append(row)
        features = _features(candidates, self.encoding, self._guide)[0]
        posterior = Posterior(kernel, x, noises, features, _LONGEST_REFIT + _MOST_PENDING)
        self._fit = _Fit(numbers, modelled, posterior, [], candidates, rows)
        return self._fit


def best_by_model(
    finished: list[FrozenTrial], encoding: Encoding, sign: int, guide: Guide | None = None
) -> list[FrozenTrial]:
    modelled = _to_model(finished, sign)
    if len(modelled) < _REFIT or not encoding.space:
        return modelled
    points = np.array([encoding.point(trial.params) for trial in modelled])
    x, groups = _features(points, encoding, guide)
    y, noises = _normal_scores(modelled, sign), np.array(list(map(noise_of, modelled)))
    means = _means(Posterior(fit_kernel(x, groups, y, noises), x, noises, x, 0), modelled, sign)
    return [modelled[k] for k in np.argsort(means, kind="stable")]


def _features(
    points: Floats, encoding: Encoding, guide: Guide | None
) -> tuple[Floats, NDArray[np.int64]]:
    x, groups = encoding.features(points)
    return x if guide is None else np.hstack([x, guide.features(points)]), groups


def _to_model(finished: list[FrozenTrial], sign: int) -> list[FrozenTrial]:
    return thinned(sorted(finished, key=lambda trial: sign * trial.values[0]), _MOST_MODELLED)


def claimed_params(trial: FrozenTrial) -> dict[str, Any]:
    """A running trial may not have asked for all its parameters yet."""
    is_running = trial.state == TrialState.RUNNING
    return trial.system_attrs.get(CLAIM, {}) | trial.params if is_running else trial.params


def _as_ranked(trial: FrozenTrial, sign: int) -> FrozenTrial:
    """Return it with a value that puts the infeasible behind the feasible, and the lost last."""
    is_complete, violation = trial.state == TrialState.COMPLETE, violation_of(trial)
    if is_complete and not violation:
        return trial
    ranked = copy.copy(trial)
    ranked.values = [sign * (_INFEASIBLE * (1 + math.atan(violation)) if is_complete else math.inf)]
    return ranked


def _means(posterior: Posterior, trials: list[FrozenTrial], sign: int) -> Floats:
    y, capped = _normal_scores(trials, sign), np.array(list(map(is_capped, trials)))
    if capped.any():
        shares = shares_ahead(np.array([sign * trial.values[0] for trial in trials]), capped)
        y = posterior.beyond_bounds(y, special.ndtri(shares), capped)
    return posterior.means(y)


def _normal_scores(trials: list[FrozenTrial], sign: int) -> Floats:
    """Return the normal quantiles of the trials' ranks: scores can have any scale, or outliers."""
    values = np.array([sign * trial.values[0] for trial in trials])
    if (capped := np.array(list(map(is_capped, trials)))).any():
        return special.ndtri(expected_ranks(values, capped))
    return special.ndtri((mean_ranks(values) - 0.5) / len(values))
