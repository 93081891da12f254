"""BBOB functions with whole variables, constraints or noise. They run at Python's speed."""

import threading

import numpy as np

import structopt
from atlas.candidates import MODERN
from structopt.algorithms.task import Task
from structopt.atlas.measurements import BUDGETS, LEVELS, costs_of

FUNCTIONS = (1, 2, 6, 8, 10, 13, 15, 17)


def integers(f, rng):
    """Half of the variables take ten values, one of which is the optimum's."""
    whole, best = np.arange(f.dimension) % 2 == 0, rng.integers(10, size=f.dimension)
    solution, optimum = f.solution, f.optimum

    def fun(x):
        return f(np.where(whole, solution + 0.6 * (x - best), x)) - optimum

    bounds = [(0, 9) if each else (-5, 5) for each in whole]
    return structopt.Problem(fun, bounds, integrality=whole, optimum=0, vectorized=True)


def constraints(f, rng):
    """Linear ones of any scale meet at the optimum, and the function slopes towards them."""
    normals = rng.normal(size=((f.dimension + 1) // 2, f.dimension))
    scales, slope = 10 ** rng.uniform(-2, 2, len(normals)), rng.uniform(1, 10, len(normals))
    solution, optimum = f.solution, f.optimum
    return structopt.Problem(
        lambda x: f(x) - optimum - (x - solution) @ normals.T @ slope,
        f.bounds,
        constraints=lambda x: scales * (normals @ (x - solution)),
        optimum=0,
        vectorized=True,
    )


def noise(f, rng):
    """It is added with heavy tails on odd functions, and multiplies the error on even ones."""
    optimum = f.optimum

    def fun(x):
        if f.function % 2:
            return f(x) - optimum + 0.1 * rng.standard_t(3, len(x))
        return (f(x) - optimum) * np.exp(0.2 * rng.normal(size=len(x)))

    return structopt.Problem(fun, f.bounds, noisy=True, vectorized=True)


KINDS = {kind.__name__: kind for kind in (integers, constraints, noise)}


def measure(job):
    """Return the costs by budget, problem and target."""
    n, configuration = job.dimension, MODERN.configuration(job.configuration)
    costs = np.zeros((job.runs, len(BUDGETS), len(FUNCTIONS), len(LEVELS)))
    for run, p in np.ndindex(job.runs, len(FUNCTIONS)):
        f, runs = structopt.bbob(FUNCTIONS[p], n, run + 1), None
        problem = KINDS[job.kind](f, np.random.default_rng([run, p]))
        for b, budget in reversed(list(enumerate(np.multiply(BUDGETS, n).tolist()))):
            if runs is None or problem.noisy:
                task = Task(MODERN, configuration, problem, range(run, run + 1), budget, p)
                runs = MODERN.run(task, threading.Event())
            if problem.noisy:  # what counts is the true error at the returned point
                costs[run, b, p] = 2 + np.log10(max(f(runs.points[0]) - f.optimum, 1e-8)) / 4
            else:
                costs[run, b, p] = costs_of(runs.hits[0, LEVELS], budget)
    return costs.mean(axis=0)
