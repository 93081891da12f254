"""Which stored study a plan goes on with, and keeping that study's provenance up to date."""

import dataclasses
import itertools
import re
from collections.abc import Sequence

import optuna

from structopt import notices
from structopt.es.revision import FIRST_REVISION
from structopt.provenance.fingerprint import Stored
from structopt.storage.storage import Storage
from structopt.storage.stored_study import (
    FINGERPRINTS,
    REVISIONS,
    SETTINGS,
    TARGETS,
    StoredStudy,
    read_revisions,
)
from structopt.tuning.plan import Plan, name_stem
from structopt.tuning.staleness import fingerprints_of_format_1, warn_if_outdated


def place_studies(plans: Sequence[Plan], storage: Storage) -> list[Plan]:
    """Give each plan its final name, or refuse it. Nothing is written."""
    by_stem: dict[str, list[str]] = {}
    for name in storage.patiently(lambda: optuna.get_all_study_names(storage.optuna)):
        by_stem.setdefault(re.sub(r"-[0-9a-f]{6}(-\d+)?$", "", name), []).append(name)
    placed = [plan if plan.is_named else _placed(plan, storage, by_stem) for plan in plans]
    for plan in placed:
        _open(plan, storage)
    return placed


def _placed(plan: Plan, storage: Storage, by_stem: dict[str, list[str]]) -> Plan:
    """Among the studies with these settings, find the one whose code is the same too."""
    names, reason = by_stem.get(name_stem(plan, plan.revision), []), ""
    for name in names:
        changes = plan.provenance.changes(_fingerprints(StoredStudy(storage, name)))
        if not changes:
            return dataclasses.replace(plan, name=name)
        reason = f"{name!r}, which has {'; '.join(changes)}."
    for revision in range(plan.revision - 1, FIRST_REVISION - 1, -1):
        if not reason and (olds := by_stem.get(name_stem(plan, revision))):
            old = olds[-1]
            reason = (
                f"{old!r}, which engine revision {revision} made: this is revision "
                f"{plan.revision}, whose results differ. --name {old!r} resumes that one."
            )
    free = itertools.chain([plan.name], (f"{plan.name}-{k}" for k in itertools.count(2)))
    name = next(name for name in free if name not in names)
    notice = reason and f"Starting the study {name!r} beside {reason}"
    return dataclasses.replace(plan, name=name, notice=notice)


def _fingerprints(stored: StoredStudy) -> Stored:
    problems = stored.attributes.get(SETTINGS, {}).get("problems", ())
    return stored.attributes.get(FINGERPRINTS) or fingerprints_of_format_1(problems)


def _open(plan: Plan, storage: Storage) -> StoredStudy:
    stored = StoredStudy(storage, plan.name, plan.identity, is_named_after_it=not plan.is_named)
    plan.provenance.check(_fingerprints(stored), f"the study {plan.name!r}", "name")
    return stored


class Resumption:
    """Opens a plan's study and says what it holds. Before new results go in, their origin does."""

    def __init__(self, plan: Plan, storage: Storage) -> None:
        self._plan, self.stored = plan, _open(plan, storage)
        self.reused_trials = sum(trial.state.is_finished() for trial in self.stored.trials)
        self._noted_visits: list[bool] | None = None
        self.stored.origin = {"first_revision": plan.revision, "first_code": plan.provenance.digest}
        self.stored.before_results = self._before_results
        what = f"The study {plan.name!r}"
        if plan.notice:
            notices.tell(plan.notice)
        if SETTINGS in self.stored.attributes:
            notices.tell(f"{what} is stored already; reusing its {self.reused_trials:,} trials.")
            warn_if_outdated(what, self.revisions, plan.revision, "name")
            plan.provenance.warn_of_doubts(_fingerprints(self.stored), what)

    @property
    def revisions(self) -> tuple[int, ...]:
        return read_revisions(self.stored.attributes)

    def _before_results(self) -> None:
        visits = [bool(function.visited) for function in self._plan.provenance.functions.values()]
        if visits != self._noted_visits:
            self._noted_visits = visits
            if self._plan.revision not in self.revisions:
                self.stored.remember(REVISIONS, sorted({*self.revisions, self._plan.revision}))
            is_before_search = TARGETS not in self.stored.attributes
            self._keep_fingerprints(is_idle=is_before_search and any(visits))

    def finish(self) -> None:
        """Call it when no run is under way. A study that gained nothing stays untouched."""
        if self._noted_visits is not None:
            self._keep_fingerprints(is_idle=True)

    def _keep_fingerprints(self, is_idle: bool) -> None:
        if own := self._plan.provenance.to_store(_fingerprints(self.stored), is_idle=is_idle):
            self.stored.remember(FINGERPRINTS, own)
