"""Measuring configurations on worker processes. Each result is kept in a file as it ends."""

import hashlib
import threading
from typing import NamedTuple

import numpy as np

from atlas.candidates import MODERN
from atlas.problems import problems
from structopt.algorithms.task import Task
from structopt.atlas.measurements import BUDGETS, DIMENSIONS, LEVELS, Atlas, costs_of
from structopt.es.revision import revision_of


class Job(NamedTuple):
    kind: str
    dimension: int
    configuration: str
    runs: int
    budget: int = BUDGETS[-1]  # times the dimension
    stride: int = 1  # through the problems


def _measure_plain(job):
    """Return the costs by budget, problem and target."""
    n, configuration = job.dimension, MODERN.configuration(job.configuration)
    costs = np.full((len(BUDGETS), len(problems(n)), len(LEVELS)), np.nan)
    budgets = [budget * n for budget in BUDGETS if budget <= job.budget]
    for p, problem in list(enumerate(problems(n).values()))[:: job.stride]:
        hits = None
        for b, budget in reversed(list(enumerate(budgets))):
            # A shorter run is the start of a longer one, unless a threshold fades over the budget.
            if hits is None or configuration["threshold"]:
                task = Task(MODERN, configuration, problem, range(job.runs), budget, 0)
                hits = MODERN.run(task, threading.Event()).hits[:, LEVELS]
            costs[b, p] = costs_of(hits, budget).mean(axis=0)
    return costs


def _revision(kind):
    return revision_of(kind in ("constraints", "noise"))


def _kept(job, folder):
    file = (
        folder
        / f"{hashlib.sha256(repr((_revision(job.kind), *job)).encode()).hexdigest()[:20]}.npy"
    )
    if not file.exists():
        from atlas import kinds

        costs = _measure_plain(job) if job.kind == "plain" else kinds.measure(job)
        np.save(partial := file.with_suffix(".partial.npy"), costs)
        partial.replace(file)
    return np.load(file)


class Survey:
    """The measurements of one kind of problem."""

    def __init__(self, pool, folder, problems):
        self.pool, self.folder, self.problems = pool, folder, tuple(problems)
        self.texts, self.done = [], {}

    def measure(self, jobs):
        jobs = [job for job in jobs if job not in self.done]
        self.done |= zip(jobs, self.pool.map(_kept, jobs, [self.folder] * len(jobs)), strict=True)
        print(f"{len(self.done)} measured, the last {jobs[-1]}", flush=True)

    def atlas(self):
        shape = len(DIMENSIONS), len(BUDGETS), len(self.problems), len(self.texts), len(LEVELS)
        costs, runs = np.full(shape, np.nan), np.zeros((len(DIMENSIONS), len(self.texts)), np.int64)
        for job, own in self.done.items():
            d, c = DIMENSIONS.index(job.dimension), self.texts.index(job.configuration)
            costs[d, :, :, c], runs[d, c] = own, job.runs
        return Atlas(_revision(job.kind), tuple(self.texts), self.problems, costs, runs)
