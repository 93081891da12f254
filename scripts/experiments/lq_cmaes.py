"""pycma's lq-CMA-ES on ioh's BBOB functions, as its author runs it: with restarts and no box.

It is slow, so each run is kept in a file as it ends, and the same command goes on from there.
"""

import argparse
import contextlib
import json
import warnings
from collections import defaultdict
from pathlib import Path

import ioh
import numpy as np


class _Over(Exception):
    pass


def run(function, dimension, instance):
    """Return the evaluations that reached 1e-8, or None if 1000·dimension did not."""
    import cma

    problem, rng = ioh.get_problem(function, instance, dimension), np.random.default_rng(instance)

    def counted(x):
        value = problem(x)
        if value <= problem.optimum.y + 1e-8 or problem.state.evaluations == 1000 * dimension:
            raise _Over
        return value

    options = {"seed": instance, "verbose": -9, "verb_log": 0}
    with contextlib.suppress(_Over):
        cma.fmin_lq_surr2(counted, lambda: rng.uniform(-4, 4, dimension), 2, options, restarts=9)
    is_solved = problem.state.current_best.y <= problem.optimum.y + 1e-8
    return problem.state.evaluations if is_solved else None


def read(file):
    """Return each (function, dimension)'s runs."""
    runs = defaultdict(list)
    for line in file.read_text().splitlines() if file.exists() else ():
        function, dimension, evaluations = json.loads(line)
        runs[function, dimension].append(evaluations)
    return runs


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--dimensions", type=int, nargs="+", default=[2, 3, 5, 10])
    parser.add_argument("--functions", type=int, nargs="+", default=range(1, 25))
    parser.add_argument("--runs", type=int, default=15)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    done = read(given.file)
    for instance in range(1, given.runs + 1):
        for key in ((f, d) for d in given.dimensions for f in given.functions):
            if len(done[key]) < instance:
                result = run(*key, instance)
                with given.file.open("a") as file:
                    print(json.dumps([*key, result]), file=file)
