"""Our CMA-ES as a sampler for any Optuna study."""

import secrets
import threading
import weakref
from collections.abc import Sequence
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.samplers import BaseSampler, TPESampler
from optuna.trial import FrozenTrial, TrialState

from structopt import notices
from structopt.errors import (
    MAX_SEED,
    InputError,
    ResultWarning,
    finite_number,
    quoted,
    whole_number,
)
from structopt.pickling import format_of, stamp
from structopt.samplers import axes
from structopt.samplers.arrivals import PROPOSAL, Arrivals, digest, note_arrival
from structopt.samplers.censoring import refuse_several_objectives
from structopt.samplers.cmaes_search import CMAESSearch, Replay, Settings
from structopt.samplers.constraints import (
    ConstraintsFunc,
    checked_constraints_func,
    store_constraints,
)
from structopt.samplers.distributions import at_random, generator
from structopt.solving.nonblocking_run import check_choices


class _Memory:
    """What a process remembers of a study, only to save reading it again."""

    def __init__(self, settings: Settings, seed: int | None) -> None:
        seed = secrets.randbits(48) if seed is None else seed
        self.arrivals, self._replay = Arrivals(), Replay(settings, seed)
        self.proposed: dict[int, dict[str, Any]] = {}  # by the number of an unfinished trial

    @property
    def seed(self) -> int:
        return self._replay.search.seed

    def search(self, study: Study) -> CMAESSearch:
        arrivals = self.arrivals
        arrivals.read(study)
        self.proposed = {k: v for k, v in self.proposed.items() if k in arrivals.unfinished}
        return self._replay.follow(arrivals.results, arrivals.take_unchanged())


class CMAESSampler(BaseSampler):
    """A CMA-ES for a study's floats and integers, which restarts for as long as the study lasts.

    Its state is replayed from the trials, so a study can be resumed or shared between processes.
    It starts in the middle of the ranges, or at the best of the trials that were enqueued or added.

    Args:
        seed: The same seed gives the same trials. A study keeps the seed that it began with.
        structure: "auto", a Structure, or a configuration of `algorithm`.
        algorithm: "modular", "extended" or "modern".
        budget: About how many trials the study will have. "auto" chooses by it; it is no limit.
        sigma0: The first step size, as a share of each range.
        population: λ; by default the structure's.
        independent_sampler: What chooses categories; by default TPE.
        warn_independent_sampling: Whether to warn, once for each, that it does.
        constraints_func: Returns a finished trial's constraints, as for Optuna's samplers. With
            these or `trial.set_constraint`, a trial that violates one ranks behind the others.
    """

    _constraints_func: ConstraintsFunc | None = None  # an older pickle has none

    def __init__(
        self,
        seed: int | None = None,
        structure: Any = "auto",
        *,
        algorithm: str = "modular",
        budget: int = 300,
        sigma0: float = 0.2,
        population: int | None = None,
        independent_sampler: BaseSampler | None = None,
        warn_independent_sampling: bool = True,
        constraints_func: ConstraintsFunc | None = None,
    ) -> None:
        if finite_number("sigma0", sigma0, positive=True) > 1:
            raise InputError(f"sigma0 is a share of each range, so at most 1, not {quoted(sigma0)}")
        if not isinstance(independent_sampler, BaseSampler | None):
            raise InputError(
                f"independent_sampler must be an Optuna sampler, not {quoted(independent_sampler)}"
            )
        text = check_choices(structure, algorithm=algorithm, budget=budget, population=population)
        self._seed = None if seed is None else whole_number("seed", seed, 0, MAX_SEED)
        self._settings = Settings(text, algorithm, budget, float(sigma0), population)
        self._independent = independent_sampler
        self._warns = warn_independent_sampling
        if constraints_func is not None:
            self._constraints_func = checked_constraints_func(constraints_func)
        self._forget()

    def _forget(self) -> None:
        self._lock = threading.RLock()
        self._warned: set[str] = set()
        self._memories: weakref.WeakKeyDictionary[Study, _Memory] = weakref.WeakKeyDictionary()

    def __getstate__(self) -> dict[str, Any]:
        others = dict(vars(self))  # a subclass may have more
        del others["_lock"], others["_warned"], others["_memories"]
        state = {key: others.pop(f"_{key}") for key in ("seed", "independent", "warns")}
        return stamp(state | {"settings": others.pop("_settings")._asdict(), "others": others})

    def __setstate__(self, state: dict[str, Any]) -> None:
        format_of(state, "CMAESSampler")
        vars(self).update(state["others"])
        self._seed, self._settings = state["seed"], Settings(**state["settings"])
        self._independent, self._warns = state["independent"], state["warns"]
        self._forget()

    def reseed_rng(self) -> None:
        if self._independent is not None:
            self._independent.reseed_rng()

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        if self._independent is not None:
            self._independent.before_trial(study, trial)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        note_arrival(study, trial)
        store_constraints(self._constraints_func, study, trial, state)
        if self._independent is not None:
            self._independent.after_trial(study, trial, state, values)

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        with self._lock:
            return dict(self._memory(study).search(study).space)

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        with self._lock:
            memory = self._memory(study)
            memory.proposed[trial.number] = self._propose(memory, study, trial)
        return {
            name: self.sample_independent(study, trial, name, distribution)
            for name, distribution in search_space.items()
        }

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        with self._lock:
            memory = self._memory(study)
            proposed = memory.proposed.get(trial.number, {})
            key = memory.seed, trial.number, param_name
        if isinstance(param_distribution, axes.Axis) and param_name in proposed:
            return axes.nearest(param_distribution, proposed[param_name])
        if not isinstance(param_distribution, CategoricalDistribution):  # it is new to the search
            return at_random(param_distribution, *key)
        # TPE is made anew, since a sampler's own generator would start again with a resumed study.
        seed = int(generator(*key).random() * 2**32)
        sampler = self._independent or TPESampler(seed=seed, multivariate=False)
        if self._warns and param_name not in self._warned:
            self._warned.add(param_name)
            notices.warn(
                f"CMAESSampler cannot search the category {quoted(param_name)}, so "
                f"{type(sampler).__name__} chooses it; warn_independent_sampling=False hides this.",
                ResultWarning,
            )
        return sampler.sample_independent(study, trial, param_name, param_distribution)

    def _memory(self, study: Study) -> _Memory:
        refuse_several_objectives(self, study)
        study = getattr(study, "_study", study)  # Hyperband hands over a new view at each call
        if study not in self._memories:
            self._memories[study] = _Memory(self._settings, self._seed)
        return self._memories[study]

    def _propose(self, memory: _Memory, study: Study, trial: FrozenTrial) -> dict[str, Any]:
        """Claim a point and look again: of two that chose alike, at least one then sees it."""
        search = memory.search(study)
        key = search.seed, trial.number
        if not search.space:
            _claim(study, trial, search.seed, {})
            return {}
        params: dict[str, Any] = {}
        for candidates in (search.proposals(*key), search.spares(*key, "again")):
            for params in candidates:
                if not memory.arrivals.is_taken(params, trial):
                    break
            _claim(study, trial, search.seed, params)
            memory.arrivals.read(study)
            if not memory.arrivals.is_taken(params, trial):
                break
        return params


def _claim(study: Study, trial: FrozenTrial, seed: int, params: dict[str, Any]) -> None:
    record = {"number": trial.number, "seed": seed, "claim": digest(params)}
    study._storage.set_trial_system_attr(trial._trial_id, PROPOSAL, record)  # type: ignore
