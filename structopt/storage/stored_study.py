"""A study in its storage: what it remembers of its plan, and the one write that adds a trial."""

from collections.abc import Callable, Mapping
from typing import Any

import optuna
from optuna.trial import FrozenTrial, TrialState

from structopt.errors import InputError, RunError, quoted
from structopt.es.revision import is_outdated, revision_for
from structopt.storage.storage import Storage

FORMAT = 2
SETTINGS, TARGETS, VALIDATION = "settings", "targets", "validation"
REVISIONS, FINGERPRINTS = "revisions", "fingerprints"
CAUTIONS, PROBES = "cautions", "probe_evaluations"

_METRICS = {"ert": "ERT", "median": "median error", "auc": "1 - AUC"}
_UNSET: dict[str, Any] = {"cap": False, "prior": None}  # these are stored only when they are set


def read_settings(
    study: optuna.Study, key: str = SETTINGS, newest: int = FORMAT
) -> dict[str, Any] | None:
    """Return what a study of ours recorded under that key; None for anybody else's."""
    settings = study.user_attrs.get(key)
    if not isinstance(settings, dict) or "structopt_format" not in settings:
        return None
    if settings["structopt_format"] > newest:
        raise InputError(
            f"the study {study.study_name!r} has format {settings['structopt_format']}, and this "
            f"structopt reads up to {newest}; upgrade it"
        )
    return settings


def read_revisions(record: Mapping[str, Any]) -> tuple[int, ...]:
    """Return the engine's revisions behind a study's attributes."""
    is_format_1 = record.get(SETTINGS, {}).get("structopt_format", FORMAT) == 1
    return tuple(record.get(REVISIONS, [1] if is_format_1 else []))


def has_outdated_runs(record: Mapping[str, Any]) -> bool:
    """Return whether today's engine would give other results, by a study's attributes."""
    return is_outdated(read_revisions(record), revision_for(record[SETTINGS]["problems"]))


class StoredStudy:
    """Making one only reads, and refuses a study that was made with another `identity`."""

    def __init__(
        self,
        storage: Storage,
        name: str,
        identity: dict[str, Any] | None = None,
        *,
        is_named_after_it: bool = False,  # so it is ours, though a damaged file lost its settings
    ) -> None:
        self._storage, self._name, self._identity = storage, name, identity
        self.trials: list[FrozenTrial] = []
        self.attributes: dict[str, Any] = {}
        self.origin: dict[str, Any] = {}  # further settings of a new study, which need not recur
        self.before_results: Callable[[], None] = lambda: None  # to store their origin first
        try:
            self.study = storage.patiently(lambda: optuna.Study(name, storage.optuna))
        except KeyError:
            return
        self.trials = storage.patiently(lambda: self.study.get_trials(deepcopy=False))[:]
        self.attributes = storage.patiently(lambda: self.study.user_attrs)
        settings = storage.patiently(lambda: read_settings(self.study))
        if identity is None:
            return
        if settings is None and self.trials and not is_named_after_it:
            fault = (
                "has lost its settings" if TARGETS in self.attributes else "was not made by tune"
            )
            raise InputError(f"the study {name!r} {fault}; choose another name")
        if settings and (differences := differences_in_words(settings, identity)):
            raise InputError(
                f"cannot resume the study {name!r}, which has {'; '.join(differences)}. "
                "Repeat its settings, or choose another name"
            )

    def create(self, sampler: optuna.samplers.BaseSampler | None = None) -> None:
        """Write whatever is still missing: a kill may have come between these steps."""
        storage = self._storage
        self.study = storage.patiently(
            lambda: optuna.create_study(
                storage=storage.optuna,
                study_name=self._name,
                sampler=sampler,
                load_if_exists=True,
            )
        )
        if self._identity is not None and SETTINGS not in self.attributes:
            metric = _METRICS[self._identity["objective"]]
            storage.patiently(lambda: self.study.set_metric_names([metric]))
            self.remember(SETTINGS, {"structopt_format": FORMAT, **self._identity, **self.origin})

    def remember(self, key: str, value: Any) -> None:
        if self.attributes.get(key) != value:
            if key not in (SETTINGS, REVISIONS, FINGERPRINTS):
                self.before_results()
            self._storage.patiently(lambda: self.study.set_user_attr(key, value))
            self.attributes[key] = value

    def system_attributes(self) -> dict[str, Any]:
        storage = self._storage
        return storage.patiently(
            lambda: storage.optuna.get_study_system_attrs(self.study._study_id)
        )

    def set_system_attribute(self, key: str, value: Any) -> None:
        storage = self._storage
        storage.patiently(
            lambda: storage.optuna.set_study_system_attr(self.study._study_id, key, value)
        )

    def add(self, trial: FrozenTrial) -> None:
        """Store a finished trial in one write, so that a kill leaves all of it or nothing."""
        self.before_results()
        storage, patiently = self._storage.optuna, self._storage.patiently
        if trial.number < len(self.trials):
            patiently(lambda: self._complete(self.trials[trial.number], trial))
            self.trials[trial.number] = trial
            return
        trial_id = patiently(lambda: storage.create_new_trial(self.study._study_id, trial))
        if patiently(lambda: storage.get_trial_number_from_id(trial_id)) != trial.number:
            raise RunError(
                f"something else added a trial to the study {self._name!r}; "
                "run the same command again to go on from there"
            )
        self.trials.append(trial)

    def _complete(self, unfinished: FrozenTrial, trial: FrozenTrial) -> None:
        """Finish a trial that someone enqueued, or left running, through Optuna."""
        storage, trial_id = self._storage.optuna, unfinished._trial_id
        storage.set_trial_state_values(trial_id, TrialState.RUNNING)
        for name, distribution in trial.distributions.items():
            if name not in storage.get_trial_params(trial_id):
                value = distribution.to_internal_repr(trial.params[name])
                storage.set_trial_param(trial_id, name, value, distribution)
        for key, value in trial.user_attrs.items():
            storage.set_trial_user_attr(trial_id, key, value)
        for key, value in trial.system_attrs.items():
            storage.set_trial_system_attr(trial_id, key, value)
        storage.set_trial_state_values(trial_id, TrialState.COMPLETE, trial.values)


def differences_in_words(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    """Say how the settings of something stored differ from those that are asked for."""
    differences = []
    stored = _UNSET | stored
    wanted = wanted | {key: unset for key, unset in _UNSET.items() if key not in wanted}
    for key, value in wanted.items():
        before: Any = stored.get(key)
        if key == "problems":  # format 1 kept a function's values here; they are checked apart
            before, value = (
                [{k: v for k, v in problem.items() if k != "values"} for problem in side]
                for side in (before, value)
            )
        if before == value:
            continue
        if key == "problems":
            differences.append(_other_problems(before, value))
        elif key == "prior":
            differences.append(
                "no prior" if not before else "another prior" if value else "a prior"
            )
        elif key == "space":
            changed = [
                name for name in stored[key] | value if stored[key].get(name) != value.get(name)
            ]
            differences.append(f"another search space (in {', '.join(changed)})")
        else:
            before, value = (
                v[0] if key == "budget" and len(v) == 1 else v for v in (before, value)
            )
            differences.append(f"{key} {quoted(before)}, not {quoted(value)}")
    return differences


def _other_problems(stored: list[dict[str, Any]], wanted: list[dict[str, Any]]) -> str:
    names = [", ".join(problem["name"] for problem in side) for side in (stored, wanted)]
    if names[0] != names[1]:
        return f"the problem {quoted(names[0])}, not {quoted(names[1])}"
    before, now = next(pair for pair in zip(stored, wanted, strict=True) if pair[0] != pair[1])
    words = {"lower": "bounds", "upper": "bounds"}
    changed = {words.get(key, key) for key in before | now if before.get(key) != now.get(key)}
    return f"the problem {before['name']!r} with other {' and '.join(sorted(changed))}"
