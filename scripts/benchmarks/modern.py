"""What the methods since 2016 cost, in processor time."""

import contextlib
import tracemalloc
import warnings
from statistics import geometric_mean

import ioh
import numba
import numpy as np
from benchmarks.peers import cma
from benchmarks.timing import head, processor_timed, row

import structopt

SURROGATE = "10000000001,surrogate=quadratic"
SEPARABLE = "10000000000,covariance=separable"
# No model is exact on these, so both sides go on until the budget is spent.
FUNCTIONS = (8, 13, 15)
BUDGETS = {5: 400, 20: 1200}  # in 20-D the full model is in use after 340 evaluations


class _Spent(Exception):
    pass


def _ours(problem, start, budget):
    options = {"x0": start, "sigma0": 2, "budget": budget, "algorithm": "modern"}
    structopt.minimize(problem, None, SURROGATE, **options)


def _pycmas(problem, start, budget):
    def limited(x):
        if problem.state.evaluations == budget:
            raise _Spent
        return problem(x)

    options = {"seed": 1, "verbose": -9, "verb_log": 0}
    with contextlib.suppress(_Spent), warnings.catch_warnings(action="ignore"):
        cma.fmin_lq_surr2(limited, start, 2, options, restarts=9)


def _per_evaluation(run, function, dimension, budget):
    problem = ioh.get_problem(function, 1, dimension)
    start = np.random.default_rng(function).uniform(-4, 4, dimension)
    return processor_timed(run, problem, start, budget)[0] / problem.state.evaluations


def surrogate():
    """an evaluation with the surrogate, beside cma.fmin_lq_surr2 on the same ioh problems"""
    for run in (_ours, _pycmas):  # to compile and import
        _per_evaluation(run, 8, 2, 20)
    head("dimension", "evaluations", "structopt", "pycma", "is slower by", "least", "most")
    for dimension, budget in BUDGETS.items():
        pairs = [
            [_per_evaluation(run, function, dimension, budget) for run in (_ours, _pycmas)]
            for function in FUNCTIONS
        ]
        times = (f"{geometric_mean(each) * 1e6:,.0f} µs" for each in zip(*pairs, strict=True))
        ratios = [theirs / own for own, theirs in pairs]
        row(dimension, budget, *times, *(f"{f(ratios):.0f}" for f in (geometric_mean, min, max)))


@numba.njit
def _sphere(x):
    return (x * x).sum()


def separable():
    """the sphere with 24 offspring, 6,000 evaluations: time an evaluation, and peak memory"""

    def run(structure, dimension):
        options = {"x0": np.ones(dimension), "sigma0": 1, "budget": 6000, "population": 24}
        return structopt.minimize(_sphere, None, structure, algorithm="modern", **options).nfev

    def cells(structure, dimension):
        seconds, evaluations = min(processor_timed(run, structure, dimension) for _ in range(3))
        tracemalloc.start()
        run(structure, dimension)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return f"{seconds / evaluations * 1e6:,.1f} µs", f"{peak / 1e6:.1f} MB"

    run(SEPARABLE, 10)
    head("dimension", "separable", "memory", "full", "memory")
    for dimension in (125, 250, 500, 1000):
        row(dimension, *cells(SEPARABLE, dimension), *cells("10000000000", dimension))
