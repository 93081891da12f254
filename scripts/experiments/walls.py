"""The boundary transformation beside pycma, where the optimum lies on or near the bounds."""

import argparse
import functools
import warnings
from statistics import geometric_mean

import ioh
import numpy as np
from scipy.optimize import lsq_linear

import structopt

# With the modules of the first, pycma's own, the boundary handling is the only difference.
CODES = ("10000000001,boundary=transform", "10110000012,boundary=transform", "10110000012")


def least_squares(dimension, instance):
    """The free solution lies outside the box in about half of its variables."""
    rng = np.random.default_rng([dimension, instance])
    matrix = rng.normal(size=(2 * dimension, dimension)) * np.logspace(0, 1, dimension)
    wanted = matrix @ rng.uniform(-10, 10, dimension)
    optimum = 2 * lsq_linear(matrix, wanted, (-5, 5), method="bvls", tol=1e-14).cost
    return lambda x: float(np.sum((matrix @ x - wanted) ** 2)), optimum


def sbox(function, dimension, instance):
    problem = ioh.get_problem(function, instance, dimension, ioh.ProblemClass.SBOX)
    return problem, problem.optimum.y


def ours(code, function, dimension, budget, target, seed):
    options = {"budget": budget, "target": target, "seed": seed, "algorithm": "modern"}
    result = structopt.minimize(lambda x: function(x), [(-5, 5)] * dimension, code, **options)
    return result.nfev if result.success else None


def pycma(function, dimension, budget, target, seed):
    """With its own transformation, the active update and restarts."""
    import cma

    rng = np.random.default_rng(seed)
    options = {"bounds": [-5, 5], "ftarget": target, "maxfevals": budget, "seed": seed}
    start = functools.partial(rng.uniform, -4, 4, dimension)
    es = cma.fmin2(function, start, 2, options | {"verbose": -9, "verb_log": 0}, restarts=9)[1]
    return es.result.evals_best if es.result.fbest <= target else None


def ert(solve, make, dimension, runs):
    budget, costs = 3000 * dimension, []
    for instance in range(1, runs + 1):
        function, optimum = make(dimension, instance)
        costs.append(solve(function, dimension, budget, optimum + 1e-8, instance))
    successes = sum(cost is not None for cost in costs)
    return sum(cost or budget for cost in costs) / max(successes, 0.5)


PROBLEMS = {"least squares": least_squares} | {
    f"SBOX f{f}": functools.partial(sbox, f) for f in (1, 2, 5, 6, 8, 10, 14)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    runs = parser.parse_args().runs
    warnings.simplefilter("ignore")
    print("Our ERT over pycma's, in 5, 10 and 20-D:", " | ".join(CODES))
    for name, make in PROBLEMS.items():
        theirs = {d: ert(pycma, make, d, runs) for d in (5, 10, 20)}
        cells = []
        for code in CODES:
            solve = functools.partial(ours, code)
            ratios = [ert(solve, make, d, runs) / theirs[d] for d in theirs]
            cells.append(f"{geometric_mean(ratios):.2f} {np.round(ratios, 2).tolist()}")
        print(
            name,
            *cells,
            f"pycma {[round(each) for each in theirs.values()]}",
            sep=" | ",
            flush=True,
        )
