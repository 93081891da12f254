"""Replicate runs that Python makes, each with a ledger. They are measured as compiled ones are."""

import contextlib
import dataclasses
import functools
import threading
from collections.abc import Callable

from structopt.algorithms.runs import Runs
from structopt.algorithms.task import Task, check_cancelled, derive_seed
from structopt.calling.workers import open_workers
from structopt.methods.driver import Driver
from structopt.methods.ledger import Ledger
from structopt.methods.meter import Meter
from structopt.methods.method import Method


def run_driven(new_method: Callable[[], Method], task: Task, cancelled: threading.Event) -> Runs:
    """Only feasible points count, and of a noisy function only the final estimate."""
    problem, encode = task.problem, task.problem.variables.encode
    runs, failures = Runs.blank(problem, task.budget, len(task.replicates)), []
    check, cap = functools.partial(check_cancelled, cancelled), task.allowed
    with contextlib.ExitStack() as stack:
        for row, replicate in enumerate(task.replicates):
            if not (row and problem.is_users):  # BBOB has a function for each replicate
                workers = stack.enter_context(open_workers(problem, None, replicate))
            optimum = problem.replicate(replicate)[1]
            ledger = Ledger.of(problem, task.budget, optimum + problem.precision)
            driver = Driver(ledger, new_method())
            driver.start((task.run_seed, replicate))
            driver.run(workers, whole=problem.vectorized, cap=cap, after_call=check)
            failures.append(ledger.first_failure if ledger.failures == ledger.evaluations else None)
            runs.fill(row, optimum, ledger.evaluations, ledger.improvements, encode(ledger.point))
            if not ledger.ending and (guess := driver.method.guess()):  # capped before its estimate
                runs.points[row], runs.values[row] = encode(guess[0]), guess[1]
    return dataclasses.replace(runs, failure=failures[0] if all(failures) else None)


def run_metered(minimize: Callable[..., None], task: Task, cancelled: threading.Event) -> Runs:
    problem = task.problem
    runs = Runs.blank(problem, task.budget, len(task.replicates))
    for row, replicate in enumerate(task.replicates):
        optimum = problem.replicate(replicate)[1]
        ledger = Ledger.of(problem, task.allowed, optimum + problem.precision)
        with open_workers(problem, None, replicate) as workers:
            meter = Meter(ledger, workers, functools.partial(check_cancelled, cancelled))
            meter.run(minimize, task.configuration, derive_seed(task.run_seed, str(replicate)))
        runs.fill(row, optimum, ledger.evaluations, ledger.improvements, meter.best_point)
    return runs
