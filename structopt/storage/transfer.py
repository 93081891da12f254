"""Bringing one storage's studies up to date with another's."""

from typing import Any

import optuna

from structopt.errors import InputError
from structopt.storage.quiet import quiet_optuna
from structopt.storage.storage import Storage
from structopt.storage.stored_study import REVISIONS, SETTINGS, StoredStudy, read_revisions

# Where the study of a scenario keeps its identity, and its runs among the system attributes.
_SCENARIO, _RUN = "scenario", "structopt:run:"


def copy_studies(source: Storage, target: Storage, names: list[str] | None = None) -> list[str]:
    """Add what the target lacks, and return the studies' names. It overwrites no finished trial."""
    present = source.patiently(lambda: optuna.get_all_study_names(source.optuna))
    chosen = [name for name in present if names is None or name in names]
    with quiet_optuna():
        for name in chosen:
            with target.sole_driver(name):
                _copy(source, target, name)
    return chosen


def _refuse_other_origin(ahead: StoredStudy, behind: StoredStudy, which: str) -> None:
    """Two studies of one name and the same settings may still have been started apart."""
    theirs, ours = (side.attributes.get(SETTINGS) for side in (ahead, behind))
    if not (isinstance(theirs, dict) and isinstance(ours, dict)):
        return
    origins = {
        "by another revision of the engine": lambda side: side.get("first_revision"),
        "for other code": lambda side: [
            side.get("first_code"),
            *(problem["values"] for problem in side.get("problems", ()) if "values" in problem),
        ],
    }
    for words, read in origins.items():
        if read(theirs) != read(ours):
            raise InputError(f"the study {which} was started {words}; give another --storage")


def _refuse_other_runs(ahead: StoredStudy, behind: StoredStudy, which: str) -> None:
    """A scenario's runs are numbered as they end, so two histories cannot be merged."""
    theirs, ours = _runs(ahead), _runs(behind)
    if not ours:
        return
    if ahead.attributes.get(_SCENARIO) != behind.attributes.get(_SCENARIO):
        raise InputError(f"the study {which} is of another scenario; give another --storage")
    if any(theirs.get(key, run) != run for key, run in ours.items()):
        raise InputError(f"the study {which} has gone on with other runs; give another --storage")


def _runs(study: StoredStudy) -> dict[str, Any]:
    stored = study.system_attributes() if _SCENARIO in study.attributes else {}
    return {key: value for key, value in stored.items() if key.startswith(_RUN)}


def _copy(source: Storage, target: Storage, name: str) -> None:
    ahead, before = StoredStudy(source, name), StoredStudy(target, name)
    _refuse_other_origin(ahead, before, f"{name!r} in {target.name}")
    _refuse_other_runs(ahead, before, f"{name!r} in {target.name}")
    behind = StoredStudy(target, name, ahead.attributes.get(SETTINGS))
    for theirs, ours in zip(ahead.trials, behind.trials, strict=False):
        if ours.state.is_finished() and ours.params != theirs.params:
            raise InputError(
                f"trial {ours.number} of the study {name!r} differs in {target.name}; "
                "give another --storage"
            )
    behind.create()
    revisions = sorted({*read_revisions(ahead.attributes), *read_revisions(behind.attributes)})
    if REVISIONS in ahead.attributes:  # before the trials that it speaks of
        behind.remember(REVISIONS, revisions)
    is_newer = len(ahead.trials) >= len(behind.trials) and len(_runs(ahead)) >= len(_runs(behind))
    if is_newer and _SCENARIO in ahead.attributes:  # no trial may be there without its runs
        behind.remember(_SCENARIO, ahead.attributes[_SCENARIO])
        _copy_system_attributes(ahead, behind)
    for trial in ahead.trials:
        if trial.number >= len(behind.trials) or (
            trial.state.is_finished() and not behind.trials[trial.number].state.is_finished()
        ):
            behind.add(trial)
    if is_newer:
        for key, value in ahead.attributes.items():
            behind.remember(key, revisions if key == REVISIONS else value)
        _copy_system_attributes(ahead, behind)


def _copy_system_attributes(ahead: StoredStudy, behind: StoredStudy) -> None:
    ours = behind.system_attributes()
    for key, value in ahead.system_attributes().items():
        if ours.get(key) != value:
            behind.set_system_attribute(key, value)
