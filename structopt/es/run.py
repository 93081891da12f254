"""The bookkeeping of one run, the same for every optimiser: budget, target and best point."""

import math

from structopt.es.box import Box
from structopt.es.history import History, clear_history, note_improvement
from structopt.es.status import Status
from structopt.native.batch import Batch
from structopt.native.kernel import inlined, kernel
from structopt.native.random import Stream, seed_stream
from structopt.native.record import Record, Vector


class Run(Record):
    box: Box
    batch: Batch
    stream: Stream
    history: History
    budget: int
    withheld: int  # by a cap, beyond `budget`; whatever fades over the budget counts it too
    status: int
    evaluations: int
    generations: int
    restarts: int
    converged: bool  # in some restart
    best_value: float
    best_point: Vector


@kernel
def reset_run(run: Run, seed: int, replicate: int) -> None:
    seed_stream(run.stream, seed, replicate)
    clear_history(run.history)
    run.status = Status.RUNNING
    run.evaluations = run.generations = run.restarts = 0
    run.converged = False
    run.best_value = math.inf


@inlined
def offer(run: Run, first: int, needed: int, end: int) -> None:
    """Ask for the values of some columns of the batch, as far as the budget goes."""
    affordable = first + run.budget - run.evaluations
    run.batch.first = first
    run.batch.needed = min(needed, affordable)
    run.batch.end = min(end, affordable)


@inlined
def count_evaluation(run: Run, column: int) -> float:
    """Charge one evaluation to the budget and return its value, with NaN as the worst of all."""
    value = run.batch.values[column]
    run.evaluations += 1
    if math.isnan(value):
        run.batch.values[column] = value = math.inf
    if value < run.best_value or run.evaluations == 1:
        _keep_best(run, column, value)
    if run.evaluations == run.budget and run.status == Status.RUNNING:
        run.status = Status.BUDGET
    return value


@kernel
def _keep_best(run: Run, column: int, value: float) -> None:
    note_improvement(run.history, run.evaluations, run.best_value, value)
    run.best_value = value
    for i in range(run.box.dimension):
        run.best_point[i] = run.batch.points[i, column]
    if value <= run.batch.target:
        run.status = Status.TARGET


@inlined
def is_over(run: Run) -> bool:
    """Return whether to leave the rest of a batch uncounted: only if it cost the user nothing."""
    return run.status != Status.RUNNING and run.batch.speculative
