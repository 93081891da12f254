"""A sampler that models the scores so far, and tries what may be best of all that is untried."""

import functools
import math
import secrets
import threading
from collections.abc import Sequence
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from structopt import notices
from structopt.errors import ResultWarning
from structopt.pickling import format_of, stamp
from structopt.samplers.censoring import sign_of, signs_of
from structopt.samplers.constraints import (
    ConstraintsFunc,
    checked_constraints_func,
    store_constraints,
    violation_of,
)
from structopt.samplers.distributions import at_random, from_unit
from structopt.samplers.encoding import Encoding
from structopt.samplers.prior import Prior, as_prior
from structopt.samplers.prior_guide import Guidance, Guide
from structopt.samplers.prior_scores import MISSING
from structopt.samplers.proposer import POLISHES, Proposer
from structopt.samplers.seen_space import SeenSpace
from structopt.samplers.study_model import CLAIM, best_by_model

_CLAIM_ATTEMPTS = 5


class SurrogateSampler(BaseSampler):
    """A Gaussian process of the trials so far, for any space and any number of objectives.

    It proposes the untried point that promises most. Pruned and failed trials, and constraints,
    teach it where not to go. Running trials count as tried, so a batch spreads out. A proposal
    depends on the seed and the study's trials alone, so a study can be resumed or shared.

    If trials differ in how noisy their scores are, give each the user attribute `noise`: a number
    in proportion to its score's variance, such as 1 / runs. If a trial was stopped early, so that
    its true score is no better than its value, set its user attribute `capped` to True.

    Args:
        seed: The same seed gives the same trials.
        exploration: How much doubt counts in a point's favour; 0 trusts the model's mean.
        prior: Results on other tasks, which choose the first trials and inform the model: an
            earlier study, a Table, a Prior, or a list of those. For the atlas or a file, give
            what `structopt.read_prior` returns.
        constraints_func: Returns a finished trial's constraints, each at most 0 where it is met,
            as for Optuna's samplers. `trial.set_constraint` needs none.
    """

    def __init__(
        self,
        seed: int | None = None,
        *,
        exploration: float = 3.0,
        prior: Any = None,
        constraints_func: ConstraintsFunc | None = None,
    ) -> None:
        if not 0 <= exploration < math.inf:
            raise ValueError(f"exploration must be a number from 0, not {exploration}")
        self._seed = secrets.randbits(48) if seed is None else int(seed)
        self._exploration = exploration
        self.prior: Prior | None = None if prior is None else as_prior(prior)
        self._constraints_func = checked_constraints_func(constraints_func)
        self._models_numbers = True  # one that an earlier release pickled goes on as it did
        self._lock = threading.Lock()
        self._seen: tuple[object, SeenSpace] | None = None  # with its study
        self._model: Proposer | None = None
        self._owner: object = None  # the study and the space that the model is of

    def __reduce__(self) -> tuple[Any, ...]:
        own = {"exploration": self._exploration, "models_numbers": self._models_numbers}
        given = {"prior": self.prior, "constraints_func": self._constraints_func}
        given = {key: value for key, value in given.items() if value is not None}
        return type(self), (self._seed,), stamp(own | given)

    def __setstate__(self, state: dict[str, Any]) -> None:
        is_first = format_of(state, "SurrogateSampler") == 1
        self._exploration = state["_exploration" if is_first else "exploration"]
        self.prior, self._constraints_func = state.get("prior"), state.get("constraints_func")
        self._models_numbers = state.get("models_numbers", False)

    @functools.cached_property
    def _advice(self) -> Guidance | None:
        return None if self.prior is None else Guidance(self.prior)

    def _guide(self, space: dict[str, BaseDistribution], trials: list[FrozenTrial]) -> Guide | None:
        if self._advice is None or not space:
            return None
        return Guide(self._advice, Encoding(space), _fixed_in(trials))

    def leaders(self, study: Study) -> list[FrozenTrial]:
        """Return the best trials by the model, which sees through the luck in a single score.

        Infeasible ones are left out. Of several objectives, these are the Pareto front.
        """
        if len(study.directions) > 1:
            return study.best_trials
        completed = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        finished = [trial for trial in completed if not violation_of(trial)]
        space = _varying(SeenSpace().of(finished))
        return best_by_model(
            finished, Encoding(space), sign_of(study), self._guide(space, finished)
        )

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        store_constraints(self._constraints_func, study, trial, state)

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        with self._lock:
            if self._seen is None or self._seen[0] != _key_of(study):
                self._seen = _key_of(study), SeenSpace()
            return _varying(self._seen[1].of(_trials_of(study)))

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        with self._lock:
            others = _trials_of(study) if self.prior else []
            owner = _key_of(study), [*search_space.items()], _fixed_in(others)
            if self._model is None or self._owner != owner:
                self._owner = owner
                guide = self._guide(search_space, others)
                if guide is not None and not guide.is_informed:
                    notices.warn(
                        f"The prior varies none of the parameters {', '.join(search_space)}, "
                        "so it is of no use.",
                        ResultWarning,
                    )
                self._model = Proposer(
                    Encoding(search_space), signs_of(study), self._seed, guide, self._models_numbers
                )
            params = self._claim(self._model, study, trial)
        return {
            name: params[name] if name in params else self.sample_independent(study, trial, name, d)
            for name, d in search_space.items()
        }

    def _claim(self, model: Proposer, study: Study, trial: FrozenTrial) -> dict[str, Any]:
        """Store the proposal and look again: of two that chose alike, at least one then sees it."""
        trials = _trials_of(study)
        avoided: list[dict[str, Any]] = []
        for _ in range(_CLAIM_ATTEMPTS):
            others = [each for each in trials if each.number != trial.number]
            params, is_polishing = model.propose(others, trial.number, self._exploration, avoided)
            study._storage.set_trial_system_attr(trial._trial_id, CLAIM, params)
            if is_polishing:
                study._storage.set_trial_system_attr(trial._trial_id, POLISHES, True)
            known = {each.number for each in others if each.state.is_finished()} | {trial.number}
            trials = _trials_of(study)
            rivals = [
                t.number
                for t in trials
                if t.number not in known and t.system_attrs.get(CLAIM) == params
            ]
            if not rivals:
                break
            avoided.append(params)
            if min(rivals) < trial.number:  # if both give way, they must not meet again
                others = [each for each in trials if each.number != trial.number]
                avoided.append(model.propose(others, trial.number, self._exploration, avoided)[0])
        return params

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        if self._advice is not None:
            # Only where a parameter first appears: later, the same answer would repeat a trial.
            others = (t for t in _trials_of(study) if t.number != trial.number)
            if not any(param_name in other.params for other in others):
                value = self._advice.value(param_name, param_distribution, trial)
                if value is not MISSING:
                    return value
        is_number = not isinstance(param_distribution, CategoricalDistribution)
        if trial.number == 0 and is_number and self._models_numbers:
            return from_unit(param_distribution, 0.5)  # people centre a range on what they expect
        return at_random(param_distribution, self._seed, trial.number, param_name)


def _key_of(study: Study) -> object:
    return study._storage, study._study_id, study.study_name


def _trials_of(study: Study) -> list[FrozenTrial]:
    """Hyperband hands over a view of one bracket, but the others' trials teach as much."""
    return getattr(study, "_study", study).get_trials(deepcopy=False)


def _varying(space: dict[str, BaseDistribution]) -> dict[str, BaseDistribution]:
    return {name: each for name, each in space.items() if not each.single()}


def _fixed_in(trials: list[FrozenTrial]) -> dict[str, Any]:
    latest = {name: each for trial in trials for name, each in trial.distributions.items()}
    return {name: from_unit(each, 0.5) for name, each in latest.items() if each.single()}
