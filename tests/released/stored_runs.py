"""The runs and objects in `stored/release-0.2.0`, through the public interface alone.

Run as a script with 0.2.0, it wrote them to the folder that it was given.
"""

import contextlib
import functools
import gzip
import io
import json
import math
import pickle
import runpy
import sys
import tempfile
from collections import deque
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import optuna
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

import structopt

STORED = Path(__file__).parents[1] / "stored/release-0.2.0"
_FUNCTIONS = runpy.run_path(str(STORED / "functions.py"), run_name="functions")
valley, design, disc, fragile, Noisy = map(
    _FUNCTIONS.get, ("valley", "design", "disc", "fragile", "Noisy")
)

BOX, CUBE = [(-3, 3)] * 2, [(-3, 3)] * 3
NAMED = {"bounds": {"rate": (0.01, 10), "n": (1, 20), "width": (-2, 2)}}
NAMED |= {"integrality": "n", "log_scale": "rate"}
BELOW = LinearConstraint([[1, 1]], ub=0.5)
ON_A_LINE = {"constraints": LinearConstraint([[1, -2]], 0.5, 0.5), "equality_tolerance": 1e-2}
ESTIMATE, RETREAT = 2, 3  # phases, as they are saved


def after(calls):
    return lambda solver: solver["findings"]["evaluations"] >= calls


class Run(NamedTuple):
    options: dict
    is_stored: Any = after(60)  # judges the saved `solver`
    function: Any = valley
    noise: dict | None = None
    last_tell: str | None = None

    def begin(self):
        return structopt.ModularCMAES(**{"bounds": BOX, "budget": 200, "seed": 3} | self.options)

    def tell(self, es, points):
        if self.noise is not None:
            values = list(map(Noisy(es.result.nfev, **self.noise), points))
        elif self.function is design:
            values = [design(**es.by_name(x)) for x in points]
        else:
            values = [
                math.nan if self.function is fragile and x[0] > 1 else valley(x) for x in points
            ]
        is_told = self.options.get("constraints") is True
        es.tell(points, values, list(map(disc, points)) if is_told else None)

    def finish(self, es, waiting=()):
        if len(waiting):
            self.tell(es, np.array(waiting))
        while not es.done:
            self.tell(es, es.ask())
        return shown(es)


def noisy(is_stored, noise=(), last_tell=None, **options):
    return Run({"noisy": True, "budget": 600} | options, is_stored, None, dict(noise), last_tell)


def in_phase(phase):
    return lambda solver: solver["phase"] == phase


def is_over(solver):
    return solver["ending"]


OPTIMISERS = {
    "auto": Run({"bounds": CUBE, "structure": "auto", "budget": 50}, after(25)),
    "unasked": Run({"bounds": None, "x0": [2, 2], "sigma0": 0.5, "target": 1.13}, after(0)),
    "integers": Run({"bounds": CUBE, "integrality": [True, False, True]}),
    "names": Run(NAMED | {"structure": "auto", "budget": 100}, after(40), design),
    "failures": Run({}, function=fragile),
    "partial": Run({"population": 8}, last_tell="mixed"),
    "partial-names": Run(NAMED, function=design, last_tell="half"),
    "guesses": Run({}, after(0), last_tell="guesses"),
    "finished": Run({"target": 1.13}, is_over),
    "noise-early": noisy(lambda s: s["noise"]["repeat"] is not None and s["noise"]["gaps"]),
    "noise-dominates": noisy(lambda s: s["noise"]["trail"]["unseen"][3:]),
    "noise-auto": noisy(after(200), structure="auto"),
    "noise-ties": noisy(lambda s: s["noise"]["ties"]["count"] > 20, {"is_whole": True, "size": 3}),
    "noise-restarted": noisy(
        lambda s: s["noise"]["earlier"] and s["noise"]["mean"] is not None,
        {"size": 0.01, "is_whole": True},
        structure="00000000001",
    ),
    "noise-target": noisy(lambda s: s["next_estimate"], target=1.45, budget=900),
    "noise-partial": noisy(after(100), last_tell="mixed", population=8),
    "noise-estimate": noisy(in_phase(ESTIMATE), last_tell="half"),
    "noise-finished": noisy(is_over, budget=300),
}
CONSTRAINED_OPTIMISERS = {
    "linear": Run({"constraints": BELOW}),
    "nonlinear": Run({"constraints": [NonlinearConstraint(np.linalg.norm, 0.2, 0.7), BELOW]}),
    "equality": Run(ON_A_LINE | {"budget": 300}),
    "told": Run({"constraints": True}),
    "constraints-auto": Run({"constraints": True, "structure": "auto", "budget": 120}),
    "constraints-integers": Run({"constraints": BELOW, "integrality": [True, False]}),
    "constraints-partial": Run({"constraints": True, "population": 8}, last_tell="mixed"),
    "constraints-finished": Run({"constraints": BELOW}, is_over),
    "constraints-noise": noisy(after(200), constraints=BELOW),
    "constraints-retreat": noisy(in_phase(RETREAT), constraints=True),
    "constraints-estimate": noisy(in_phase(ESTIMATE), constraints=BELOW),
}

CHECKPOINTS = {
    "auto": {"fun": valley, "bounds": CUBE, "structure": "auto", "x0": [2, 2, 2]},
    "integers": {"fun": design, **NAMED},
    "noise": {"fun": Noisy, "noisy": True, "budget": 150},
    "failures": {"fun": fragile, "on_error": "worst"},
    "pycma": {"fun": valley, "algorithm": "pycma"},
}
CONSTRAINED_CHECKPOINTS = {
    "constraints": {"fun": valley, "structure": "auto", "constraints": disc},
    "equality": {"fun": valley, **ON_A_LINE},
    "constraints-noise": {"fun": Noisy, "noisy": True, "constraints": BELOW, "budget": 150},
}
CUT_AFTER = 33  # calls, which is within a generation


def resume(name, file, calls=0):
    """`calls` is how many the file holds."""
    options = {"bounds": BOX, "budget": 60, "seed": 3}
    options |= (CHECKPOINTS | CONSTRAINED_CHECKPOINTS)[name]
    if options["fun"] is Noisy:
        options["fun"] = Noisy(calls)
    return plain(structopt.minimize(checkpoint=file, **options))


def shown(es):
    """Asking ends a generation that was told in part, so it comes last."""
    found = {"structure": str(es.structure), "done": es.done, "result": es.result}
    found = plain(found | {"mean": es.mean, "deviations": es.deviations})
    return found | {"asked": None if es.done else es.ask().tolist()}


def plain(item):
    """Return it as JSON has it, and of our objects the attributes that are public."""
    item = item.tolist() if isinstance(item, np.ndarray | np.generic) else item
    if isinstance(item, dict):
        return {str(key): plain(value) for key, value in item.items()}
    if type(item).__module__.startswith("structopt.") and not isinstance(item, int | str):
        names = getattr(item, "_fields", None) or getattr(item, "__dict__", ())
        return {name: plain(getattr(item, name)) for name in names if name[0] != "_"}
    if isinstance(item, list | tuple | deque):
        return list(map(plain, item))
    return item if isinstance(item, int | float | str | None) else "an object"


def attributes(item, names):
    """Return what `plain` gave as `names`, also where a property now stands for an attribute."""
    if isinstance(names, dict) and not isinstance(item, dict):
        return {name: attributes(getattr(item, name), inner) for name, inner in names.items()}
    if isinstance(names, list) and isinstance(item, list | tuple) and len(item) == len(names):
        return list(map(attributes, item, names))
    return plain(item)


def differences(now, then, rel=0.0, path=""):
    """Yield where `now` lacks something of `then`, or has another value. It may have more keys."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key, value in then.items():
            if key in now:
                yield from differences(now[key], value, rel, f"{path}.{key}")
            else:
                yield f"{path}.{key} is gone"
    elif isinstance(then, list) and isinstance(now, list) and len(now) == len(then):
        for k, pair in enumerate(zip(now, then, strict=True)):
            yield from differences(*pair, rel, f"{path}[{k}]")
    elif isinstance(then, float) and isinstance(now, float):
        if repr(now) != repr(then) and not math.isclose(now, then, rel_tol=rel, abs_tol=rel / 100):
            yield f"{path} is {now!r}, not {then!r}"
    elif now != then:
        yield f"{path} is {now!r:.80}, not {then!r:.80}"


def read(name):
    return gzip.decompress((STORED / f"{name}.pickle.gz").read_bytes())


class _Saved:
    def __setstate__(self, state):
        self.state = state


class _StateReader(pickle.Unpickler):
    def find_class(self, module, name):
        is_ours = name in ("ModularCMAES", "CMAESSampler")
        return _Saved if is_ours else super().find_class(module, name)


def saved_state(pickled):
    """Return what the pickle holds, which no `__setstate__` of ours has seen."""
    state = _StateReader(io.BytesIO(pickled)).load().state
    state.get("engine", {}).pop("screen", None)  # an address, which each process sets anew
    return _comparable(state)


def _comparable(item):
    if isinstance(item, dict) and not all(isinstance(key, str) for key in item):
        return _comparable(list(item.items()))  # a key may be NaN
    if isinstance(item, dict):
        return {key: _comparable(value) for key, value in item.items()}
    if isinstance(item, deque):
        return {"maxlen": item.maxlen, "items": _comparable(list(item))}
    if isinstance(item, list | tuple):
        return list(map(_comparable, item))
    if isinstance(item, np.ndarray):
        return [str(item.dtype), item.shape, item.tobytes()]
    return pickle.dumps(item) if callable(item) else item


def trials_of(sampler):
    def objective(trial):
        x, n = trial.suggest_float("x", -3, 3), trial.suggest_int("n", 1, 20)
        return design(trial.suggest_float("rate", 0.01, 10, log=True), n, x)

    study = optuna.create_study(sampler=sampler)
    study.optimize(objective, 16)
    return [trial.value for trial in study.trials]


def _solved(problem):
    return structopt.minimize(problem, budget=40)


def _measured(problem):
    return structopt.evaluate("default", problem, runs=2, budget=40).summary()


def _summary(item):
    return item.summary()


# What a program would do with each of the other objects, whose pickles name our modules.
USES = {
    "problem": lambda problem: [_solved(problem), _measured(problem)],
    "problem-integers": _solved,
    "problem-noisy": _solved,
    "problem-constrained": lambda problem: _solved(problem).nfev,
    "problem-command": lambda problem: structopt.minimize(problem, budget=3),
    "command": lambda command: command(rate=0.25),
    "bbob": lambda function: [function(np.ones(2)), function.bounds],
    "structure": str,
    "choice": lambda choice: choice == structopt.Choice(["a", "b"], when={"on": True}),
    "number": lambda number: number == structopt.Number(0.01, 0.5, log=True),
    "result": dict,
    "evaluation": _summary,
    "tuning": _summary,
    "recommendation": _summary,
    "table": lambda table: [table.erts, table.label(0), structopt.path_to_winner(table)],
    "comparison": _summary,
    "standings": plain,
    "effects": plain,
    "rates": plain,
    "step-size": plain,
    "prior": lambda prior: prior.digest,
    "cmaes-sampler": trials_of,
    "objective": lambda objective: objective(optuna.create_study(sampler=_ga()).ask()),
    "errors": lambda errors: [[type(e) is getattr(structopt, str(e))] for e in errors],
}


def _ga():
    return structopt.GASampler(0)


def _objects():
    with contextlib.chdir("/"):  # a Command remembers the folder
        command = structopt.Command(["/bin/echo", "f = {rate}"], pattern="f = ")
    free = ("active", "elitist", "restarts")
    fixed = {name: d.choices[0] for name, d in structopt.SEARCH_SPACE.items() if name not in free}
    [table] = structopt.sweep("bbob:f1:d2", "tables", runs=2, restrict=fixed)
    comparison = structopt.compare(table, ["ga", "random"], trials=3, repeats=2, workers=1)
    trials_of(sampler := structopt.CMAESSampler(5, budget=100, sigma0=0.1, population=5))
    problem = functools.partial(structopt.Problem, rosen, BOX)
    errors = ("InputError", "RunError", "ResultWarning", "StoredResultsWarning")
    return {
        "problem": problem(optimum=0, precision=50, x0=[2, 1], sigma0=0.3, name="banana"),
        "problem-integers": structopt.Problem(
            np.linalg.norm, [(1, 9)] * 2, args=(1,), integrality=[1, 0], log_scale=[0, 1]
        ),
        "problem-noisy": problem(noisy=True, on_error="worst"),
        "problem-constrained": problem(**ON_A_LINE),
        "problem-command": structopt.Problem(command, {"rate": (1, 2)}, timeout="2m"),
        "command": command,
        "bbob": structopt.bbob(8, 2),
        "structure": structopt.Structure.parse("10110000021"),
        "choice": structopt.Choice(["a", "b"], when={"on": True}),
        "number": structopt.Number(0.01, 0.5, log=True),
        "result": structopt.minimize(design, **NAMED, budget=20),
        "evaluation": structopt.evaluate("auto", "bbob:f1:d2", runs=2),
        "tuning": structopt.tune("bbob:f1:d2", trials=2, runs=2, validation_runs=4, storage=None),
        "recommendation": structopt.recommend("bbob:f8:d2", 400, 8000),
        "table": table,
        "comparison": comparison,
        "standings": comparison.standings(),
        "effects": structopt.module_effects(table.rows, table.scores, table.baseline),
        "rates": structopt.assess_rates([2], samples=100)[:1],
        "step-size": structopt.assess_step_size("csa", dimensions=[2], runs=3)[:1],
        "prior": structopt.read_prior(table),
        "cmaes-sampler": sampler,
        "objective": structopt.Objective("bbob:f1:d2", runs=2),
        "errors": [getattr(structopt, name)(name) for name in errors],
    }


def _until_stored(run):
    """Return the optimiser, and the points that it still waits for."""
    es, guesses = run.begin(), np.array([[0.9, 0.95], [-2.5, 2.5]])
    while not run.is_stored(es.__getstate__()["solver"]):
        run.tell(es, es.ask())
    if run.last_tell in ("guesses", "mixed"):
        run.tell(es, guesses)
    if run.last_tell in (None, "guesses"):
        return es, []
    points = es.ask()
    told = points[: len(points) // 2].copy()
    if run.last_tell == "mixed":
        told[1], told[2] = told[1].round(5), 0.9 * told[2] + 0.2
    run.tell(es, told[::-1])
    return es, points[len(told) :].tolist()


def _cut_off(name, file):
    """Leave what a kill would: the lines up to an evaluation, and half of the next."""
    lines = file.with_name(f"{name}-finished.log").read_text().splitlines(keepends=True)
    end = next(k for k, line in enumerate(lines) if json.loads(line).get("n") == CUT_AFTER + 1)
    file.write_text("".join(lines[:end]) + lines[end][:20])


def store(folder):
    def write(name, item):
        (folder / name).parent.mkdir(exist_ok=True)
        with open(folder / f"{name}.pickle.gz", "xb") as file:
            file.write(gzip.compress(pickled := pickle.dumps(item), mtime=0))
        return functools.partial(pickle.loads, pickled)

    expected = {"cma": version("cma")}
    for name, run in (OPTIMISERS | CONSTRAINED_OPTIMISERS).items():
        es, waiting = _until_stored(run)
        load = write(f"optimisers/{name}", es)
        found = {"waiting": waiting, "shown": shown(load()), "end": run.finish(load(), waiting)}
        assert not list(differences(run.finish(es, waiting), found["end"])), name
        expected[f"optimisers/{name}"] = found
    for name, item in _objects().items():
        load = write(f"objects/{name}", item)
        expected[f"objects/{name}"] = {"shown": plain(load()), "use": plain(USES[name](load()))}
    (folder / "checkpoints").mkdir()
    for name in CHECKPOINTS | CONSTRAINED_CHECKPOINTS:
        expected[f"checkpoints/{name}"] = resume(name, folder / f"checkpoints/{name}-finished.log")
        _cut_off(name, folder / f"checkpoints/{name}-cut.log")
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in expected.items())
    (folder / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    destination = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        store(destination)
