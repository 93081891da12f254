"""Making a task's runs: in compiled code where that can be, or else through a ledger."""

import contextlib
import dataclasses
import functools
import math
import threading
import time
from collections.abc import Callable, Sequence

import numpy as np

from structopt.algorithms.task import Runs, Task, check_cancelled, derive_seed
from structopt.calling.workers import open_workers
from structopt.es.box import write_rows
from structopt.es.engine import Engine, Steps
from structopt.es.run import Run, extend_trace, reset_run
from structopt.es.status import Status
from structopt.methods.driver import Driver, Meter
from structopt.methods.ledger import Ledger
from structopt.methods.method import Method
from structopt.native.kernel import Entry, invoke, kernel
from structopt.native.record import IntMatrix, IntVector, Matrix, Record, Vector
from structopt.problems.bbob.function import BBOBProblem
from structopt.values import call

# A kernel cannot be interrupted, so it comes back to Python about this often.
_SLICE_SECONDS = 0.05
_INSTANCE_BYTES = 50 * 2**20


class _Replicates(Record):
    seed: int
    replicates: IntVector  # their numbers
    current: int  # the row of the run in progress
    started: bool
    objective: int  # an entry's address
    constants: IntVector  # for each run, the address of the record that the objective takes
    optima: Vector
    evaluations: IntVector
    values: Vector
    hits: IntMatrix
    hit_values: Matrix
    trace: Matrix
    points: Matrix  # in the engine's coordinates, until the runs are over
    restarts: IntVector
    first_convergence: Matrix


def run_replicates(engine: Engine, task: Task, cancelled: threading.Event) -> Runs:
    """Make the task's runs on an engine that is configured for it."""
    # Each run of a group holds its instance in memory.
    group = max(1, _INSTANCE_BYTES // (16 * (task.problem.dimension + 60) ** 2))
    starts = range(0, len(task.replicates), group)
    return Runs.join(
        [_run_group(engine, task, task.replicates[k : k + group], cancelled) for k in starts]
    )


def _run_group(
    engine: Engine, task: Task, replicates: Sequence[int], cancelled: threading.Event
) -> Runs:
    problem = task.problem
    runs = Runs.blank(problem, task.budget, len(replicates))
    arrays = {key: array for key, array in vars(runs).items() if isinstance(array, np.ndarray)}
    work = _Replicates(seed=task.run_seed, replicates=replicates, **arrays)
    engine.run.budget, engine.run.withheld = task.allowed, task.budget - task.allowed
    engine.run.batch.speculative = isinstance(problem, BBOBProblem)
    if compiled := problem.compiled(replicates):
        work.objective, constants, runs.optima[:] = compiled
        work.constants = np.array([record.address for record in constants])
        _run_compiled(engine, task, work, cancelled)
    else:
        for row, replicate in enumerate(replicates):
            function, runs.optima[row] = problem.replicate(replicate)
            engine.aim(runs.optima[row])
            engine.start(task.run_seed, replicate)
            engine.drive(function, vectorized=problem.vectorized, cancelled=cancelled)
            _finish_python_run(work, engine.run)
    if problem.is_users:
        runs.points[:] = [engine.to_user(point[: problem.dimension]) for point in runs.points]
    return runs


def _run_compiled(
    engine: Engine, task: Task, work: _Replicates, cancelled: threading.Event
) -> None:
    batch = engine.run.batch
    batch.failed = False
    allowance = 1
    if batch.speculative:
        allowance += int(_SLICE_SECONDS / task.problem.seconds_per_evaluation)
    # A surrogate is cheap until its model grows, so the last slice says little about the next.
    most = 1 + int(_SLICE_SECONDS / max(task.algorithms_seconds, 1e-9))
    while work.current < len(work.values):
        check_cancelled(cancelled)
        allowance = min(allowance, most)
        began = time.perf_counter()
        _run_slice(work, engine.steps, allowance)
        if batch.failed:
            _raise_users_error(engine, task)
        if engine.run.status == Status.NEEDS_ROOM:
            engine.make_room()
        else:
            speed_up = _SLICE_SECONDS / (time.perf_counter() - began + 1e-9)
            allowance = math.ceil(allowance * min(speed_up, 8))


def _raise_users_error(engine: Engine, task: Task) -> None:
    point = engine.to_user(engine.run.batch.points[:, engine.run.batch.evaluated])
    call(task.problem.fun, point[None], np.empty(1).data, math.nan)  # type: ignore[arg-type]
    raise RuntimeError(f"{task.problem.name} raised an exception at x = {point.tolist()}")


@Entry
def _run_slice(work: _Replicates, steps: Steps, allowance: int) -> None:
    """Go on for about `allowance` evaluations, or until Python must step in."""
    run, batch = steps.run, steps.run.batch
    while allowance > 0 and work.current < len(work.values):
        if not work.started:
            run.history.optimum = work.optima[work.current]
            batch.target = run.history.optimum + run.history.levels[-1]
            reset_run(run, work.seed, work.replicates[work.current])
            invoke(steps.begin, steps.state)
            work.started = True
        elif run.status == Status.RUNNING:
            if not batch.speculative:
                write_rows(run.box, batch)
            invoke(work.objective, work.constants[work.current], batch)
            if batch.failed:
                return
            allowance -= batch.evaluated - batch.first
        invoke(steps.advance, steps.state)
        if run.restarts > work.restarts[work.current]:
            _note_restart(work, run)
        if run.status == Status.NEEDS_ROOM:
            return
        if run.status != Status.RUNNING:
            _finish_run(work, run)


@kernel
def _note_restart(work: _Replicates, run: Run) -> None:
    row = work.current
    work.restarts[row] = run.restarts
    if run.restarts == 1 and run.converged:
        work.first_convergence[row, 0] = run.evaluations
        work.first_convergence[row, 1] = run.best_value


@kernel
def _finish_run(work: _Replicates, run: Run) -> None:
    row, history = work.current, run.history
    extend_trace(history, run.budget + run.withheld + 1, run.best_value)
    work.evaluations[row], work.values[row] = run.evaluations, run.best_value
    work.restarts[row] = run.restarts
    for level in range(len(history.hits)):
        work.hits[row, level] = history.hits[level]
        work.hit_values[row, level] = history.hit_values[level]
    for checkpoint in range(len(history.trace)):
        work.trace[row, checkpoint] = history.trace[checkpoint]
    for i in range(min(run.box.dimension, work.points.shape[1])):
        work.points[row, i] = run.best_point[i]
    work.current += 1
    work.started = False


@Entry
def _finish_python_run(work: _Replicates, run: Run) -> None:
    _finish_run(work, run)


def run_driven(new_method: Callable[[], Method], task: Task, cancelled: threading.Event) -> Runs:
    """Only feasible points count, and of a noisy function only the final estimate."""
    problem, encode = task.problem, task.problem.variables.encode
    runs, failures = Runs.blank(problem, task.budget, len(task.replicates)), []
    check, cap = functools.partial(check_cancelled, cancelled), task.allowed
    with contextlib.ExitStack() as stack:
        for row, replicate in enumerate(task.replicates):
            if not (row and problem.is_users):  # BBOB has a function for each replicate
                keys = [(task.run_seed, int(each)) for each in task.replicates[row:]]
                workers = stack.enter_context(open_workers(problem, None, replicate, keys))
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
        with open_workers(problem, None, replicate, [(task.run_seed, int(replicate))]) as workers:
            meter = Meter(ledger, workers, functools.partial(check_cancelled, cancelled))
            meter.run(minimize, task.configuration, derive_seed(task.run_seed, str(replicate)))
        runs.fill(row, optimum, ledger.evaluations, ledger.improvements, meter.best_point)
    return runs
