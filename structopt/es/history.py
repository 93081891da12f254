"""A run's progress in a fixed amount of memory, seen both ways: by target and by budget."""

import math

import numpy as np

from structopt.native.kernel import kernel
from structopt.native.record import IntVector, Record, Vector

# COCO's 51 targets, as multiples of the precision: five a decade, the last one the target itself.
LEVELS = 10.0 ** (np.arange(50, -1, -1) / 5)
CHECKPOINTS = 40

_SHARES = np.linspace(0, 1, CHECKPOINTS) ** 2.5


class History(Record):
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
