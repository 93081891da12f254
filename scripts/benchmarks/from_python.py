"""Whole calls of `minimize` on a cheap Python function, set-up included, in processor time."""

import functools
import importlib.util
from statistics import median

import numpy as np
from benchmarks import peers
from benchmarks.timing import head, processor_timed, row
from modcma import c_maes
from scipy.optimize import Bounds

import structopt
from structopt.atlas.choice import choose
from structopt.es.parameters import default_population
from structopt.solving.spare_engines import forget_engines

CALLS = ((2, 400), (5, 1500), (20, 10_000), (100, 10_000))  # dimension and budget
ROUNDS = 9

_RNG = np.random.default_rng(0)


def valley(x):
    """Its kink keeps a run from converging long before the budget is spent."""
    return abs(x[0]) + x.dot(x)


def _edge(seed):
    """Each call has other bounds, so that none gains from having met its problem before."""
    return 5 + seed / 1000


def _ours(dimension, budget, seed, structure="default", algorithm="modular"):
    bounds = [(-_edge(seed), _edge(seed))] * dimension
    return structopt.minimize(
        valley, bounds, structure, algorithm=algorithm, budget=budget, seed=seed
    ).nfev


def _ours_anew(dimension, budget, seed):
    forget_engines()
    return _ours(dimension, budget, seed)


def _choosing_anew(dimension, budget, seed):
    choose.cache_clear()
    return _ours(dimension, budget, seed, "auto")


def _modcma(update, dimension, budget, seed):
    c_maes.utils.set_seed(seed)
    modules, upper = peers.fast_modules(update), np.full(dimension, _edge(seed))
    start = _RNG.uniform(-4, 4, dimension)
    settings = c_maes.parameters.Settings(
        dimension, modules, budget=budget, sigma0=2.0, x0=start, lb=-upper, ub=upper
    )
    es = c_maes.ModularCMAES(c_maes.Parameters(settings))
    es.run(valley)
    return es.p.stats.evaluations


def _fcmaes(minimize, population, dimension, budget, seed):
    upper = np.full(dimension, _edge(seed))
    box = Bounds(-upper, upper)
    return minimize(valley, box, popsize=population, max_evaluations=budget, rg=_RNG).nfev


def _pycma(dimension, budget, seed):
    return peers.run_pycma(structopt.Structure(), valley, dimension, budget, None, seed)[1]


def _function_alone(dimension, budget, seed):
    point = np.ones(dimension)
    for _ in range(budget):
        valley(point)
    return budget


def _seconds_a_call(side, dimension, budget, seeds):
    """A side that ends a little early or late is charged for the budget, at its own rate."""
    seconds, evaluations = processor_timed(lambda: sum(side(dimension, budget, s) for s in seeds))
    return seconds * budget / evaluations


def _interleaved(sides, dimension, budget, evaluations=10_000):
    """Return each side's median time for a call. The sides take turns, with the same seeds."""
    count = max(evaluations // budget, 1)
    rounds = [range(1 + k * count, 1 + (k + 1) * count) for k in range(1 + ROUNDS)]
    times = [[_seconds_a_call(side, dimension, budget, r) for side in sides] for r in rounds]
    return [median(column) for column in zip(*times[1:], strict=True)]  # the first loads code


def _text(seconds):
    return f"{seconds * 1e3:,.2f} ms"


def beside_peers():
    """whole calls on a cheap Python function"""
    if importlib.util.find_spec("fcmaes") is None:
        print("This needs fcmaes, which `pip install -e '.[dev]'` installs.")
        return
    from fcmaes import cmaescpp  # not at the top: it changes how NumPy prints

    slower = "modcma is slower by", "fcmaes by", "pycma by"
    head("Dimension", "Evaluations", "A call", "The function's part", *slower, "A first call")
    for dimension, budget in CALLS:
        sizes = 31, default_population(dimension)  # its own default, and everybody else's
        fcmaes = [functools.partial(_fcmaes, cmaescpp.minimize, size) for size in sizes]
        modcmas = [functools.partial(_modcma, update) for update in peers.FAST_UPDATES]
        sides = [_ours, _function_alone, _ours_anew, *modcmas, *fcmaes]
        own, alone, anew, *others = _interleaved(sides, dimension, budget)
        fastest = min(others[: len(modcmas)]), min(others[len(modcmas) :])
        pycma = _seconds_a_call(_pycma, dimension, budget, [1])
        ratios = *(f"{each / own:.2f}" for each in fastest), f"{pycma / own:.0f}"
        row(dimension, f"{budget:,}", _text(own), _text(alone), *ratios, _text(anew))


def cost_of_auto():
    """a call with "auto" against the same call with the structure that it chose"""
    head("dimension", "evaluations", "its choice", '"auto" adds', "and when it must choose anew")
    for dimension, budget in ((2, 100), (5, 100), (20, 100)):
        chosen = structopt.minimize(valley, [(-5, 5)] * dimension, "auto", budget=budget)
        named = functools.partial(_ours, structure=chosen.structure, algorithm=chosen.algorithm)
        sides = [named, functools.partial(_ours, structure="auto"), _choosing_anew]
        by_name, *automatic = _interleaved(sides, dimension, budget, evaluations=2000)
        row(dimension, budget, _text(by_name), *(_text(t - by_name) for t in automatic))
