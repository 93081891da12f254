"""Replicate runs on a problem that needs a `Solver`."""

import contextlib
import dataclasses
import threading
from collections.abc import Generator

from structopt.algorithms.runs import Runs
from structopt.algorithms.task import Task, check_cancelled
from structopt.es.engine import Engine
from structopt.methods.driver import Solver
from structopt.problems.problem import Problem
from structopt.problems.users_function import Answer
from structopt.values import Floats


class _Capped(Exception):
    """Ends a run from outside, since a solver that knew of the cap would plan for it."""


def new_solver(engine: Engine, problem: Problem, target: float) -> Solver:
    return Solver(
        engine,
        problem.variables,
        target,
        has_constraints=bool(problem.constraints),
        tolerance=problem.equality_tolerance,
        noisy=problem.noisy,
    )


def run_with_solver(engine: Engine, task: Task, cancelled: threading.Event) -> Runs:
    """Only feasible points count, and of a noisy function only the final estimate."""
    problem = task.problem
    runs = Runs.blank(problem, task.budget, len(task.replicates))
    failures = []
    with problem.open_calls() as calls:

        def interruptible(points: Floats) -> Generator[tuple[int, Answer], None, None]:
            left = len(points)
            if task.allowed < task.budget:
                left = min(left, task.allowed - solver.findings.evaluations)
            for finished in calls(points[:left]) if left else ():
                check_cancelled(cancelled)
                yield finished
            if left < len(points):
                raise _Capped

        for row, replicate in enumerate(task.replicates):
            optimum, engine.run.budget = problem.replicate(replicate)[1], task.budget
            solver = new_solver(engine, problem, optimum + problem.precision)
            solver.start(task.run_seed, replicate)
            with contextlib.suppress(_Capped):
                solver.drive(interruptible, whole=problem.vectorized)
            found = solver.findings
            failures.append(found.first_failure if found.failures == found.evaluations else None)
            point = problem.variables.encode(found.point)
            runs.fill(row, optimum, found.evaluations, found.improvements, point)
            if problem.noisy and not solver.ending:  # capped before its final estimate
                guess, runs.values[row] = solver.best_so_far()
                runs.points[row] = problem.variables.encode(guess)
    return dataclasses.replace(runs, failure=failures[0] if all(failures) else None)
