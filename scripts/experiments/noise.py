"""The true error at the returned point under noise, beside pycma's handler and cmaes's LRA."""

import collections
import contextlib
import sys
from pathlib import Path
from statistics import geometric_mean

import cocoex
import numpy as np

import structopt

sys.path.append(str(Path(__file__).parents[1]))
from benchmarks.slow_peers import Kept, Over

ADDITIVE = {"normal": np.inf, "student": 2, "cauchy": 1}  # degrees of freedom


def case_of(name, instance):
    """Return the noisy function, the true error, and the dimension."""
    kind, _, dimension = name.partition(":d")
    dimension = int(dimension)
    if kind.startswith("f"):
        suite = cocoex.Suite("bbob-noisy", f"instances: {instance}", f"dimensions: {dimension}")
        noisy = suite.get_problem_by_function_dimension_instance(int(kind[1:]), dimension, instance)
        return (lambda x, keep_alive=suite: noisy(x)), noise_free(noisy), dimension
    law, _, function = kind.partition("-f")
    f = structopt.bbob(int(function), dimension, instance)
    rng = np.random.default_rng([f.function, instance])
    draw = rng.normal if law == "normal" else lambda: rng.standard_t(ADDITIVE[law])
    return (lambda x: f(x) - f.optimum + draw()), (lambda x: f(x) - f.optimum), dimension


def noise_free(problem):
    """The same instance from cma's port of the suite, which also tells values without noise."""
    from cma import bbobbenchmarks

    f, optimum = bbobbenchmarks.instantiate(problem.id_function, problem.id_instance)
    return lambda x: float(f._evalfull(np.asarray(x))[1]) - optimum


def ours(function, dimension, budget, seed):
    options = {"noisy": True, "budget": budget, "seed": seed}
    return structopt.minimize(function, [(-5, 5)] * dimension, "10000000001", **options)


def pycma(function, dimension, budget, seed):
    import cma

    start, means = np.random.default_rng(seed).uniform(-4, 4, dimension), []
    options = {"bounds": [-5, 5], "seed": seed, "verbose": -9, "verb_log": 0, "tolstagnation": 0}
    calls = iter(range(budget))

    def counted(x):
        if next(calls, None) is None:
            raise Over
        return function(x)

    handler = cma.NoiseHandler(dimension, [1, 1, 30])
    with contextlib.suppress(Over):
        note = lambda es: means.append(es.result.xfavorite)  # noqa: E731
        cma.fmin2(counted, start, 2, options, noise_handler=handler, callback=note)
    return means[-1]


def lra(function, dimension, budget, seed):
    import cmaes

    start, bounds = np.random.default_rng(seed).uniform(-4, 4, dimension), [(-5, 5)] * dimension
    es = cmaes.CMA(start, 2.0, bounds=np.array(bounds, float), seed=seed, lr_adapt=True)
    for _ in range(budget // es.population_size):
        points = [es.ask() for _ in range(es.population_size)]
        es.tell([(x, function(x)) for x in points])
    return es.mean


def error_of(solve, name, instance):
    function, true_error, dimension = case_of(name, instance)
    return max(float(true_error(solve(function, dimension, 1000 * dimension, instance))), 1e-8)


def our_run(name, instance):
    """Return the true error, and whether the stated value is within two stated errors of it."""
    function, true_error, dimension = case_of(name, instance)
    result = ours(function, dimension, 1000 * dimension, instance)
    truth = float(true_error(result.x))
    return max(truth, 1e-8), abs(result.fun - truth) <= 2 * result.fun_error


def compare(kept, name):
    """Return our error over each peer's, and how often our stated error covers the truth."""
    errors, covered = zip(*(our_run(name, i) for i in kept.instances), strict=True)
    own = geometric_mean(errors)
    theirs = [
        geometric_mean(
            kept.result(f"{peer.__name__} {name} {i}", error_of, peer, name, i)
            for i in kept.instances
        )
        for peer in (pycma, lra)
    ]
    print(f"{name}: {own:.2g} against {theirs[0]:.2g} and {theirs[1]:.2g}", flush=True)
    return *(own / np.array(theirs)), np.mean(covered)


if __name__ == "__main__":
    kept = Kept(__doc__, "f107:d5 or cauchy-f1:d5", runs=10)
    problems = [f"{law}-f{f}:d5" for law in ("cauchy", "student") for f in range(1, 25)]
    problems += [f"f{function}:d5" for function in range(101, 131)]
    by_noise = collections.defaultdict(dict)
    for name in kept.problems or problems:
        noise = name.partition("-")[0] if "-" in name else "bbob-noisy"
        by_noise[noise][name] = compare(kept, name)
    for noise, rows in by_noise.items():
        for column, peer in enumerate(("pycma", "cmaes")):
            ratios = {name: row[column] for name, row in rows.items()}
            worst, higher = max(ratios, key=ratios.get), sum(r > 1 for r in ratios.values())
            print(
                f"{noise} over {peer}: {geometric_mean(ratios.values()):.2g}; higher on {higher} "
                f"of {len(ratios)}, at most {ratios[worst]:.2f} ({worst})"
            )
        if noise in ADDITIVE:  # the suite's noise is not centred on the true value
            print(f"{noise}: covered in {np.mean([row[2] for row in rows.values()]):.0%} of runs")
