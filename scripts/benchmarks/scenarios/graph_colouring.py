"""MiniSat on colouring random graphs with four colours, near where that ceases to be possible.

The cost is the logarithm of the conflicts, plus ten.
"""

import functools
import itertools
import math
import random
import re
import subprocess

from structopt.algorithms.space import Choice, Number
from structopt.scenarios.scenario import Scenario

COLOURS, EDGES_PER_VERTEX = 4, 4.4
_FLAG = ("off", "on")

SPACE = {
    "var_decay": Number(0.5, 0.999),
    "cla_decay": Number(0.5, 0.9999),
    "rnd_freq": Number(0.0, 0.5),
    "rnd_init": Choice(_FLAG),
    "luby": Choice(_FLAG),
    "rfirst": Number(2, 10_000, log=True),
    "rinc": Number(1.1, 4.0),
    "phase_saving": Choice((0, 1, 2), ordered=True),
    "ccmin_mode": Choice((0, 1, 2), ordered=True),
    "pre": Choice(_FLAG),
    "asymm": Choice(_FLAG, when='pre == "on"'),
    "elim": Choice(_FLAG, when='pre == "on"'),
    "grow": Number(0, 40, when='elim == "on"'),
    "cl_lim": Number(4, 100, log=True, when='elim == "on"'),
}
DEFAULT = {"var_decay": 0.95, "cla_decay": 0.999, "rnd_freq": 0.0, "rnd_init": "off", "luby": "on"}
DEFAULT |= {"rfirst": 100, "rinc": 2.0, "phase_saving": 2, "ccmin_mode": 2, "pre": "on"}
DEFAULT |= {"asymm": "off", "elim": "on", "grow": 0, "cl_lim": 20}


def scenario():
    def instances(part, count):
        return [f"{part}{k}-{45 + k * 7 % 16}" for k in range(count)]

    train, test = instances("train", 60), instances("test", 100)
    return Scenario(log_conflicts, SPACE, default=DEFAULT, train=train, test=test)


@functools.cache
def _formula(instance):
    vertices = int(instance.split("-")[1])
    pairs = list(itertools.combinations(range(vertices), 2))
    edges = random.Random(instance).sample(pairs, round(EDGES_PER_VERTEX * vertices))
    has = [range(1 + v * COLOURS, 1 + (v + 1) * COLOURS) for v in range(vertices)]
    clauses = has + [(-a, -b) for own in has for a, b in itertools.combinations(own, 2)]
    clauses += [(-a, -b) for u, v in edges for a, b in zip(has[u], has[v], strict=True)]
    lines = [f"p cnf {vertices * COLOURS} {len(clauses)}"]
    return "\n".join(lines + [" ".join(map(str, [*clause, 0])) for clause in clauses])


def log_conflicts(configuration, instance, seed):
    arguments = ["minisat", f"-rnd-seed={seed % 10**6 + 1}"]
    for name, value in configuration.items():
        switch = name.replace("_", "-")
        arguments.append(
            {"on": f"-{switch}", "off": f"-no-{switch}"}.get(value, f"-{switch}={value}")
        )
    printed = subprocess.run(arguments, input=_formula(instance), capture_output=True, text=True)
    return math.log(int(re.search(r"conflicts\s*: (\d+)", printed.stdout)[1]) + 10)
