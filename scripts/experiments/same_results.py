"""Whether this checkout gives an earlier commit's results, bit for bit. For changes that must.

It uses the public interface alone, so that the same cases run on both sides. The commit's results
are kept in the temporary folder. Keys that only this checkout has are named, and are no difference.
"""

import argparse
import contextlib
import hashlib
import io
import itertools
import json
import math
import os
import pickle
import platform
import random
import subprocess
import sys
import tempfile
import traceback
import warnings
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
import optuna
import scipy.optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint

import structopt

sys.path.append(str(Path(__file__).parents[1]))
from benchmarks import commits

GROUPS = {}


def group(since):
    """Register a function that yields the name of each case, and a function that runs it."""

    def register(cases):
        GROUPS[cases.__name__.replace("_", "-")] = since, cases
        return cases

    return register


# The problems


def valley(x, shift=1.0):
    return float(sum(4**i * (own - shift) ** 2 + math.sin(own) ** 2 for i, own in enumerate(x)))


def hills(x):
    return float(np.sum(x**2 + 4 * (1 - np.cos(5 * x))))


def rows(points):
    return np.array([valley(x) for x in points])


def design(rate, n, width):
    return math.log(10 * rate) ** 2 + (n - 7.3) ** 2 / 4 + (width - rate) ** 2


def narrow(rate, n, width):
    return n * rate - 0.5


def disc(x):
    return [x[0] ** 2 + x[1] ** 2 - 0.5, x[0] - 2]


def fragile(x):
    if x[0] > 1:
        raise ValueError("too far")
    return math.nan if x[1] < -2 else valley(x)


def noisy(x, size=1.0, kind="added"):
    """The noise depends on the point and on how often it came, whoever calls in which order."""
    count = SEEN[x.tobytes()] = SEEN.get(x.tobytes(), 0) + 1
    rng = random.Random(x.tobytes() + str(count).encode())
    noise = size * (math.tan(3.1 * (rng.random() - 0.5)) if kind == "outliers" else rng.gauss(0, 1))
    if kind == "failing" and rng.random() < 0.1:
        raise ValueError("no luck")
    value = valley(x) * math.exp(noise) if kind == "scaled" else valley(x) + noise
    return round(value) if kind == "tied" else value


SEEN = {}
BOX, CUBE = [(-3, 3)] * 2, [(-3, 3)] * 3
NAMED = {"fun": design, "bounds": {"rate": (0.01, 10), "n": (1, 20), "width": (-2, 2)}}
MIXED = NAMED | {"integrality": "n", "log_scale": "rate"}
NOISY = {"fun": noisy, "noisy": True}
BELOW, LINE = LinearConstraint([[1, 1]], ub=0.5), LinearConstraint([[1, -2]], 0.5, 0.5)
STRUCTURES = {
    "default": {},
    "auto": {"structure": "auto"},
    "sequential TPA with BIPOP": {"structure": "10101010012"},
    "elitist with IPOP": {"structure": "01000100001"},
    "a surrogate": {"algorithm": "modern", "structure": "10000000001,surrogate=quadratic"},
}
KINDS = {
    "plain": {},
    "x0": {"x0": [2, -1], "sigma0": 0.5},
    "a target": {"target": 1.13},
    "mixed variables": MIXED,
    "an inequality": {"constraints": BELOW},
    "an equality": {"constraints": LINE, "equality_tolerance": 1e-3},
    "noise": NOISY,
    "noise and a target": NOISY | {"target": 1.6},
    "noise and an inequality": NOISY | {"constraints": BELOW},
}
FAILING = {"failures": {"fun": fragile, "on_error": "worst"}}


class HillClimber(structopt.Algorithm):
    name = "hill climber"
    space = {"step": structopt.Number(0.01, 0.5, log=True)}
    default = {"step": 0.1}

    def minimize(self, function, domain, configuration, seed):
        rng = np.random.default_rng(seed)
        x = rng.uniform(domain.lower, domain.upper)
        best, step = function(x), configuration["step"] * (domain.upper - domain.lower)
        while True:
            y = np.clip(x + step * rng.normal(size=len(x)), domain.lower, domain.upper)
            if (value := function(y)) < best:
                x, best = y, value


# One run


def minimize(**options):
    SEEN.clear()
    return structopt.minimize(**{"fun": valley, "bounds": BOX, "budget": 400, "seed": 1} | options)


def watched(fun=valley, **options):
    """Return the result, and a digest of every call in its order."""
    if "on_error" in options:  # the calls are made in another process
        return {"result": minimize(fun=fun, **options)}
    calls = []

    def function(*point, **named):
        calls.append(repr(plain([point, named])))
        return fun(*point, **named)

    result = minimize(fun=function, **options)
    return {"result": result, "calls": hashlib.sha256("".join(calls).encode()).hexdigest()}


def crossed(run, kinds, others=STRUCTURES):
    for (kind, options), (other, more) in itertools.product(kinds.items(), others.items()):
        yield f"{kind}, {other}", partial(run, **options | more)


def refused(run, **options):
    try:
        return {"result": run(**options)}
    except (structopt.InputError, structopt.RunError, ValueError) as error:
        return {"error": type(error).__name__, "message": str(error)}


def with_callback(stop_at, is_raised=False, **options):
    seen = []

    def callback(result):
        seen.append(plain(result))
        if is_raised and len(seen) == stop_at:
            raise StopIteration
        return len(seen) == stop_at

    return {"result": minimize(callback=callback, **options), "seen": seen}


def single_runs():
    rng, results = random.Random(0), []
    for seed, structure in enumerate(rng.sample(structopt.Structure.all(), 500)):
        f = structopt.bbob(rng.randint(1, 24), rng.choice([2, 3, 5, 11]))
        rules = ["csa"] if structure.tpa else ["csa", "self-adaptation", "rank-tpa"]
        more = f"step_size={rng.choice(rules)},boundary={rng.choice(['reflect', 'clip'])}"
        more += f",population_factor={rng.uniform(0.5, 3)},parent_share={rng.uniform(0.1, 0.6)}"
        more += f",sigma0_factor={rng.uniform(0.1, 2)},threshold_size={rng.uniform(0.01, 0.5)}"
        algorithm, configuration = rng.choice(
            [("modular", structure), ("extended", f"{structure},{more}")] * 4
            + [("one-parent", "mirrored-sequential"), ("classic", "row-3")]
        )
        r = structopt.minimize(
            f, f.bounds, configuration, algorithm=algorithm, seed=seed, budget=3000, vectorized=True
        )
        results.append(r)
    return results


@group("0.1.0")
def plain_runs():
    yield "500 structures", single_runs
    kinds = {kind: KINDS[kind] for kind in ("plain", "x0", "a target")}
    kinds |= {
        "vectorized": {"fun": rows, "vectorized": True, "target": 1.13},
        "no bounds": {"bounds": None, "x0": [2, 2], "sigma0": [1, 0.1]},
        "a fixed variable": {"bounds": [(-3, 3), (2, 2), (-3, 3)]},
        "a plateau": {"fun": lambda x: 1.0},
        "NaN": {"fun": lambda x: math.nan, "budget": 50},
        "a budget of 1": {"budget": 1},
    }
    structures = {name: STRUCTURES[name] for name in ("default", "sequential TPA with BIPOP")}
    yield from crossed(watched, kinds, structures)
    yield from crossed(with_callback, {"a callback": {"stop_at": 4}}, structures)


@group("0.2.0")
def auto():
    for number, dimension, budget in itertools.product((1, 8, 15, 21), (2, 5, 12), (40, 900)):
        f = structopt.bbob(number, dimension)
        options = {"fun": f, "bounds": f.bounds, "structure": "auto", "budget": budget}
        yield f"f{number} in {dimension}-D, {budget} calls", partial(minimize, **options)
    options = {"population": {"population": 12}, "tol_fun": {"tol_fun": 1e-3}, "x0": KINDS["x0"]}
    yield from crossed(watched, options, {"auto": STRUCTURES["auto"]})


@group("0.2.0")
def modern():
    space = structopt.tune("bbob:f1:d2", "random", 60, 1, algorithm="modern", **QUICK)
    kinds = itertools.cycle((KINDS | FAILING).items())
    for trial, (kind, options) in zip(space.study.trials, kinds, strict=False):
        structure = {"algorithm": "modern", "structure": trial.params, "seed": trial.number}
        yield f"{trial.number}", partial(watched, fun=hills, bounds=CUBE, budget=900, **structure)
        yield f"{trial.number}, {kind}", partial(watched, **options | structure)


@group("0.2.0")
def variables():
    kinds = {
        "names": NAMED,
        "names and x0": MIXED | {"x0": {"rate": 1, "n": 3, "width": 0}},
        "mixed": MIXED,
        "some integers": {"bounds": CUBE, "integrality": [True, False, True]},
        "all integers": {"fun": hills, "bounds": [(-9, 9)] * 4, "integrality": [True] * 4},
        "switches": {"bounds": [(0, 1)] * 5, "integrality": [True] * 5},
        "a log scale": {"bounds": [(1e-3, 1e2)] * 2, "log_scale": [True, False]},
        "integers on a log scale": MIXED | {"log_scale": ["rate", "n"]},
        "args": {"args": (0.5,)},
        "args and a target": {"args": (0.5,), "target": 0.4, "x0": [2, 2]},
        "vectorized": {"fun": rows, "vectorized": True, "integrality": [1, 0], "target": 1.4},
    }
    yield from crossed(watched, kinds)


@group("0.2.0")
def constraints():
    ring = NonlinearConstraint(np.linalg.norm, 0.2, 0.7)
    dicts = [{"type": "ineq", "fun": lambda x: x[0]}, {"type": "eq", "fun": lambda x: x @ x - 1}]
    kinds = {
        "a function": {"constraints": disc},
        "linear and nonlinear": {"constraints": [BELOW, ring]},
        "an equality": {"constraints": LINE, "budget": 1200},
        "dicts": {"constraints": dicts, "equality_tolerance": 1e-3},
        "a feasible x0": {"constraints": disc, "x0": [0.1, 0.1]},
        "an infeasible x0": {"constraints": disc, "x0": [2, 2]},
        "a target": {"constraints": disc, "target": 2},
        "none feasible": {"constraints": lambda x: 1 + x @ x},
        "restarts": {"fun": hills, "constraints": BELOW, "budget": 2500},
        "mixed variables": MIXED | {"constraints": narrow},
        "failures": FAILING["failures"] | {"constraints": disc},
        "vectorized": {"fun": rows, "vectorized": True, "constraints": BELOW},
        "a tiny budget": {"constraints": disc, "budget": 3},
    }
    yield from crossed(watched, kinds)


@group("0.2.0")
def noise():
    kinds = {
        kind: {"args": (0.5, kind), "budget": 1200}
        for kind in ("added", "scaled", "outliers", "tied")
    }
    kinds |= {f"the target {target}": {"target": target, "budget": 900} for target in (0, 1.4, 3)}
    kinds |= {f"a budget of {budget}": {"budget": budget} for budget in (1, 2, 3, 7, 31)}
    kinds |= {
        "slight": {"args": (1e-4,), "budget": 1200},
        "none": {"args": (0.0,), "budget": 1200},
        "a plateau": {"args": (0.01, "tied")},
        "in 6-D": {"bounds": [(-3, 3)] * 6, "args": (30.0,), "budget": 2000},
        "x0": KINDS["x0"],
        "integers": {"integrality": [True, False]},
        "failures": {"args": (1.0, "failing"), "on_error": "worst"},
        "constraints": {"constraints": disc, "budget": 900},
        "constraints and a target": {"constraints": BELOW, "target": 3, "budget": 900},
        "constraints and a tiny budget": {"constraints": BELOW, "budget": 8},
    }
    yield from crossed(watched, {kind: NOISY | options for kind, options in kinds.items()})


@group("0.2.0")
def callbacks():
    stops = {"never": {"stop_at": 0}, "True": {"stop_at": 5}}
    stops["StopIteration"] = {"stop_at": 2, "is_raised": True, "structure": "auto"}
    yield from crossed(with_callback, KINDS | FAILING, stops)


@group("0.2.0")
def failures():
    worst = {"on_error": "worst"}
    kinds = {
        "some": FAILING["failures"],
        "at x0": FAILING["failures"] | {"x0": [2, 2]},
        "all": worst | {"fun": lambda x: 1 / 0},
        "all, of few": worst | {"fun": lambda x: 1 / 0, "budget": 5},
        "all, under noise": worst | {"fun": lambda x: 1 / 0, "noisy": True},
        "in a constraint": worst | {"constraints": fragile},
        "NaN": worst | {"fun": lambda x: math.nan, "budget": 50},
        "-inf": worst | {"fun": lambda x: -math.inf if x[0] > 1 else valley(x)},
    }
    yield from crossed(watched, kinds)
    mistakes = {
        "an error that is raised": {"fun": fragile},
        "noise and an equality": NOISY | {"constraints": LINE},
        "an unknown option": {"budgte": 3},
        "an x0 outside": {"x0": [9, 9]},
        "pycma with constraints": {"algorithm": "pycma", "constraints": disc},
        "pycma with a callback": {"algorithm": "pycma", "callback": print},
        "classic with noise": NOISY | {"algorithm": "classic"},
    }
    for name, options in mistakes.items():
        yield name, partial(refused, minimize, **options)
    below = structopt.Problem(valley, BOX, optimum=2)
    yield "a value below the optimum", partial(minimize, fun=below, bounds=None)


@group("0.2.0")
def workers():
    maps = {"map": {"workers": map}, "map and auto": {"workers": map, "structure": "auto"}}
    yield from crossed(watched, KINDS | FAILING, maps)
    # No noise here, since each process counts its own calls.
    kinds = {kind: KINDS[kind] for kind in ("a target", "mixed variables", "an inequality")}
    yield from crossed(minimize, kinds | FAILING, {"2 processes": {"workers": 2, "budget": 200}})
    yield "auto, 3 processes", partial(minimize, structure="auto", workers=3, budget=100)


OTHERS = {
    "classic": {"algorithm": "classic"},
    "classic, row 3": {"algorithm": "classic", "structure": "row-3"},
    "one-parent": {"algorithm": "one-parent"},
    "pycma": {"algorithm": "pycma"},
    "a user's": {"algorithm": HillClimber()},
}


@group("0.2.0")
def algorithms():
    kinds = {kind: KINDS[kind] for kind in ("plain", "x0", "a target", "mixed variables")}
    yield from crossed(watched, kinds | FAILING | {"args": {"args": (0.5,)}}, OTHERS)
    kinds = {kind: KINDS[kind] for kind in ("an inequality", "noise")}
    yield from crossed(partial(refused, watched), kinds, OTHERS)
    yield from crossed(checkpointed, {"a checkpoint": {}, "integers, a checkpoint": MIXED}, OTHERS)


def checkpointed(**options):
    """Run it, cut its file off within a line, resume it, and then change its budget."""
    file, found = Path("run.log"), {}
    for step, budget in {"whole": 90, "again": 90, "resumed": 90, "more": 140, "less": 50}.items():
        if step == "resumed":
            lines = file.read_text().splitlines(keepends=True)
            end = min(34, len(lines) - 2)
            file.write_text("".join(lines[:end]) + lines[end][:20])
        result = minimize(checkpoint=file, budget=budget, **options)
        found[step] = result, list(map(json.loads, file.read_text().splitlines()))
    found["another seed"] = refused(minimize, checkpoint=file, **options | {"seed": 2})
    return found


@group("0.2.0")
def checkpoints():
    structures = {name: STRUCTURES[name] for name in ("default", "auto")}
    kinds = {"vectorized": {"fun": rows, "vectorized": True}, "a map": {"workers": map}}
    yield from crossed(checkpointed, KINDS | FAILING | kinds, structures)


def asked_and_told(manner, fun=valley, **options):
    SEEN.clear()
    es = structopt.ModularCMAES(**{"bounds": BOX, "budget": 300, "seed": 1} | options)
    states, first = [], es.mean

    def tell(points):
        values = [fun(**es.by_name(x)) if fun is design else fun(x) for x in points]
        is_told = options.get("constraints") is True
        es.tell(points, values, *([list(map(disc, points))] if is_told else []))

    def moved(points, share):
        points = points + share * (first - points)
        if fun is design:
            points[:, 1] = points[:, 1].round()
        return points

    for turn in itertools.count():
        if manner == "guesses" and turn % 5 == 0 and not es.done:
            tell(moved(es.mean[None], 0.01))
        points = None if es.done else es.ask()
        if es.done:  # asking after a partial tell may end the run too
            return {"result": es.result, "states": states}
        if manner in ("one by one", "pickled"):
            for point in points[::-1]:
                if not es.done:
                    tell(point[None])
                es = pickle.loads(pickle.dumps(es)) if manner == "pickled" and turn < 12 else es
        elif manner == "partial":
            tell(points[: max(1, len(points) - turn % 3)])
        elif manner == "rounded":
            tell(points.round(3))
        elif manner == "changed":
            tell(np.vstack([points[1:], moved(points[:1], 0.3)]))
        else:
            tell(points)
        states.append(plain([points, es.mean, es.deviations, es.result]))


@group("0.2.0")
def ask_and_tell():
    kinds = KINDS | {
        "auto": STRUCTURES["auto"] | {"budget": 100},
        "sequential TPA": STRUCTURES["sequential TPA with BIPOP"],
        "told constraints": {"constraints": True},
        "NaN": {"fun": lambda x: math.nan if x[0] > 1 else valley(x)},
    }
    manners = ("whole", "one by one", "pickled", "partial", "rounded", "changed", "guesses")
    yield from crossed(asked_and_told, kinds, {manner: {"manner": manner} for manner in manners})


def through_scipy(has_callback=False, **arguments):
    seen = []
    callback = (lambda x: seen.append(x.copy())) if has_callback else None
    method = structopt.scipy_method
    return scipy.optimize.minimize(
        valley, [2, -1], method=method, callback=callback, **arguments
    ), seen


@group("0.2.0")
def scipy_method():
    cases = {
        "no bounds": {},
        "bounds that leave out x0": {"bounds": [(-1, 1), (0, None)]},
        "args and tol": {"args": (0.5,), "tol": 1e-4},
        "constraints": {"constraints": [BELOW, {"type": "ineq", "fun": lambda x: x[0]}]},
        "maxiter": {"options": {"maxiter": 7, "return_all": True}},
        "no generation": {"options": {"maxiter": 0}},
        "synonyms": {"options": {"maxfun": 99, "popsize": 9, "f_target": 1.2, "xtol": 1}},
        "a callback": {"has_callback": True, "options": {"maxfev": 99}},
        "auto": {"bounds": BOX, "options": {"structure": "auto", "integrality": [1, 0]}},
    }
    for name, arguments in cases.items():
        yield name, partial(through_scipy, **arguments)


USERS_FILE = """
import random
RNG = random.Random(0)
def bowl(rate, n): return (rate - 1) ** 2 + (n - 3.3) ** 2
def shaky(rate, n): return bowl(rate, n) + RNG.gauss(0, 0.1)
def fragile(rate, n): return bowl(rate, n) if n > 2 else 1 / 0
def limit(rate, n): return rate * n - 2
def never(rate, n): return rate
"""


def command(line):
    from structopt.cli.main import run

    Path("mine.py").write_text(USERS_FILE)
    with contextlib.redirect_stdout(io.StringIO()) as out:
        status = run([*line.split()[:1], "--json", *line.split()[1:]])
    return {"status": status, "json": json.loads(out.getvalue())}


@group("0.2.0")
def command_line():
    named = "--bounds rate=0.1:2,n=1:9 --budget 150"
    for line in (
        "bbob:f8:d3 --budget 500 --seed 4",
        "bbob:f1:d2 --structure auto --target 80",
        "bbob:f8:d2 --algorithm pycma --budget 100",
        "bbob:f8:d2 --population 9 --parents 3 --boundary clip --step-size rank-tpa --tol-fun 1e-3",
        f"mine.py:bowl {named} --integrality n --log-scale rate --x0 rate=1.5,n=2",
        f"mine.py:bowl {named} --constraints mine.py:limit --checkpoint run.log",
        f"mine.py:bowl {named} --constraints mine.py:never",
        f"mine.py:bowl {named} --workers 2",
        f"mine.py:shaky {named} --noisy",
        f"mine.py:fragile {named} --on-error worst",
        "--bounds rate=0.1:2 --budget 12 -- echo {rate}",
    ):
        yield line, partial(command, f"minimize {line}")


def sampled(batch=1, is_pickled=False, **options):
    study = optuna.create_study(sampler=structopt.CMAESSampler(1, **options))
    if batch > 1:
        study.enqueue_trial({"rate": 1.0, "n": 4, "width": 0.0})
    for _ in range(60 // batch):
        trials, values = [study.ask() for _ in range(batch)], []
        for trial in trials:
            rate, n = trial.suggest_float("rate", 0.01, 10, log=True), trial.suggest_int("n", 1, 20)
            values.append(design(rate, n, trial.suggest_float("width", -2, 2)))
        for trial, value in reversed(list(zip(trials, values, strict=True))):
            if batch > 1 and trial.number % 11 == 10:
                study.tell(trial, state=optuna.trial.TrialState.FAIL)
            else:
                study.tell(trial, value)
        if is_pickled:
            study.sampler = pickle.loads(pickle.dumps(study.sampler))
    return [(trial.params, trial.values) for trial in study.trials]


@group("0.2.0")
def sampler():
    ways = {"in turn": {}, "in batches": {"batch": 4}, "pickled": {"batch": 5, "is_pickled": True}}
    small = {"small steps": {"sigma0": 0.05, "population": 5, "budget": 60, "structure": "auto"}}
    structures = STRUCTURES | {"default": {"structure": "default"}}
    yield from crossed(sampled, ways, structures | small)


# Many runs

QUICK = {"budget": 300, "validation_runs": 0, "storage": None}


def study(*arguments, **options):
    result = structopt.tune(*arguments, **options)
    trials = [(t.params, t.values, t.user_attrs) for t in result.study.trials]
    return trials, result.summary(), result.study.user_attrs


def sweep():
    [table] = structopt.sweep("bbob:f8:d2", "sweep", runs=4)
    return [array.tolist() for array in (table.outcomes.errors, table.outcomes.evaluations)]


def comparisons():
    options = {"trials": 40, "repeats": 2, "runs": 8}
    samplers = ["ga", "tpe", "random", "surrogate"]
    found = [
        structopt.compare("sweep", samplers, **options),
        structopt.compare("sweep", [*samplers, "surrogate+race"], noisy=True, **options),
        structopt.compare("bbob:f15:d2", ["tpe", "ga+race"], **options),
    ]
    return [[t | {"seconds": 0} for own in c.traces.values() for t in own[0]] for c in found]


@group("0.1.0")
def studies():
    norm = structopt.Problem(np.linalg.norm, [(-1, 2)] * 2)
    yield "the main job", partial(study, "bbob:f10:d5")
    yield "a raced surrogate", partial(study, "bbob:f8,15:d3", "surrogate", 60, 16, race=True)
    yield "a Python function", partial(study, norm, "tpe", 20, 3, algorithm="extended")


@group("0.1.0")
def analyses():
    yield "a sweep and three comparisons", lambda: (sweep(), comparisons())
    yield "the assessments", partial(structopt.assess_step_size, dimensions=[3], runs=3)


@group("0.2.0")
def racing():
    for name, way in itertools.product(("ga", "tpe", "surrogate"), ("race", "cap")):
        options = {way: True, "validation_runs": 8}
        yield f"{name}, {way}", partial(study, "bbob:f8:d3", name, 30, 12, **options)
    capped = partial(study, "bbob:f1,15:d2", "ga", 24, 8, cap=True, validation_runs=8)
    yield "a class", capped
    yield "modern", partial(capped, algorithm="modern", budget=400, baseline="auto")
    yield "other problems to validate on", partial(capped, validate_on="bbob:f2:d2", workers=1)
    yield "max_runs", partial(capped, max_runs=90)
    yield "max_evaluations", partial(capped, max_evaluations=60_000)
    for objective in ("median", "auc"):
        yield objective, partial(capped, cap=False, race=True, objective=objective)


def with_prior(source):
    if source == "a study":
        prior = structopt.tune("bbob:f2:d2", "random", 20, 2, **QUICK)
    elif source == "a table":
        fixed = dict.fromkeys(("tpa", "threshold", "quasi_gaussian", "restarts"), "off")
        [prior] = structopt.sweep("bbob:f2:d2", "sweep", runs=2, budget=300, restrict=fixed)
    else:
        prior = source
    found = study("bbob:f10:d2", "surrogate", 16, 4, prior=prior, cap=True, validation_runs=4)
    return found, structopt.read_prior(prior).digest


@group("0.2.0")
def priors():
    for source in ("atlas", "a study", "a table"):
        yield source, partial(with_prior, source)


def problem(fun=valley, bounds=BOX, **options):
    SEEN.clear()
    return structopt.Problem(fun, bounds, **options)


PROBLEMS = {
    "a pilot": {},
    "an optimum": {"optimum": 1.12729487, "precision": 1e-3, "x0": [2, 2]},
    "constraints": {"constraints": disc},
    "an equality": {"constraints": LINE, "equality_tolerance": 0.1, "optimum": 2, "precision": 0.6},
    "integers": MIXED | {"optimum": 0.0225, "precision": 1e-2},
    "noise": NOISY | {"optimum": 1.127, "precision": 0.3},
    "noise, no optimum": NOISY,
}


def evaluated(structure, objective="ert", **options):
    found = structopt.evaluate(structure, problem(**options), 3, 300, objective=objective)
    fields = ("evaluations", "values", "optima", "hits", "hit_values", "trace", "points")
    return found.summary(), {name: getattr(found.problems[0], name) for name in fields}


def tuned(how, **options):
    small = {"trials": 8, "runs": 4, "budget": 250, "validation_runs": 4, "workers": 1}
    return study(problem(**options), **small | how)


@group("0.2.0")
def evaluations():
    structures = {name: {"structure": name} for name in ("auto", "10101010012")}
    yield from crossed(evaluated, PROBLEMS, structures)
    others = {name: {"structure": name} for name in ("pycma", "classic", "one-parent")}
    yield from crossed(evaluated, {k: PROBLEMS[k] for k in ("an optimum", "integers")}, others)
    yield "failures", partial(evaluated, "default", optimum=1.127, **FAILING["failures"])
    yield "auto on a class", lambda: structopt.evaluate("auto", "bbob:f3,9:d3", 4, 600).summary()


@group("0.2.0")
def tunings():
    ways = {"in full": {"how": {}}, "capped": {"how": {"cap": True}}}
    yield from crossed(tuned, PROBLEMS, ways)
    yield "noise, median", partial(tuned, {"objective": "median", "race": True}, **NOISY)
    yield "a user's", partial(tuned, {"algorithm": HillClimber(), "sampler": "tpe"})


def advised(limit, name=None, **options):
    return structopt.recommend(name or problem(**options), 300, limit, workers=1).summary()


@group("0.2.0")
def recommend():
    named = {name: {"name": name} for name in ("bbob:f8:d2", "bbob:f15:d5", "bbob:f1,21:d3")}
    yield from crossed(advised, named, {f"{n} calls": {"limit": n} for n in (0, 99, 40_000)})
    yield from crossed(advised, PROBLEMS, {f"{n} calls": {"limit": n} for n in (0, 6000)})


# Running and comparing


def plain(item):
    """Return it as JSON, which keeps every bit of a float."""
    item = item.tolist() if isinstance(item, np.ndarray | np.generic) else item
    if hasattr(item, "_asdict") or hasattr(item, "__dataclass_fields__"):
        item = item._asdict() if hasattr(item, "_asdict") else vars(item)
    if isinstance(item, dict):
        return {str(key): plain(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return list(map(plain, item))
    if isinstance(item, str):
        return item.replace(os.getcwd(), ".")
    if not isinstance(item, int | float | None):
        raise TypeError(f"{item!r} cannot be compared")
    return item


def outcome_of(case):
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        try:
            returned = case()
            ours = [w for w in caught if issubclass(w.category, UserWarning | RuntimeWarning)]
            said = sorted({f"{w.category.__name__}: {w.message}" for w in ours})
            return plain({"returned": returned, "warnings": said})
        except Exception:
            return {"crash": traceback.format_exc(limit=-3)}


def write_results(folder, names):
    """Write a file for each group, with null if this release is too old for it."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    for name in names:
        since, cases = GROUPS[name]
        is_known = release(structopt.__version__) >= release(since)
        found = {case: outcome_of(run) for case, run in cases()} if is_known else None
        # An editable install would fill in for a module that this side lacks.
        for module in [m for key, m in sys.modules.items() if key.split(".")[0] == "structopt"]:
            file = getattr(module, "__file__", None)
            if file and not Path(file).is_relative_to(os.environ["PYTHONPATH"]):
                sys.exit(f"{file} is not of {os.environ['PYTHONPATH']}")
        (part := folder / f"{name}.{os.getpid()}").write_text(json.dumps(found))
        part.replace(folder / f"{name}.json")


def release(text):
    return [int(number) for number in text.split(".")[:2]]


def run_side(root, folder, names):
    with tempfile.TemporaryDirectory() as empty:
        done = subprocess.run(
            [sys.executable, "-P", __file__, "--write", folder, *names],
            cwd=empty,
            env=os.environ | {"PYTHONPATH": str(root), "OPENBLAS_NUM_THREADS": "1"},
            capture_output=True,
            text=True,
        )
    if done.returncode:
        sys.exit(f"The cases could not be run with {root}:\n{done.stderr[-3000:]}")


def cache_folder(commit):
    """Its name holds all else that the results depend on."""
    found = subprocess.run(
        ["git", "rev-parse", "--verify", "--quiet", f"{commit}^{{commit}}"],
        cwd=commits.ROOT,
        stdout=subprocess.PIPE,
        text=True,
    )
    if found.returncode:
        sys.exit(f"{commit} is no commit")
    libraries = map(version, ("numpy", "scipy", "numba", "optuna", "cma"))
    parts = [found.stdout, Path(__file__).read_text(), sys.version, platform.node(), *libraries]
    key = hashlib.sha256(repr(parts).encode()).hexdigest()[:20]
    folder = Path(tempfile.gettempdir(), f"structopt-same-results-{os.getuid()}", key)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def differences(before, now, added, path=""):
    """Yield where they differ, and put in `added` the keys that only `now` has."""
    if isinstance(before, dict) and isinstance(now, dict):
        added.update(now.keys() - before.keys())
        for key, value in before.items():
            if key in now:
                yield from differences(value, now[key], added, f"{path}.{key}")
            else:
                yield f"{path}.{key} is gone"
    elif isinstance(before, list) and isinstance(now, list):
        for k, pair in enumerate(zip(before, now, strict=False)):
            yield from differences(*pair, added, f"{path}[{k}]")
        if len(before) != len(now):
            yield f"{path} had {len(before)} entries, and has {len(now)}"
    elif repr(before) != repr(now):  # so NaN equals NaN, and 1 is neither 1.0 nor True
        yield f"{path} was {before!r:.200}, and is {now!r:.200}"


def report(name, before, now):
    """Print how a group compares, and return whether it is the same."""
    added, lines = set(), []
    for case in before | now:
        old, new = (side.get(case, {"crash": "it has no such case"}) for side in (before, now))
        if "crash" in old or "crash" in new:  # the same crash on both sides would prove nothing
            side = "this checkout" if "crash" in new else "the commit"
            lines.append(f"  {case}: crashed with {side}\n{(old | new)['crash']}")
        elif found := list(differences(old, new, added)):
            more = f" (and {len(found) - 1} more)" if found[1:] else ""
            lines.append(f"  {case}: {found[0].removeprefix('.returned')}{more}")
    verdict = f"DIFFERENT in {len(lines)} of" if lines else "the same in"
    keys = f"; new keys: {', '.join(sorted(added))}" if added else ""
    print(f"{name}: {verdict} {len(before)} cases{keys}", *lines, sep="\n", flush=True)
    return not lines


def own_results(names):
    with tempfile.TemporaryDirectory() as folder:
        run_side(commits.ROOT, folder, names)
        return {name: json.loads(Path(folder, f"{name}.json").read_text()) for name in names}


def print_digests():
    """They compare two environments, such as two versions of Numba."""
    for name, cases in own_results(GROUPS).items():
        digest = hashlib.sha256(json.dumps(cases, sort_keys=True).encode()).hexdigest()
        crashes = sum("crash" in outcome for outcome in cases.values())
        print(f"{name}: {digest[:16]}" + f", but {crashes} cases crashed" * bool(crashes))


def compare(commit, names):
    cache = cache_folder(commit)
    if missing := [name for name in names if not (cache / f"{name}.json").exists()]:
        with commits.checkout(commit) as earlier:
            run_side(earlier, cache, missing)
    before = {name: json.loads((cache / f"{name}.json").read_text()) for name in names}
    if skipped := [name for name in names if before[name] is None]:
        print(f"Skipped, since {commit} is too old: {', '.join(skipped)}")
    if not (names := [name for name in names if name not in skipped]):
        sys.exit("Nothing is left to compare.")
    now = own_results(names)
    verdicts = [report(name, before[name], now[name]) for name in names]
    return all(verdicts)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--write"]:  # how `run_side` calls it
        write_results(Path(sys.argv[2]), sys.argv[3:])
        sys.exit()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", help="without one, print this checkout's digests")
    parser.add_argument("groups", nargs="*", help=f"by default all: {', '.join(GROUPS)}")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.groups if name not in GROUPS]:
        parser.error(f"there is no group {unknown[0]}; choose from {', '.join(GROUPS)}")
    if arguments.commit is None:
        print_digests()
        sys.exit()
    sys.exit(not compare(arguments.commit, list(dict.fromkeys(arguments.groups or GROUPS))))
