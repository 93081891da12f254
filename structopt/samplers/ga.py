"""The self-adaptive (1,λ) genetic algorithm of van Rijn et al. (2016, section IV-C)."""

import math
import secrets
import time
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, TypedDict

from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from structopt.pickling import format_of, stamp
from structopt.samplers.censoring import refuse_several_objectives, sign_of
from structopt.samplers.constraints import (
    ConstraintsFunc,
    checked_constraints_func,
    store_constraints,
    violation_of,
)
from structopt.samplers.distributions import (
    at_random,
    contains,
    from_unit,
    generator,
    mutate,
    standard_normal,
)

_KEY = "structopt:ga"
_LEARNING_RATE = 0.22  # γ of Kruisselbrink et al. (2011)
_PATIENCE = timedelta(seconds=2)
_PICKLED_AS = {"_seed": "seed", "_size": "population_size", "_first_rate": "mutation_rate"}


class _Lineage(TypedDict):
    parent: int | None  # a trial's number; None for the random first parent
    parent_rate: float
    origin: int  # the seed of the first parent's genes
    rate: float


class GASampler(BaseSampler):
    """Each generation mutates the best trial of the one before, at a rate that itself evolves.

    Trials 0 to λ - 1 are the first generation, and so on. All state is in the study's storage, so
    a study can be resumed or shared between processes. Each trial gets the user attributes
    `generation`, `mutation_rate` and, after the first generation, `parent`.

    Args:
        seed: The same seed gives the same trials.
        population_size: λ.
        mutation_rate: The first parent's.
        constraints_func: Returns a finished trial's constraints, as for Optuna's samplers. With
            these or `trial.set_constraint`, the best trial is one with the least violation.
    """

    _constraints_func: ConstraintsFunc | None = None  # an older pickle has none

    def __init__(
        self,
        seed: int | None = None,
        *,
        population_size: int = 12,
        mutation_rate: float = 0.2,
        constraints_func: ConstraintsFunc | None = None,
    ) -> None:
        if not isinstance(population_size, int) or population_size < 1:
            raise ValueError(
                f"population_size must be a whole number from 1, not {population_size}"
            )
        if not 0 < mutation_rate < 1:
            raise ValueError(f"mutation_rate must be between 0 and 1, not {mutation_rate}")
        self._seed = secrets.randbits(48) if seed is None else int(seed)
        self._size = population_size
        self._first_rate = mutation_rate
        if constraints_func is not None:
            self._constraints_func = checked_constraints_func(constraints_func)

    def __getstate__(self) -> dict[str, Any]:
        others = dict(vars(self))  # a subclass may have more
        state = {key: others.pop(attribute) for attribute, key in _PICKLED_AS.items()}
        return stamp(state | {"others": others})

    def __setstate__(self, state: dict[str, Any]) -> None:
        if format_of(state, "GASampler") > 1:  # format 1 held the attributes as they were
            state = state["others"] | {name: state[key] for name, key in _PICKLED_AS.items()}
        vars(self).update(state)

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        # Here, and not only when sampling, since an enqueued trial is never sampled.
        self._lineage(study, trial)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        store_constraints(self._constraints_func, study, trial, state)

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        parent = self._parent(study, self._lineage(study, trial))
        return {} if parent is None else dict(parent.distributions)

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        lineage = self._lineage(study, trial)
        parent = self._parent(study, lineage)
        genes = {} if parent is None else parent.params
        values = {}
        for name, distribution in search_space.items():
            rng = generator(self._seed, trial.number, name)
            if name in genes and contains(distribution, genes[name]):
                value = genes[name]
            elif parent is None:
                value = at_random(distribution, lineage["origin"], name)
            else:  # a conditional parameter that the parent did not have
                value = from_unit(distribution, rng.random())
            changes = rng.random() < lineage["rate"]
            values[name] = mutate(distribution, value, rng) if changes else value
        return values

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        return self.sample_relative(study, trial, {param_name: param_distribution})[param_name]

    def _parent(self, study: Study, lineage: _Lineage) -> FrozenTrial | None:
        return None if lineage["parent"] is None else _trial(study, lineage["parent"])

    def _lineage(self, study: Study, trial: FrozenTrial) -> _Lineage:
        """Return the trial's parent and mutation rate, deciding and storing them the first time."""
        refuse_several_objectives(self, study)
        storage = study._storage
        lineage: _Lineage | None = storage.get_trial_system_attrs(trial._trial_id).get(_KEY)
        if lineage is not None:
            return lineage
        generation = trial.number // self._size
        elders = range(generation * self._size, trial.number)
        lineage = _shared_lineage(study, elders) or self._select_parent(study, generation)
        lineage = lineage.copy()
        lineage["rate"] = self._mutate_rate(lineage, self._genes(study, lineage, elders), trial)
        storage.set_trial_system_attr(trial._trial_id, _KEY, dict(lineage))  # type: ignore
        shown = {"generation": generation, "parent": lineage["parent"]}
        for name, value in (shown | {"mutation_rate": lineage["rate"]}).items():
            if value is not None:  # the dashboard plots an attribute only if it is always a number
                storage.set_trial_user_attr(trial._trial_id, name, value)
        return lineage

    def _select_parent(self, study: Study, generation: int) -> _Lineage:
        """Take the best that has finished of the last generation, or else that one's parent."""
        sign = sign_of(study)
        for start in range((generation - 1) * self._size, -1, -self._size):
            trials = [_trial(study, number) for number in range(start, start + self._size)]
            finished = [trial for trial in trials if trial.state == TrialState.COMPLETE]
            if finished:
                best = min(finished, key=lambda t: (violation_of(t), sign * t.values[0]))
                rate = best.system_attrs.get(_KEY, {}).get("rate", self._first_rate)
                return _Lineage(parent=best.number, parent_rate=rate, origin=self._seed, rate=0)
            for trial in trials:
                if _KEY in trial.system_attrs:
                    return trial.system_attrs[_KEY]
        return _Lineage(parent=None, parent_rate=self._first_rate, origin=self._seed, rate=0)

    def _genes(self, study: Study, lineage: _Lineage, elders: range) -> int | None:
        """Return how many parameters can change. Optuna tells that only once a trial has them."""
        parent = self._parent(study, lineage)
        known = [_trial(study, number) for number in elders] if parent is None else [parent]
        counts = [sum(not d.single() for d in trial.distributions.values()) for trial in known]
        return max(counts, default=0) or None

    def _mutate_rate(self, lineage: _Lineage, genes: int | None, trial: FrozenTrial) -> float:
        odds = (1 - lineage["parent_rate"]) / lineage["parent_rate"]
        step = _LEARNING_RATE * standard_normal(generator(self._seed, trial.number))
        # The papers give no bounds; 2/L reproduces their Table II, and 1/L does not.
        return min(max(1 / (1 + odds * math.exp(-step)), 2 / genes if genes else 0.0), 0.5)


def _trial(study: Study, number: int) -> FrozenTrial:
    # `study.trials` would copy them all, and make asking slower as the study grows.
    storage = study._storage
    return storage.get_trial(
        storage.get_trial_id_from_study_id_trial_number(study._study_id, number)
    )


def _shared_lineage(study: Study, elders: range) -> _Lineage | None:
    """Return the choice of the generation's eldest trial, so that all have one parent."""
    for number in elders:
        trial = _trial(study, number)
        while _KEY not in trial.system_attrs and _is_deciding(trial):
            time.sleep(0.005)
            trial = _trial(study, number)
        if _KEY in trial.system_attrs:
            return trial.system_attrs[_KEY]
    return None


def _is_deciding(trial: FrozenTrial) -> bool:
    """Return whether another thread or process has only just created this trial."""
    if trial.state != TrialState.RUNNING or trial.params or trial.datetime_start is None:
        return False
    return abs(datetime.now() - trial.datetime_start) < _PATIENCE
