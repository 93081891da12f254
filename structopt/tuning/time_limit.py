"""Holding a command to `max_time`, even where one trial or the pilot would take far longer."""

import contextlib
import dataclasses
import math
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError

from numba.core.compiler_lock import global_compiler_lock

from structopt.errors import InputError, ResultWarning
from structopt.evaluation.executors.executor import Executor
from structopt.evaluation.pilot import PILOT_RUNS
from structopt.tuning.plan import Plan

# Work in progress at the limit may go on for this share of it, and for these seconds at least.
_GRACE_SHARE, _GRACE_SECONDS = 0.1, 3.0
_POLL_SECONDS = 0.05


@contextlib.contextmanager
def time_limited(plans: Sequence[Plan], at_once: int, executor: Executor) -> Iterator[list[Plan]]:
    """Give the plans their shares of the time, and cancel all runs soon after it is up."""
    limits = plans[0].limits
    if math.isinf(limits.seconds):
        yield list(plans)
        return
    ran_out, ended = threading.Event(), threading.Event()
    grace = max(_GRACE_SHARE * limits.seconds, _GRACE_SECONDS)
    cut_off = max(limits.deadline, time.monotonic()) + grace
    watch = threading.Thread(
        target=_watch, args=(cut_off, ended, [ran_out, executor.cancelled]), daemon=True
    )
    share = limits.seconds / math.ceil(len(plans) / at_once)
    shares = (
        dataclasses.replace(
            limits, seconds=share, began=limits.began + k // at_once * share, ran_out=ran_out
        )
        for k in range(len(plans))
    )
    watch.start()
    try:
        yield [dataclasses.replace(p, limits=own) for p, own in zip(plans, shares, strict=True)]
    except CancelledError:
        if not ran_out.is_set():
            raise
        raise InputError(_no_room(plans[0])) from None
    finally:
        ended.set()
        if ran_out.is_set():
            watch.join()
            executor.cancelled = threading.Event()  # it may be the caller's, with more to do


def _watch(cut_off: float, ended: threading.Event, alarms: list[threading.Event]) -> None:
    while not ended.wait(_POLL_SECONDS):
        before = time.monotonic()
        with global_compiler_lock:  # compiling is done once, and is no reason to give up
            cut_off += time.monotonic() - before
        if time.monotonic() > cut_off and not ended.is_set():
            for alarm in alarms:
                alarm.set()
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
        if not plan.limits.ran_out.is_set():
            raise
        warnings.warn(
            f"max_time left no room to check the winner of {plan.name!r} on fresh runs, so its "
            f"figures are somewhat lucky. To check it, repeat with trials {trials} and no max_time",
            ResultWarning,
            stacklevel=1,
        )
