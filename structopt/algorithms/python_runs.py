"""Replicate runs of an optimiser that is written in Python, measured as the compiled ones are."""

import collections
import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from structopt.algorithms.runs import Runs
from structopt.algorithms.task import Task, check_cancelled, derive_seed
from structopt.errors import InputError
from structopt.problems.problem import Problem


class _RunOver(BaseException):
    """Not an Exception, so that it passes through an optimiser's own error handling."""


class Meter:
    """The function that an optimiser sees. It keeps points inside, counts, and ends the run."""

    def __init__(
        self,
        problem: Problem,
        function: Callable[[Any], float],
        replicate: int,
        budget: int,
        cancelled: threading.Event,
    ) -> None:
        self._function, self.optimum = function, problem.replicate(replicate)[1]
        self._problem, self._budget, self._cancelled = problem, budget, cancelled
        self.target = self.optimum + problem.precision
        self.evaluations, self.best_value = 0, math.inf
        self.best_point = np.full(len(problem.domain.lower), math.nan)
        self.improvements: list[tuple[int, float]] = []
        self.latest: collections.deque[tuple[Any, float]] = collections.deque(maxlen=4)

    def __call__(self, x: Any) -> float:
        check_cancelled(self._cancelled)
        if self.evaluations >= self._budget or self.best_value <= self.target:
            raise _RunOver
        domain = self._problem.domain
        if np.shape(x) != domain.lower.shape:
            raise InputError(f"the optimiser must pass one point, not the shape {np.shape(x)}")
        point = np.clip(x, domain.lower, domain.upper)
        value = self._function(point)
        self.evaluations += 1
        value = math.inf if math.isnan(value) else value
        self.latest.append((point, value))
        if value < self.best_value or self.evaluations == 1:
            self.best_value, self.best_point = value, point
            self.improvements.append((self.evaluations, value))
        return value

    def measure(self, minimize: Callable[..., None], configuration: Any, seed: int) -> None:
        try:  # noqa: SIM105
            minimize(self, self._problem.domain, configuration, seed % 2**32)
        except _RunOver:
            pass


def run_in_python(minimize: Callable[..., None], task: Task, cancelled: threading.Event) -> Runs:
    problem = task.problem
    runs = Runs.blank(problem, task.budget, len(task.replicates))
    for row, replicate in enumerate(task.replicates):
        with problem.open_function(replicate) as function:
            meter = Meter(problem, function, replicate, task.allowed, cancelled)
            meter.measure(minimize, task.configuration, derive_seed(task.run_seed, str(replicate)))
        runs.fill(row, meter.optimum, meter.evaluations, meter.improvements, meter.best_point)
    return runs
