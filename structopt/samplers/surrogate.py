"""A sampler that models the scores so far, and tries what may be best of all that is untried."""

import math
import secrets
import threading
from typing import Any, NamedTuple

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState
from scipy import special

from structopt.samplers.encoding import Encoding, Floats
from structopt.samplers.gaussian_process import Posterior, fit_kernel
from structopt.samplers.genes import NOISE, from_unit, generator

_CLAIM = "structopt:claim"
_CLAIM_ATTEMPTS = 5
_REFIT = 12  # finished trials before the first model, and between fits of its kernel
_MOST_MODELLED = 320  # beyond it: the best half, and an even sample of the rest
_MOST_PENDING = 100
_LEADERS = 10
_TRIED = 1e3  # far above any normal score, so that nothing is tried again until all has been


class SurrogateSampler(BaseSampler):
    """A Gaussian process on the ranks of the scores, with a fitted weight for each parameter.

    It proposes the untried point with the best confidence bound: exactly, in a space of up to
    10,000 points. Running trials count as tried, so a batch spreads out. A proposal depends on the
    seed and the study's trials alone, so a study can be resumed or shared between processes.

    If trials differ in how noisy their scores are, give each the user attribute `noise`: a number
    in proportion to its score's variance, such as 1 / runs.

    Args:
        seed: The same seed gives the same trials.
        exploration: How many standard deviations of doubt count in a point's favour.
    """

    def __init__(self, seed: int | None = None, *, exploration: float = 3.0) -> None:
        if not 0 <= exploration < math.inf:
            raise ValueError(f"exploration must be a number from 0, not {exploration}")
        self._seed = secrets.randbits(48) if seed is None else int(seed)
        self._exploration = exploration
        self._lock = threading.Lock()
        self._view: _View | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._seed,), {"_exploration": self._exploration}

    def leaders(self, study: Study) -> list[FrozenTrial]:
        """Return the best trials by the model, which sees through the luck in a single score."""
        finished = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        modelled, encoding = _to_model(finished, _sign(study)), Encoding(_space_of(finished))
        if len(modelled) < _REFIT or not encoding.space:
            return modelled
        x, groups = encoding.features(np.array([encoding.point(t.params) for t in modelled]))
        y, noises = _normal_scores(modelled, _sign(study)), np.array(list(map(_noise, modelled)))
        means = Posterior(fit_kernel(x, groups, y, noises), x, noises, x, 0).means(y)
        return [modelled[k] for k in np.argsort(means, kind="stable")]

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        self._raise_error_if_multi_objective(study)
        return _space_of([t for t in study.get_trials(deepcopy=False) if t.number != trial.number])

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        with self._lock:
            owner = (study._storage, study._study_id, list(search_space.items()))
            if self._view is None or self._view.owner != owner:
                self._view = _View(owner, Encoding(search_space), self._seed)
            params = self._claim(self._view, study, trial)
        return {
            name: params[name] if name in params else self.sample_independent(study, trial, name, d)
            for name, d in search_space.items()
        }

    def _claim(self, view: "_View", study: Study, trial: FrozenTrial) -> dict[str, Any]:
        """Store the proposal and look again: of two that chose alike, at least one then sees it."""
        trials = study.get_trials(deepcopy=False)
        avoided: list[Floats] = []
        for _ in range(_CLAIM_ATTEMPTS):
            others = [each for each in trials if each.number != trial.number]
            point = view.propose(others, _sign(study), self._exploration, avoided)
            if point is None:
                return {}
            params = view.encoding.params(point)
            study._storage.set_trial_system_attr(trial._trial_id, _CLAIM, params)
            known = {each.number for each in others if each.state.is_finished()} | {trial.number}
            trials = study.get_trials(deepcopy=False)
            rivals = [
                t.number
                for t in trials
                if t.number not in known and t.system_attrs.get(_CLAIM) == params
            ]
            if not rivals:
                break
            avoided.append(point)
            if min(rivals) < trial.number:  # if both give way, they must not meet again
                others = [each for each in trials if each.number != trial.number]
                second = view.propose(others, _sign(study), self._exploration, avoided)
                avoided += [] if second is None else [second]
        return params

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        self._raise_error_if_multi_objective(study)
        position = generator(self._seed, trial.number, param_name).random()
        return from_unit(param_distribution, position)


class _Fit(NamedTuple):
    basis: list[int]  # the numbers of the finished trials that it was made from
    modelled: list[FrozenTrial]  # those of them that the posterior holds
    posterior: Posterior
    appended: list[tuple[bytes, float]]  # the points that it has taken since, with their noise
    candidates: Floats
    rows: dict[bytes, list[int]]


class _View:
    """One study in one search space. All that it keeps follows from the trials, to save time."""

    def __init__(self, owner: tuple[Any, ...], encoding: Encoding, seed: int) -> None:
        self.owner, self.encoding, self._seed = owner, encoding, seed
        self._points: dict[tuple[int, int], Floats] = {}
        self._fit: _Fit | None = None

    def propose(
        self, trials: list[FrozenTrial], sign: int, exploration: float, avoided: list[Floats]
    ) -> Floats | None:
        """Return the next point, or None while there are too few trials for a model."""
        finished = [trial for trial in trials if trial.state == TrialState.COMPLETE]
        if len(finished) < _REFIT:
            return None
        fit = self._fitted(finished[: len(finished) // _REFIT * _REFIT], sign)
        recent = finished[len(fit.basis) :]
        for position, trial in enumerate(recent):
            self._hold(fit, position, self._point(trial), _noise(trial))
        means = fit.posterior.means(_normal_scores(fit.modelled + recent, sign))
        held, typical = len(recent), float(np.median([_noise(t) for t in finished[-_REFIT:]]))
        running = [
            trial for trial in trials if trial.state == TrialState.RUNNING and _params(trial)
        ]
        for trial in running[-_MOST_PENDING:]:
            self._hold(fit, held, self._point(trial), typical)
            held += 1
        fit.posterior.size = len(fit.modelled) + held
        bounds = means - exploration * fit.posterior.deviations()
        for point in [*map(self._point, trials), *avoided]:
            for row in fit.rows.get(point.tobytes(), ()):
                bounds[row] += _TRIED
        return fit.candidates[bounds.argmin()]

    def _point(self, trial: FrozenTrial) -> Floats:
        key = trial.number, len(trial.params)
        if not trial.state.is_finished():  # its claim can still change
            key = hash(tuple(_params(trial).items())), -1
        if key not in self._points:
            self._points[key] = self.encoding.point(_params(trial))
        return self._points[key]

    def _hold(self, fit: _Fit, position: int, point: Floats, noise: float) -> None:
        if fit.appended[position : position + 1] != [(point.tobytes(), noise)]:
            fit.posterior.size = len(fit.modelled) + position
            fit.posterior.append(self.encoding.features(point[None])[0][0], noise)
            fit.appended[position:] = [(point.tobytes(), noise)]

    def _fitted(self, basis: list[FrozenTrial], sign: int) -> _Fit:
        numbers = [trial.number for trial in basis]
        if self._fit is not None and self._fit.basis == numbers:
            return self._fit
        modelled = _to_model(basis, sign)
        points = np.array([self._point(trial) for trial in modelled])
        noises = np.array([_noise(trial) for trial in modelled])
        x, groups = self.encoding.features(points)
        kernel = fit_kernel(x, groups, _normal_scores(modelled, sign), noises)
        self.encoding.learn_conditions(points)
        rng = np.random.default_rng(generator(self._seed, len(basis)).getrandbits(64))
        candidates = self.encoding.candidates(points[:_LEADERS], rng)
        rows: dict[bytes, list[int]] = {}
        for row, candidate in enumerate(candidates):
            rows.setdefault(candidate.tobytes(), []).append(row)
        features = self.encoding.features(candidates)[0]
        posterior = Posterior(kernel, x, noises, features, _REFIT + _MOST_PENDING)
        self._fit = _Fit(numbers, modelled, posterior, [], candidates, rows)
        return self._fit


def _to_model(finished: list[FrozenTrial], sign: int) -> list[FrozenTrial]:
    ordered = sorted(finished, key=lambda trial: sign * trial.values[0])
    if len(ordered) <= _MOST_MODELLED:
        return ordered
    half = _MOST_MODELLED // 2
    return ordered[:half] + [
        ordered[k] for k in np.linspace(half, len(ordered) - 1, half, dtype=int)
    ]


def _sign(study: Study) -> int:
    return -1 if study.direction == StudyDirection.MAXIMIZE else 1


def _space_of(trials: list[FrozenTrial]) -> dict[str, BaseDistribution]:
    space: dict[str, BaseDistribution] = {}
    for trial in trials:
        space.update(trial.distributions)
    return {name: distribution for name, distribution in space.items() if not distribution.single()}


def _params(trial: FrozenTrial) -> dict[str, Any]:
    """A running trial may not have asked for all its parameters yet."""
    is_running = trial.state == TrialState.RUNNING
    return trial.system_attrs.get(_CLAIM, {}) | trial.params if is_running else trial.params


def _noise(trial: FrozenTrial) -> float:
    noise = trial.user_attrs.get(NOISE)
    return float(noise) if isinstance(noise, int | float) and 0 <= noise < math.inf else 1.0


def _normal_scores(trials: list[FrozenTrial], sign: int) -> Floats:
    """Return the normal quantiles of the trials' ranks: scores can have any scale, or outliers."""
    values = np.array([sign * trial.values[0] for trial in trials])
    ordered = np.sort(values)
    ranks = (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")) / 2
    return special.ndtri(ranks / len(values))
