"""Constraints beside pycma's augmented Lagrangian, on COCO's suite and on design problems."""

import contextlib
import sys
from pathlib import Path
from typing import NamedTuple

import cocoex
import numpy as np

import structopt

sys.path.append(str(Path(__file__).parents[1]))
from benchmarks.slow_peers import Kept, Over, compare_erts


class Case(NamedTuple):
    f: object
    g: object
    bounds: list
    target: float
    x0: object = None


def spring_weight(x):
    return (x[2] + 2) * x[1] * x[0] ** 2


def spring(x):
    d, coil, turns = x
    shear = (4 * coil**2 - d * coil) / (12566 * (coil * d**3 - d**4)) + 1 / (5108 * d**2)
    deflection = 71785 * d**4 - coil**3 * turns
    return [deflection, shear - 1, coil**2 * turns - 140.45 * d, coil + d - 1.5]


def vessel_cost(x):
    shell, head, r, length = x
    metal = 0.6224 * shell * r * length + 1.7781 * head * r**2
    return metal + 3.1661 * shell**2 * length + 19.84 * shell**2 * r


def vessel(x):
    shell, head, r, length = x
    volume = np.pi * r**2 * length + 4 / 3 * np.pi * r**3
    return [0.0193 * r - shell, 0.00954 * r - head, 1_296_000 - volume]


def beam(x):
    h, length, t, b = x
    direct, radius = 6000 / (2**0.5 * h * length), np.hypot(length, h + t) / 2
    inertia = 2 * 2**0.5 * h * length * (length**2 / 12 + (h + t) ** 2 / 4)
    twist = 6000 * (14 + length / 2) * radius / inertia
    shear = np.sqrt(direct**2 + direct * twist * length / radius + twist**2)
    buckling = 4.013 * 30e6 * t * b**3 / 6 / 196 * (1 - t / 28 * (30 / 48) ** 0.5)
    sag = 4 * 6000 * 14**3 / (30e6 * t**3 * b)
    return [shear - 13600, 504_000 / (b * t**2) - 30000, h - b, sag - 0.25, 6000 - buckling]


def beam_cost(x):
    return 1.10471 * x[0] ** 2 * x[1] + 0.04811 * x[2] * x[3] * (14 + x[1])


def g6(x):
    return [100 - (x[0] - 5) ** 2 - (x[1] - 5) ** 2, (x[0] - 6) ** 2 + (x[1] - 5) ** 2 - 82.81]


def g10(x):
    return [
        0.0025 * (x[3] + x[5]) - 1,
        0.0025 * (x[4] + x[6] - x[3]) - 1,
        0.01 * (x[7] - x[4]) - 1,
        833.33252 * x[3] + 100 * x[0] - x[0] * x[5] - 83333.333,
        1250 * (x[4] - x[3]) + x[1] * (x[3] - x[6]),
        1_250_000 + x[2] * (x[4] - x[7]) - 2500 * x[4],
    ]


G10_BOUNDS = [(100, 1e4)] + [(1e3, 1e4)] * 2 + [(10, 1e3)] * 5
# The targets are 1e-6 above the best known values, relatively.
DESIGNS = {
    "spring": (spring_weight, spring, [(0.05, 2), (0.25, 1.3), (2, 15)], 0.012665233),
    "pressure vessel": (vessel_cost, vessel, [(0.0625, 6.1875)] * 2 + [(10, 200)] * 2, 5885.3328),
    "welded beam": (beam_cost, beam, [(0.125, 2), (0.1, 10), (0.1, 10), (0.1, 2)], 1.7248523),
    "G6": (lambda x: (x[0] - 10) ** 3 + (x[1] - 20) ** 3, g6, [(13, 100), (0, 100)], -6961.81388),
    "G10": (lambda x: sum(x[:3]), g10, G10_BOUNDS, 7049.24802),
}  # fmt: skip


def case_of(name, instance):
    if name in DESIGNS:
        f, g, bounds, best = DESIGNS[name]
        return Case(f, g, bounds, best + 1e-6 * abs(best))
    function, dimension = map(int, name[1:].split(":d"))
    suite = cocoex.Suite("bbob-constrained", f"instances: {instance}", f"dimensions: {dimension}")
    problem = suite.get_problem_by_function_dimension_instance(function, dimension, instance)
    problem._best_parameter("print")  # COCO tells its optimum only through a file
    best = np.loadtxt(file := Path("._bbob_problem_best_parameter.txt"))
    file.unlink()
    return Case(
        lambda x, keep_alive=suite: problem(x),
        problem.constraint,
        [(-5, 5)] * dimension,
        problem(best) + 1e-6,
        problem.initial_solution,
    )


def ours(name, seed, budget):
    case = case_of(name, seed)
    options = {"x0": case.x0, "budget": budget, "target": case.target, "seed": seed}
    result = structopt.minimize(case.f, case.bounds, "10000000001", constraints=case.g, **options)
    return result.nfev if result.success else None


def pycma(name, seed, budget):
    """Its ConstrainedFitnessAL, in a box scaled as ours, with restarts that double λ."""
    import cma

    case = case_of(name, seed)
    (lower, upper), rng, calls = np.array(case.bounds, float).T, np.random.default_rng(seed), []

    def users(u):
        return lower + (upper - lower) * (np.asarray(u) + 5) / 10

    def f(u):
        value = case.f(users(u))
        calls.append(value <= case.target and max(case.g(users(u))) <= 0)
        if calls[-1] or len(calls) == budget:
            raise Over
        return value

    with contextlib.suppress(Over):
        for restart in range(10):
            start = (
                case.x0 if case.x0 is not None and not restart else rng.uniform(-4, 4, len(lower))
            )
            fitness = cma.ConstrainedFitnessAL(
                f, lambda u: list(case.g(users(u))), logging=0, archives=False
            )
            options = {
                "bounds": [-5, 5],
                "popsize_factor": 2**restart,
                "seed": seed + 100 * restart,
            }
            options |= {"tolstagnation": 0, "verbose": -9, "verb_log": 0}
            _, es = cma.fmin2(fitness, np.clip(start, -5, 5), 2, options, callback=fitness.update)
            fitness.find_feasible(es)  # it often ends just outside; only calls of f are counted
    return len(calls) if calls[-1] else None


def budget_of(name):
    return 3000 * (len(DESIGNS[name][2]) if name in DESIGNS else int(name.partition(":d")[2]))


problems = [*DESIGNS, *(f"f{function}:d5" for function in range(1, 55))]
compare_erts(Kept(__doc__, "spring or f7:d5", runs=5), problems, budget_of, ours, pycma)
