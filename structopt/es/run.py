"""The bookkeeping of one run, the same for every optimiser: budget, target, best point, history."""

import math

import numpy as np

from structopt.es.box import Box
from structopt.es.status import Status
from structopt.native.batch import Batch
from structopt.native.kernel import inlined, kernel
from structopt.native.random import Stream, seed_stream
from structopt.native.record import IntVector, Record, Vector

# COCO's 51 targets, as multiples of the precision: five a decade, the last one the target itself.
LEVELS = 10.0 ** (np.arange(50, -1, -1) / 5)
CHECKPOINTS = 40

_SHARES = np.linspace(0, 1, CHECKPOINTS) ** 2.5


class History(Record):
    """Progress in a fixed amount of memory, seen both ways: by target and by budget."""

    optimum: float
    levels: Vector  # errors, falling
    hits: IntVector  # the evaluation that reached each level, or 0
    hit_values: Vector
    reached: int
    checkpoints: IntVector  # evaluation counts, rising
    trace: Vector  # the best value at each checkpoint
    passed: int


def checkpoints(budget: int) -> IntVector:
    """Return evaluation counts from 1 to the budget, closer together at the start."""
    return np.maximum(np.ceil(budget * _SHARES), 1.0).astype(np.int64)


def new_history(budget: int, precision: float) -> History:
    return History(
        optimum=math.nan,
        levels=precision * LEVELS,
        hits=np.zeros(len(LEVELS), np.int64),
        hit_values=np.zeros(len(LEVELS)),
        checkpoints=checkpoints(budget),
        trace=np.zeros(CHECKPOINTS),
    )


@kernel
def clear_history(history: History) -> None:
    history.reached = history.passed = 0
    for level in range(len(history.hits)):
        history.hits[level] = 0
        history.hit_values[level] = math.nan


@kernel
def extend_trace(history: History, evaluation: int, best_before: float) -> None:
    """Fill in the checkpoints that lie before this evaluation."""
    while history.passed < CHECKPOINTS and history.checkpoints[history.passed] < evaluation:
        history.trace[history.passed] = best_before
        history.passed += 1


@kernel
def note_improvement(history: History, evaluation: int, best_before: float, value: float) -> None:
    extend_trace(history, evaluation, best_before)
    levels = history.levels
    while history.reached < len(levels) and value <= history.optimum + levels[history.reached]:
        history.hits[history.reached] = evaluation
        history.hit_values[history.reached] = value
        history.reached += 1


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
    converged: int  # how many starts have
    # The lowest value at which one did, where that was, and how finely it told values apart.
    settled_value: float
    settled_point: Vector
    resolution: float
    best_value: float
    best_point: Vector


@kernel
def reset_run(run: Run, seed: int, replicate: int) -> None:
    seed_stream(run.stream, seed, replicate)
    clear_history(run.history)
    run.status = Status.RUNNING
    run.evaluations = run.generations = run.restarts = 0
    run.converged, run.resolution = 0, 0.0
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
