"""Running planned studies: targets, search and validation, several studies at once if need be."""

import contextlib
import functools
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import optuna

from structopt.errors import InputError
from structopt.evaluation.evaluator import Evaluator
from structopt.evaluation.executors.executor import Counted, Executor
from structopt.evaluation.measures import Measured
from structopt.evaluation.pilot import PILOT_RUNS
from structopt.storage.quiet import quiet_optuna
from structopt.storage.storage import Storage
from structopt.storage.stored_study import (
    CAUTIONS,
    FINGERPRINTS,
    PROBES,
    TARGETS,
    VALIDATION,
    StoredStudy,
)
from structopt.tuning.plan import Plan, spare_seconds
from structopt.tuning.racing.entrants import Spent
from structopt.tuning.resumable_search import ResumableSearch
from structopt.tuning.resuming import Resumption, place_studies
from structopt.tuning.staleness import Provenance, fingerprints_of_format_1
from structopt.tuning.time_limit import validation_may_be_cut
from structopt.tuning.validation.payback import Payback
from structopt.tuning.validation.study_payback import study_payback
from structopt.tuning.validation.validate import LEADERS, Validation, stamp, validate

MOST_AT_ONCE = 12  # studies: each holds a thread, and a connection to a database


class Progress(NamedTuple):
    study: str
    stage: str  # "pilot", "search", "validation" or "done"
    finished: int
    trials: int | None  # None where only a limit ends the search
    best: Measured | None


Observer = Callable[[Progress], None]


@dataclass(frozen=True, repr=False)
class Tuning:
    """What `tune` found."""

    study: optuna.Study
    storage: str | None  # without its password; None in memory
    trials: int
    search_runs: int  # ES runs spent before validation
    search_evaluations: int
    best: Measured  # as the search measured it, so somewhat lucky
    validation: Validation | None  # None if validation_runs is 0, or max_time left no room
    reused_trials: int = 0  # of `trials`, those that the storage held before this call
    revisions: tuple[int, ...] = ()  # of the engine, behind its runs; several if they are mixed
    payback: Payback = field(default_factory=lambda: Payback(0, {}))  # of all that it cost

    def summary(self) -> dict[str, Any]:
        """Return it as strict JSON."""
        return {
            "study": self.study.study_name,
            "storage": self.storage,
            "trials": self.trials,
            "search_runs": self.search_runs,
            "search_evaluations": self.search_evaluations,
            "best": self.best.summary(),
            "validation": self.validation and self.validation.summary(),
            "reused_trials": self.reused_trials,
            "revisions": list(self.revisions),
            "payback": self.payback.summary(),
            **({CAUTIONS: texts} if (texts := self.study.user_attrs.get(CAUTIONS)) else {}),
        }

    def __repr__(self) -> str:
        if self.validation is None:
            return f"<Tuning: {self.best.structure} leads after {self.trials} trials>"
        pick = self.validation
        return f"<Tuning: {pick.effective_description} ({pick.structure}). {pick.verdict}>"


def run_studies(
    plans: Sequence[Plan], storage: Storage, executor: Executor, observer: Observer | None = None
) -> list[Tuning]:
    with quiet_optuna():
        plans = place_studies(plans, storage)  # refuses any of them before the first is written
        run = functools.partial(
            _run_study, storage=storage, executor=executor, observer=observer or (lambda _: None)
        )
        if len(plans) == 1 or not executor.overlaps_studies:
            return [run(plan) for plan in plans]
        # One batch of one study cannot fill a large cluster, so each study gets a thread.
        with ThreadPoolExecutor(min(len(plans), MOST_AT_ONCE)) as drivers:
            futures = [drivers.submit(run, plan) for plan in plans]
            try:
                for future in wait(futures, return_when=FIRST_EXCEPTION).done:
                    future.result()
            except BaseException:
                executor.cancelled.set()
                drivers.shutdown(wait=False, cancel_futures=True)
                raise
            return [future.result() for future in futures]


def _run_study(plan: Plan, storage: Storage, executor: Executor, observer: Observer) -> Tuning:
    with storage.sole_driver(plan.name):
        resumption = Resumption(plan, storage)
        stored, executor = resumption.stored, plan.provenance.watching(executor)
        targets, probes = stored.attributes.get(TARGETS), Counted(executor)
        if targets is None:
            observer(Progress(plan.name, "pilot", 0, plan.trials, None))
            off_scale = plan.evaluator.off_scale(probes)
            plan.limits.check_room(plan.evaluator, off_scale)
            piloted = plan.evaluator.without_target + off_scale
            targets = plan.evaluator.find_targets(executor, piloted)
        stored.create(plan.configurator.samplers(plan.evaluator.seed)(plan.most_trials))
        if probes.evaluations:
            stored.remember(PROBES, probes.evaluations)
        stored.remember(TARGETS, targets)
        evaluator = plan.evaluator.with_targets(targets)
        evaluator.cautions.add(stored.attributes.get(CAUTIONS, []))
        pilot = sum(problem.pilot_evaluations for problem in evaluator.problems)
        search = ResumableSearch(
            plan, evaluator, stored, executor, Spent(PILOT_RUNS * len(targets), pilot)
        )

        def report(stage: str) -> None:
            if cautions := evaluator.cautions.texts:
                stored.remember(CAUTIONS, list(cautions))
            if search.best is not None:
                plan.limits.has_answer.set()
            trials = plan.trials and max(plan.trials, search.loop.finished)
            observer(Progress(plan.name, stage, search.loop.finished, trials, search.best))

        report("search")
        with contextlib.closing(search.run()) as steps:
            for _ in steps:
                report("search")
        if search.best is None:
            raise InputError(f"no trial of the study {plan.name!r} was run by tune; give it more")
        validation = None
        if plan.validation_runs:
            report("validation")
            with validation_may_be_cut(plan, search.loop.finished):
                validation = _validated(plan, evaluator, stored, search, executor)
        resumption.finish()
        report("done")
    # An earlier validation is not of this winner, if this call made none.
    attributes = stored.attributes | ({} if validation else {VALIDATION: None})
    return Tuning(
        stored.study,
        storage.name,
        search.loop.finished,
        *search.spent,
        search.best,
        validation,
        reused_trials=resumption.reused_trials,
        revisions=resumption.revisions,
        payback=study_payback(attributes, stored.trials),
    )


def _validated(
    plan: Plan,
    evaluator: Evaluator,
    stored: StoredStudy,
    search: ResumableSearch,
    executor: Executor,
) -> Validation:
    """Keep the stored validation if it is of these trials, settings and held-out functions."""
    held_out = Provenance(plan.held_out, plan.baseline[0], spare_seconds(plan.options, plan.limits))
    before, of = stored.attributes.get(VALIDATION, {}), stamp(plan, search.loop.finished)
    in_format_1 = [*of[:2], held_out.as_in_format_1({"problems": of[2]})["problems"], *of[3:]]
    fingerprints = before.get(FINGERPRINTS) or fingerprints_of_format_1(in_format_1[2])
    if before.get("of") not in (of, in_format_1) or held_out.changes(fingerprints):
        result = validate(plan, evaluator, _contenders(plan, search), held_out.watching(executor))
        fingerprints = held_out.to_store({}, is_idle=True)
        stored.remember(VALIDATION, result | {"of": of, FINGERPRINTS: fingerprints})
    elif FINGERPRINTS not in before:
        held_out.warn_of_doubts(fingerprints, f"The validation of {plan.name!r}")
    return Validation.from_stored(plan, stored.attributes[VALIDATION])


def _contenders(plan: Plan, search: ResumableSearch) -> list[Any]:
    """Return the leaders, and the default too unless the restrictions rule it out."""
    contenders = search.loop.leaders(LEADERS)
    with contextlib.suppress(InputError):
        contenders.insert(0, plan.space.read("default"))  # first, so that it wins a tie
    return list(dict.fromkeys(contenders))
