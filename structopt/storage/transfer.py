"""Bringing one storage's studies up to date with another's."""

import functools

import optuna

from structopt.errors import InputError
from structopt.storage.quiet import quiet_optuna
from structopt.storage.storage import Storage
from structopt.storage.stored_study import REVISIONS, SETTINGS, StoredStudy, read_revisions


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


def _copy(source: Storage, target: Storage, name: str) -> None:
    ahead = StoredStudy(source, name)
    _refuse_other_origin(ahead, StoredStudy(target, name), f"{name!r} in {target.name}")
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
    is_newer = len(ahead.trials) >= len(behind.trials)
    for trial in ahead.trials:
        if trial.number >= len(behind.trials) or (
            trial.state.is_finished() and not behind.trials[trial.number].state.is_finished()
        ):
            behind.add(trial)
    if is_newer:
        for key, value in ahead.attributes.items():
            behind.remember(key, revisions if key == REVISIONS else value)
        their_id, our_id = ahead.study._study_id, behind.study._study_id
        theirs_by_key = source.patiently(lambda: source.optuna.get_study_system_attrs(their_id))
        ours_by_key = target.patiently(lambda: target.optuna.get_study_system_attrs(our_id))
        set_attribute = functools.partial(target.optuna.set_study_system_attr, our_id)
        for key, value in theirs_by_key.items():
            if ours_by_key.get(key) != value:
                target.patiently(functools.partial(set_attribute, key, value))
