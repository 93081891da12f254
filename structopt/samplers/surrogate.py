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
        others = [each for each in study.get_trials(deepcopy=False) if each.number != trial.number]
        with self._lock:
            owner = (study._storage, study._study_id, list(search_space.items()))
            if self._view is None or self._view.owner != owner:
                self._view = _View(owner, Encoding(search_space), self._seed)
            point = self._view.propose(others, trial.number, _sign(study), self._exploration)
            params = {} if point is None else self._view.encoding.params(point)
        return {
            name: params[name] if name in params else self.sample_independent(study, trial, name, d)
            for name, d in search_space.items()
        }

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
        self, trials: list[FrozenTrial], number: int, sign: int, exploration: float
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
        always = set.intersection(*(set(trial.params) for trial in finished[-_REFIT:]))
        running = [trial for trial in trials if trial.state == TrialState.RUNNING]
        handicap = np.zeros(len(means))
        for trial in trials:
            for row in fit.rows.get(self._point(trial).tobytes(), ()):
                handicap[row] += _TRIED

        def best(held: int) -> Floats:
            fit.posterior.size = len(fit.modelled) + held
            bounds = means - exploration * fit.posterior.deviations() + handicap
            point = fit.candidates[bounds.argmin()]
            handicap[fit.rows[point.tobytes()]] += _TRIED
            return point

        held, typical = len(recent), float(np.median([_noise(t) for t in finished[-_REFIT:]]))
        for trial in running[-_MOST_PENDING:]:
            # One that is still being sampled elsewhere will get what it would get here.
            is_known = always <= trial.params.keys()
            if is_known or trial.number < number:
                self._hold(fit, held, self._point(trial) if is_known else best(held), typical)
                held += 1
        return best(held)

    def _point(self, trial: FrozenTrial) -> Floats:
        key = trial.number, len(trial.params)
        if key not in self._points:
            self._points[key] = self.encoding.point(trial.params)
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


def _noise(trial: FrozenTrial) -> float:
    noise = trial.user_attrs.get(NOISE)
    return float(noise) if isinstance(noise, int | float) and 0 <= noise < math.inf else 1.0


def _normal_scores(trials: list[FrozenTrial], sign: int) -> Floats:
    """Return the normal quantiles of the trials' ranks: scores can have any scale, or outliers."""
    values = np.array([sign * trial.values[0] for trial in trials])
    ordered = np.sort(values)
    ranks = (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")) / 2
    return special.ndtri(ranks / len(values))
