"""The samplers that `--sampler` names."""

import functools
import inspect
import math
from collections.abc import Callable
from typing import NamedTuple

import optuna
from optuna.samplers import BaseSampler
from optuna.study._tell import _tell_with_warning
from optuna.trial import FrozenTrial, TrialState

from structopt.algorithms.task import derive_seed
from structopt.errors import InputError, one_of, quoted
from structopt.problems.loading import load_object
from structopt.samplers.ga import GASampler
from structopt.samplers.prior import Prior
from structopt.storage.quiet import quiet_optuna

BATCH = 12  # trials that are asked for together and run together: one generation of the GA


def _surrogate(seed: int, prior: Prior | None = None) -> BaseSampler:
    from structopt.samplers.surrogate import SurrogateSampler  # SciPy is slow to import

    return SurrogateSampler(seed, prior=prior)


def _cmaes(seed: int) -> BaseSampler:
    from structopt.samplers.cmaes import CMAESSampler  # it loads the engine

    return CMAESSampler(seed, warn_independent_sampling=False)


_BUILT_IN: dict[str, Callable[..., BaseSampler]] = {
    "ga": GASampler,
    "tpe": optuna.samplers.TPESampler,
    "random": optuna.samplers.RandomSampler,
    "surrogate": _surrogate,
}
SAMPLER_NAMES = tuple(_BUILT_IN)
# These derive their random numbers from the seed and the trial's number themselves.
_RESUMABLE = ("ga", "surrogate", "cmaes")


class Configurator(NamedTuple):
    name: str
    make: Callable[..., BaseSampler]
    prior: Prior | None = None  # what its samplers start from

    def with_prior(self, prior: Prior) -> "Configurator":
        self.check_takes_prior()
        return self._replace(make=functools.partial(_surrogate, prior=prior), prior=prior)

    def check_takes_prior(self) -> None:
        if self.make is not _surrogate:
            raise InputError(f'prior needs sampler="surrogate", and the sampler is {self.name}')

    @property
    def _takes_seed(self) -> bool:
        return "seed" in inspect.signature(self.make).parameters

    def sampler(self, seed: int) -> BaseSampler:
        return self.make(seed=seed) if self._takes_seed else self.make()

    def samplers(self, seed: int) -> Callable[[int], BaseSampler]:
        """Return the sampler for each trial number.

        Optuna does not store a sampler's random state. A fresh sampler for each trial, seeded by
        its number, makes a resumed study the same as an unbroken one.
        """
        if self.name in _RESUMABLE or not self._takes_seed:
            sampler = self.sampler(seed)
            return lambda number: sampler
        space = optuna.search_space.IntersectionSearchSpace(include_pruned=True)

        def fresh(number: int) -> BaseSampler:
            sampler = self.make(seed=derive_seed(seed, f"trial {number}") % 2**32)
            if type(sampler) is optuna.samplers.TPESampler:
                sampler._search_space = space  # or each would derive it from all trials again
            return sampler

        return fresh


def find_configurator(sampler: str | BaseSampler | Configurator) -> Configurator:
    """Take a built-in name, an import path such as optuna.samplers:GPSampler, or a sampler."""
    if isinstance(sampler, Configurator):
        return sampler
    if isinstance(sampler, BaseSampler):
        prior = getattr(sampler, "prior", None)
        own = prior if isinstance(prior, Prior) else None
        return Configurator(type(sampler).__name__, lambda: sampler, own)
    if not isinstance(sampler, str) or not set(sampler) & set(":."):
        name = one_of("sampler", sampler, _BUILT_IN)
        return Configurator(name, _BUILT_IN[name])
    source, _, name = sampler.strip().rpartition(":" if ":" in sampler else ".")
    kind = load_object(source, name)
    if not (isinstance(kind, type) and issubclass(kind, BaseSampler)):
        raise InputError(f"{quoted(sampler)} is no class of Optuna sampler")
    found = Configurator(name, kind)
    try:
        with quiet_optuna():
            found.samplers(0)(0)
    except (TypeError, ImportError) as error:
        raise InputError(f"cannot make the sampler {name} from a seed alone: {error}") from None
    return found


def find_for_scenario(sampler: str | BaseSampler | Configurator) -> Configurator | None:
    """Also take "cmaes", and "auto", which is None: the race's own model then proposes."""
    if isinstance(sampler, str) and not set(sampler) & set(":."):
        name = one_of("sampler", sampler, ["auto", *_BUILT_IN, "cmaes"])
        if name not in _BUILT_IN:
            return None if name == "auto" else Configurator(name, _cmaes)
    return find_configurator(sampler)


def leading_trials(
    study: optuna.Study, sampler: BaseSampler, tie_breaker: str
) -> list[FrozenTrial]:
    """Return the best trials first: by the sampler's model if it has one, or else by score."""
    if hasattr(sampler, "leaders"):
        return sampler.leaders(study)
    finished = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
    return sorted(finished, key=lambda t: (t.value, t.user_attrs.get(tie_breaker, math.inf)))


def tell(
    study: optuna.Study, number: int, value: float | None, state: TrialState = TrialState.COMPLETE
) -> FrozenTrial:
    """Return the study's own record. `Study.tell` takes longer to copy it than the GA to sample."""
    storage = study._storage
    trial_id = storage.get_trial_id_from_study_id_trial_number(study._study_id, number)
    try:
        _tell_with_warning(study, number, value, state)
    except RuntimeError as error:
        # Exhaustive samplers try to stop an `optimize` loop when they have seen everything.
        if "Study.stop" not in str(error):
            raise
    return storage.get_trial(trial_id)
