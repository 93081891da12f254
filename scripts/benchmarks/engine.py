"""Time per evaluation, on one thread."""

import random
from statistics import geometric_mean, median

import numba
import numpy as np
from benchmarks import peers
from benchmarks.timing import head, row, timed

import structopt
from structopt.es.parameters import default_population
from structopt.native.batch import new_batch
from structopt.native.kernel import invoke
from structopt.native.random import Stream, fill_normal
from structopt.problems.bbob.functions import evaluate_batch
from structopt.problems.bbob.instances import make_instance

DIMENSIONS = (2, 3, 5, 10, 20)
FUNCTIONS = range(1, 25)
RUNS = 16
DEFAULT = structopt.Structure()
PYCMAS_BUDGET = 1000  # its evaluations all take about as long, and whole runs would take minutes
_ON_IOH = "Ours on `ioh`", "modcma is slower by"
_COMPILED = "Ours on compiled BBOB", "modcma on `ioh` is slower by", "in a first call"


def warm_up():
    """Leave compilation and table building out of the timings; `start` reports them."""
    for dimension in DIMENSIONS:
        for code in ("00000000010", "00000000020"):
            structopt.evaluate(code, f"bbob:f1:d{dimension}", runs=1)
    structopt.minimize(np.sum, [(0, 1)])
    peers.seconds_per_evaluation(_run_minimize, DEFAULT, 1, 2, 1)
    floor(1, 2)


def ours(structure, function, dimension, runs=RUNS, **options):
    """Time the whole public call, and count only the evaluations that the runs used."""
    for instance in range(1, runs + 1):  # made beforehand, as the peers' are
        make_instance(function, dimension, instance)
    problem = f"bbob:f{function}:d{dimension}"
    seconds, result = timed(structopt.evaluate, structure, problem, runs, **options)
    return seconds / result.evaluations.sum()


def _run_minimize(structure, function, dimension, budget, target, seed):
    """Call the peers' own objective from Python, as they do. Our set-up is timed too."""
    options = {"budget": budget, "target": target, "seed": seed}
    seconds, result = timed(
        structopt.minimize, function, [(-5, 5)] * dimension, structure, **options
    )
    return seconds, result.nfev


@numba.njit(_nrt=False)
def _draw_and_evaluate(stream, objective, instance, batch, generations):
    for _ in range(generations):
        fill_normal(stream, batch.points, instance.dimension, batch.end)
        invoke(objective, instance, batch)


def floor(function, dimension, generations=1000):
    """Return the time per evaluation of the objective and the random numbers alone."""
    batch = new_batch(dimension, default_population(dimension))
    batch.end = default_population(dimension)
    arguments = Stream(), evaluate_batch.address, make_instance(function, dimension, 1), batch
    return timed(_draw_and_evaluate, *arguments, generations)[0] / (generations * batch.end)


def _first_and_repeated(measure, *arguments):
    """Our 16 runs can be over in a millisecond, so it matters what the processor did before."""
    return measure(*arguments), measure(*arguments)


def _beside_modcma(*case):
    """Return the first and the repeated time of: ours compiled, modcma, and ours on ioh."""
    own = _first_and_repeated(ours, *case)
    on_ioh = (
        _first_and_repeated(peers.seconds_per_evaluation, run, *case, RUNS)
        for run in (peers.run_modcma, _run_minimize)
    )
    return np.concatenate([own, *on_ioh]).tolist()


def _report(label, timings):
    own_first, own, modcma_first, modcma, _, on_ioh, *others = map(
        geometric_mean, zip(*timings, strict=True)
    )
    same = [_nanoseconds(on_ioh), f"{modcma / on_ioh:.2f}"]
    compiled = [_nanoseconds(own), f"{modcma / own:.1f}", f"{modcma_first / own_first:.1f}"]
    if others:
        pycma, least = others
        same.append(f"{pycma / on_ioh:.0f}")
        compiled.append(_nanoseconds(least))
    row(label, *same, *compiled)


def _nanoseconds(seconds):
    return f"{seconds * 1e9:,.0f} ns"


def default_structure():
    """default CMA-ES on the 24 BBOB functions, geometric means"""
    head("Dimension", *_ON_IOH, "pycma by", *_COMPILED, "The floor")
    timings = []
    for dimension in DIMENSIONS:
        timings += [
            (
                *_beside_modcma(DEFAULT, f, dimension),
                peers.seconds_per_evaluation(
                    peers.run_pycma, DEFAULT, f, dimension, 1, PYCMAS_BUDGET
                ),
                floor(f, dimension),
            )
            for f in FUNCTIONS
        ]
        _report(dimension, timings[-len(FUNCTIONS) :])
    _report("Geometric mean", timings)


def random_structures():
    """a random structure for each function and dimension, geometric means"""
    head("Dimension", *_ON_IOH, *_COMPILED)
    rng, every, timings = random.Random(0), structopt.Structure.all(), []
    for dimension in DIMENSIONS:
        for f, structure in zip(FUNCTIONS, rng.sample(every, len(FUNCTIONS)), strict=True):
            timings.append(_beside_modcma(structure, f, dimension))
        _report(dimension, timings[-len(FUNCTIONS) :])
    _report("Geometric mean", timings)


def growth_with_dimension():
    """f10, 20,000 evaluations, against growth with the square of the dimension"""
    head("dimension", "default", "times 20-D", "all modules", "times 20-D", "square")
    first = None
    for dimension in (20, 40, 80, 140, 200):
        times = [
            median(ours(code, 10, dimension, 2, budget=20_000) for _ in range(3))
            for code in ("00000000000", "11111111122")
        ]
        first = first or times
        pairs = zip(times, first, strict=True)
        cells = [text for t, t20 in pairs for text in (f"{t * 1e9:,.0f} ns", f"{t / t20:.1f}")]
        row(dimension, *cells, f"{(dimension / 20) ** 2:.0f}")
