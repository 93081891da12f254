"""Whole-number variables beside pycma's own handling, on COCO's bbob-mixint."""

import contextlib
import sys
from pathlib import Path

import cocoex
import numpy as np

import structopt

sys.path.append(str(Path(__file__).parents[1]))
from benchmarks.slow_peers import Kept, Over, compare_erts


def until_solved(solve):
    def run(name, instance, budget):
        function, dimension = map(int, name[1:].split(":d"))
        suite = cocoex.Suite("bbob-mixint", f"instances: {instance}", f"dimensions: {dimension}")
        problem = suite.get_problem_by_function_dimension_instance(function, dimension, instance)

        def counted(x):
            value = problem(x)
            if problem.final_target_hit or problem.evaluations == budget:
                raise Over
            return value

        whole = np.arange(dimension) < problem.number_of_integer_variables
        with contextlib.suppress(Over):
            solve(counted, problem.lower_bounds, problem.upper_bounds, whole, budget, instance)
        return problem.evaluations if problem.final_target_hit else None

    return run


@until_solved
def ours(function, lower, upper, whole, budget, seed):
    bounds = np.column_stack([lower, upper])
    structopt.minimize(function, bounds, "10000000001", integrality=whole, budget=budget, seed=seed)


@until_solved
def pycma(function, lower, upper, whole, budget, seed):
    import cma

    rng, ranges = np.random.default_rng(seed), upper - lower + whole
    options = {"bounds": [lower, upper], "integer_variables": np.flatnonzero(whole).tolist()}
    options |= {"CMA_stds": ranges / 5, "seed": seed, "verbose": -9, "verb_log": 0}

    def start():
        return (lower - whole / 2 + ranges * rng.uniform(0.1, 0.9, len(lower))).clip(lower, upper)

    cma.fmin2(function, start, 1, options, restarts=9)


problems = [f"f{function}:d{dimension}" for dimension in (5, 10) for function in range(1, 25)]
kept = Kept(__doc__, "f7:d5", runs=15)
compare_erts(kept, problems, lambda name: 1000 * int(name.partition(":d")[2]), ours, pycma)
