"""A comparison's searches as Optuna studies, for the dashboard. No result is read from them."""

import contextlib
import functools
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import optuna
from optuna.trial import FrozenTrial

from structopt.storage.quiet import quiet_optuna
from structopt.storage.storage import Storage

FILE = "searches.journal"
# Writing a trial takes longer than looking it up, and the dashboard reads all before it shows one.
MOST_TABLE_TRIALS = 10_000


class StudyCopy(NamedTuple):
    """What a worker sends home of a search."""

    trials: list[FrozenTrial]
    user_attrs: dict[str, Any]
    system_attrs: dict[str, Any]


def study_of_answers(answers: Iterable[tuple[int, str, float | None]]) -> StudyCopy:
    """For a configurator outside Optuna: its answers, each with the runs until then and a score."""
    trials = [
        optuna.trial.create_trial(
            state=optuna.trial.TrialState["FAIL" if score is None else "COMPLETE"],
            value=score,
            user_attrs={"runs": runs, "configuration": label},
        )
        for runs, label, score in answers
    ]
    return StudyCopy(trials, {"trials": "its answers along the way, as they were judged"}, {})


class SearchJournal(contextlib.ExitStack):
    """The file is opened with the first study, so a call that adds none does not read it."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._file = folder / FILE

    @functools.cached_property
    def _storage(self) -> Storage:
        return self.enter_context(Storage(self._file))

    def add(self, name: str, study: StudyCopy) -> None:
        with quiet_optuna():
            self._storage.patiently(lambda: self._write(name, study))

    def _write(self, name: str, study: StudyCopy) -> None:
        storage = self._storage.optuna
        with contextlib.suppress(KeyError):  # a kill has left half of it
            storage.delete_study(storage.get_study_id_from_name(name))
        study_id = storage.create_new_study([optuna.study.StudyDirection.MINIMIZE], name)
        for key, value in study.user_attrs.items():
            storage.set_study_user_attr(study_id, key, value)
        for key, value in study.system_attrs.items():
            storage.set_study_system_attr(study_id, key, value)
        for trial in study.trials:
            storage.create_new_trial(study_id, trial)
