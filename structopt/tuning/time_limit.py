"""Holding a command to `max_time`, even where one trial or the pilot would take far longer."""

import contextlib
import dataclasses
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError

from numba.core.compiler_lock import global_compiler_lock

from structopt import notices
from structopt.algorithms.task import Task
from structopt.errors import InputError, ResultWarning
from structopt.evaluation.executors.executor import Executor
from structopt.evaluation.pilot import PILOT_RUNS
from structopt.problems.problem import Problem
from structopt.tuning.limits import Clock, Limits
from structopt.tuning.plan import Plan
from structopt.tuning.validation.validate import runs_to_validate

# Work in progress at the limit may go on for this share of it, and for these seconds at least.
_GRACE_SHARE, _GRACE_SECONDS = 0.1, 3.0
_PATIENCE_SECONDS = 30.0  # a shorter limit stretches to this, if that can save the answer
_SHORT_RUN = 100  # evaluations for each variable: about what the sphere takes
_POLL_SECONDS = 0.05


@contextlib.contextmanager
def time_limited(plans: Sequence[Plan], at_once: int, executor: Executor) -> Iterator[list[Plan]]:
    """Give the plans their shares of the time, and cancel all runs soon after it is up."""
    limits, evaluator = plans[0].limits, plans[0].evaluator
    if math.isinf(limits.seconds):
        yield list(plans)
        return
    default = evaluator.algorithm.configuration()
    executor.warm_up(Task(evaluator.algorithm, default, evaluator.problems[0], range(1), 1, 0))
    clock = Clock(sum(f.seconds_spent for p in plans for f in p.provenance.functions.values()))
    share = limits.seconds / math.ceil(len(plans) / at_once)
    timed = []
    for k, plan in enumerate(plans):
        began = k // at_once * share
        own = Limits(limits.runs, limits.evaluations, share, began, clock, caps=limits.caps)
        timed.append(dataclasses.replace(plan, limits=own))
    ended, cut_off = threading.Event(), _cut_off(timed, limits.seconds, executor.workers)
    watch = threading.Thread(target=_watch, args=(clock, cut_off, ended, executor), daemon=True)
    watch.start()
    try:
        yield timed
    except CancelledError:
        if not clock.ran_out.is_set():
            raise
        raise InputError(_no_room(plans[0])) from None
    finally:
        ended.set()
        if clock.ran_out.is_set():
            watch.join()
            executor.cancelled = threading.Event()  # it may be the caller's, with more to do


def _cut_off(plans: Sequence[Plan], limit: float, workers: int) -> Callable[[], float]:
    """Return what tells the time to cancel at: later while an answer is missing but in reach."""
    usual = limit + max(_GRACE_SHARE * limit, _GRACE_SECONDS)
    to_answer = to_validate = 0.0
    for plan in plans:
        for problem in plan.evaluator.problems:
            each = _seconds_of_a_short_run(plan, problem) / workers
            pilot = PILOT_RUNS * (problem in plan.evaluator.without_target)
            to_answer += each * (pilot + plan.evaluator.runs)
            to_validate += each * runs_to_validate(plan, leaders=1)

    def cut_off() -> float:
        has_answers = all(plan.limits.has_answer.is_set() for plan in plans)
        is_in_reach = to_answer + to_validate * has_answers < _PATIENCE_SECONDS
        return max(usual, _PATIENCE_SECONDS) if is_in_reach else usual

    return cut_off


def _seconds_of_a_short_run(plan: Plan, problem: Problem) -> float:
    timed = plan.provenance.functions.get(problem.name)
    calls = min(plan.evaluator.budget_for(problem), _SHORT_RUN * len(problem.domain.lower))
    return calls * (timed.seconds_per_call if timed else problem.seconds_per_evaluation)


def _watch(
    clock: Clock, cut_off: Callable[[], float], ended: threading.Event, executor: Executor
) -> None:
    while not ended.wait(_POLL_SECONDS):
        before = clock.seconds
        with global_compiler_lock:  # compiling is done once, so it does not count
            clock.leave_out(clock.seconds - before)
        if clock.seconds > cut_off() and not ended.is_set():
            clock.ran_out.set()
            executor.cancelled.set()
            return


def _no_room(plan: Plan) -> str:
    evaluator = plan.evaluator
    budget = max(map(evaluator.budget_for, evaluator.problems))
    work = f"{evaluator.runs * len(evaluator.problems):,} runs of up to {budget:,} evaluations"
    advice = "raise it, or lower runs or budget"
    if unknown := evaluator.without_target:
        work += f", after a pilot of {PILOT_RUNS * len(unknown):,} runs"
        advice += ". A known optimum, or the objective median, needs no pilot"
    return f"max_time leaves no room for one trial of {work}; {advice}"


@contextlib.contextmanager
def validation_may_be_cut(plan: Plan, trials: int) -> Iterator[None]:
    try:
        yield
    except CancelledError:
        if not plan.limits.clock.ran_out.is_set():
            raise
        notices.warn(
            f"max_time left no room to check the winner of {plan.name!r} on fresh runs, so its "
            f"figures are somewhat lucky. To check it, repeat with trials {trials} and no max_time",
            ResultWarning,
        )
