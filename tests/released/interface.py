"""What a program can rely on, as a set of statements. It uses public names only.

Run as a script in an empty folder, it prints them: that is how a release is pinned.
"""

import contextlib
import inspect
import io
import json
import sys
from pathlib import Path

import numpy as np
import typer.main

import structopt
from structopt.cli.main import app, run

SMALL = ["--runs", "2", "--budget", "200"]
FEW = [f"--restrict={name}=off" for name in ("tpa", "threshold", "quasi_gaussian", "restarts")]
TUNE = ["tune", "bbob:f1:d2", "--trials", "2", "--validation-runs", "4", "--budget", "900"]
FUNCTIONS = """
def bowl(rate, n): return (rate - 1) ** 2 + n
def fragile(rate, n): return bowl(rate, n) if n > 3 else 1 / 0
def limit(rate, n): return rate - 1.5
"""
NAMED = ["--bounds", "rate=0.1:2,n=1:5", "--integrality", "n", "--budget", "60"]
BOWL, LIMIT = ["pinned.py:bowl", *NAMED], ["--constraints", "pinned.py:limit"]
JSON_COMMANDS = {
    "tune": TUNE,
    "tune, several": [*TUNE, "--seed", "1", "--seed", "2"],
    "evaluate": ["evaluate", "default", "bbob:f1:d2", *SMALL],
    "sweep": ["sweep", "bbob:f1:d2", "--out", "sweep", *SMALL, *FEW],
    "compare": ["compare", "sweep", "--trials", "3", "--repeats", "2", "--workers", "1"],
    "assess rates": ["assess", "rates", "--dimension", "2", "--samples", "100"],
    "assess step-size": ["assess", "step-size", "--rule", "csa", "--dimension", "2", "--runs", "3"],
    "tune, capped": [*TUNE, "--cap", "--sampler", "surrogate", "--prior", "atlas"],
    "tune, a function": ["tune", *BOWL, *LIMIT, "--trials=2", "--runs=2", "--validation-runs=4"],
    "evaluate, a function": ["evaluate", "auto", *BOWL, *LIMIT, "--runs", "2"],
    "minimize": ["minimize", "bbob:f1:d2", "--budget", "20"],
    "minimize, constraints": ["minimize", *BOWL, *LIMIT, "--checkpoint", "command.log"],
    "minimize, noise": ["minimize", *BOWL, "--noisy"],
    "minimize, failures": ["minimize", "pinned.py:fragile", *NAMED, "--on-error", "worst"],
    "minimize, pycma": ["minimize", *BOWL, "--algorithm", "pycma"],
    "recommend": ["recommend", "bbob:f1:d2"],
    "recommend, a race": ["recommend", "bbob:f1:d2", "--budget=400", "--max-evaluations=8000"],
}


def statements():
    return {*names(), *results(), *flags(typer.main.get_command(app), "structopt"), *json_keys()}


def names():
    for name in structopt.__all__:
        yield f"{name} is public"
        found = getattr(structopt, name)
        if callable(found):
            yield f"{name} can be imported from {found.__module__}"
            yield from signature(name, found)
        if isinstance(found, type):
            yield from members(name, found)


def signature(name, function):
    if isinstance(function, type) and issubclass(function, Exception):
        return
    parameters = inspect.signature(function).parameters.values()
    for position, p in enumerate(parameters):
        if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            yield f"{name}() takes any {p.kind.description} arguments"
            continue
        yield f"{name}() takes {p.name}"
        if p.kind != p.KEYWORD_ONLY:
            yield f"{name}() takes {p.name} at position {position}"
        if p.default is not p.empty:
            yield f"{name}() has the default {p.name}={p.default!r}"
    needed = [p.name for p in parameters if p.default is p.empty and p.kind.name[:3] != "VAR"]
    yield f"{name}() needs only {needed}"


def members(name, owner):
    for member in dir(owner):
        if member[0] != "_" and not hasattr(tuple, member) and not hasattr(Exception, member):
            yield f"{name} has {member}"
            found = inspect.getattr_static(owner, member, None)
            if inspect.isfunction(found) and found.__module__.startswith("structopt."):
                yield from signature(f"{name}.{member}", found)
    for position, field in enumerate(getattr(owner, "_fields", ())):
        yield f"{name} has {field} at position {position}"
    if hasattr(owner, "_fields"):  # programs unpack it
        yield f"{name} has {len(owner._fields)} fields"


def results():
    progress, box = [], [(-1, 1)] * 2
    tuning = structopt.tune(
        "bbob:f1:d2", trials=2, runs=2, validation_runs=2, storage=None, progress=progress.append
    )
    evaluation = structopt.evaluate("default", "bbob:f1:d2", runs=2)
    free = ("active", "elitist", "mirrored", "pairwise", "restarts")
    fixed = {name: d.choices[0] for name, d in structopt.SEARCH_SPACE.items() if name not in free}
    [table] = structopt.sweep("bbob:f1:d2", "tables", runs=2, restrict=fixed)
    comparison = structopt.compare(table, ["ga", "random"], trials=2, repeats=2)
    effects = table.rows, table.scores, table.baseline
    found = {
        "tune": tuning,
        "tune.best": tuning.best,
        "tune.validation": tuning.validation,
        "tune.validation.baseline": tuning.validation.baseline,
        "tune's progress": progress[-1],
        "evaluate": evaluation,
        "evaluate.problems": evaluation.problems[0],
        "evaluate.outcomes": evaluation.outcomes[0],
        "sweep": table,
        "compare": comparison,
        "compare.standings": comparison.standings(),
        "compare.standings.pairs": comparison.standings().pairs[0],
        "minimize": structopt.minimize(np.sum, box, budget=9),
        "ModularCMAES": (es := structopt.ModularCMAES(box)),
        "ModularCMAES.result": es.result,
        "Problem": (problem := structopt.Problem(np.sum, box)),
        "Problem.domain": problem.domain,
        "bbob": structopt.bbob(1, 2),
        "MODULES": structopt.MODULES[0],
        "module_effects": structopt.module_effects(*effects)[0],
        "interactions": structopt.interactions(*effects)[0],
        "path_to_winner": structopt.path_to_winner(table)[0],
        "against_common_variants": structopt.against_common_variants(table),
        "advise_runs": structopt.advise_runs(table),
        "ert_by_target": structopt.ert_by_target("default", "bbob:f1:d2", runs=1)[0],
        "assess_rates": structopt.assess_rates([2], samples=100)[0],
        "assess_step_size": structopt.assess_step_size("csa", dimensions=[2], runs=3)[0],
        "tune.payback": tuning.payback,
        "recommend": (advice := structopt.recommend("bbob:f1:d2")),
        "recommend.payback": advice.payback,
        "read_prior": structopt.read_prior(table),
        "table_effects": structopt.table_effects(table),
        "Command": structopt.Command([sys.executable, "{x}"]),
        "Choice": structopt.Choice([1, 2]),
        "Number": structopt.Number(1, 2),
    }
    for name, result in (found | single_runs()).items():
        yield from members(f"the result of {name}", result)
    yield from keys("a study's attributes", tuning.study.user_attrs)
    yield from keys("a trial's attributes", tuning.study.trials[0].user_attrs)


def single_runs():
    """A result has further attributes for what the problem and the call have."""
    box, seen = [(-1, 1)] * 2, []
    modes = {
        "auto": {"structure": "auto"},
        "names": {"bounds": {"a": (0, 1), "b": (0, 1)}},
        "integers": {"integrality": [True, False]},
        "constraints": {"constraints": lambda x: x[0]},
        "noise": {"noisy": True},
    }
    of_minimize = {
        "args": {"args": (0,)},
        "failures": {"fun": lambda x: 1 / int(x[0] > 0), "on_error": "worst"},
        "workers": {"workers": map},
        "checkpoint": {"checkpoint": "run.log"},
        "pycma": {"algorithm": "pycma"},
        "pycma and a checkpoint": {"algorithm": "pycma", "checkpoint": "pycma.log"},
        "classic": {"algorithm": "classic"},
        "callback": {"callback": seen.append},
    }
    usual = {"bounds": box, "budget": 30}
    anything = {"fun": lambda *point, **named: float(np.sum(point[:1]) + sum(named.values()))}
    found = {
        f"minimize with {mode}": structopt.minimize(**usual | anything | options)
        for mode, options in (modes | of_minimize).items()
    }
    found["minimize, for its callback"] = seen[0]
    found["scipy_method"] = structopt.scipy_method(np.sum, [0, 0], maxiter=2, return_all=True)
    for mode, options in (modes | {"failures": {}}).items():
        es = structopt.ModularCMAES(**usual | options)
        es.tell(points := es.ask(), points.sum(axis=1) * (np.nan if mode == "failures" else 1))
        found[f"ModularCMAES.result with {mode}"] = es.result
    return found


def flags(command, path):
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for position, argument in enumerate(arguments):
        yield f"{path} takes {argument.name} at position {position}"
    for p in command.params:
        for flag in (*p.opts, *p.secondary_opts) if p not in arguments else ():
            yield f"{path} takes {flag}{'' if p.is_flag else ' VALUE'}"
            if p.multiple:
                yield f"{path} takes {flag} several times"
    yield f"{path} needs only {[p.name for p in command.params if p.required]}"
    for name, inner in getattr(command, "commands", {}).items():
        yield from flags(inner, f"{path} {name}")


def json_keys():
    Path("pinned.py").write_text(FUNCTIONS)
    for name, arguments in JSON_COMMANDS.items():
        with contextlib.redirect_stdout(io.StringIO()) as out:
            assert run([*arguments, "--json"]) == 0
        yield from keys(f"{name} --json", json.loads(out.getvalue()))


def keys(name, content, path=""):
    if isinstance(content, list):
        for item in content:
            yield from keys(name, item, f"{path}[]")
    elif isinstance(content, dict):
        for key, item in content.items():
            yield f"{name} has {path}.{key}"
            yield from keys(name, item, f"{path}.{key}")


if __name__ == "__main__":
    Path(sys.argv[1]).write_text("".join(f"{line}\n" for line in sorted(statements())), "utf-8")
