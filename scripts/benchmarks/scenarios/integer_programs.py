"""GLPK on small capacitated facility location problems, solved to optimality.

The cost is the logarithm of the simplex iterations that it reports, plus ten.
"""

import functools
import math
import re
import subprocess
import zlib

import numpy as np

from structopt.algorithms.space import Choice
from structopt.scenarios.scenario import Scenario

_FLAG = ("off", "on")
_OWN_RELAXATION = 'presolve == "nointopt"'

# An option is glpsol's switch, and so is the name of a flag. The first option is its default.
SPACE = {
    "branching": Choice(("drtom", "first", "last", "mostf", "pcost")),
    "backtracking": Choice(("bestb", "bestp", "dfs", "bfs")),
    "gomory": Choice(_FLAG),
    "mir": Choice(_FLAG),
    "cover": Choice(_FLAG),
    "clique": Choice(_FLAG),
    "fpump": Choice(_FLAG),
    "ratio_test": Choice(("relax", "norelax", "flip")),
    "presolve": Choice(("intopt", "nointopt")),
    "simplex": Choice(("primal", "dual"), when=_OWN_RELAXATION),
    "pricing": Choice(("steep", "nosteep"), when=_OWN_RELAXATION),
    "lp_presolve": Choice(("presol", "nopresol"), when=_OWN_RELAXATION),
    "scaling": Choice(("scale", "noscale"), when='lp_presolve == "nopresol"'),
    "basis": Choice(("adv", "std", "bib"), when='lp_presolve == "nopresol"'),
}
DEFAULT = {name: choice.options[0] for name, choice in SPACE.items()}


def scenario():
    train, test = [f"train{k}" for k in range(60)], [f"test{k}" for k in range(100)]
    return Scenario(
        log_iterations, SPACE, default=DEFAULT, train=train, test=test, deterministic=True
    )


def log_iterations(configuration, instance, seed):
    switches = [f"--{n if v == 'on' else v}" for n, v in configuration.items() if v != "off"]
    arguments = ["glpsol", *switches, "--lp", "/dev/stdin"]
    printed = subprocess.run(arguments, input=_program(instance), capture_output=True, text=True)
    if "INTEGER OPTIMAL SOLUTION FOUND" not in printed.stdout:
        return math.inf
    return math.log(int(re.findall(r"(?m)^\+ *(\d+):", printed.stdout)[-1]) + 10)


@functools.cache
def _program(instance):
    """Return it in CPLEX's LP format."""
    rng = np.random.default_rng(zlib.crc32(instance.encode()))
    sites, customers = rng.integers((8, 10), (12, 15)).tolist()
    demands, capacities = rng.integers(5, 36, customers), rng.integers(10, 161, sites)
    opening = rng.integers(100, 111, sites) * np.sqrt(capacities) + rng.integers(0, 91, sites)
    capacities = np.ceil(capacities * 2.5 * demands.sum() / capacities.sum())
    distances = np.linalg.norm(rng.random((sites, 1, 2)) - rng.random((customers, 2)), axis=2)
    serving = 10 * distances * demands
    lines = ["Minimize", *(f"+ {cost:.0f} y{i}" for i, cost in enumerate(opening))]
    lines += [f"+ {cost:.1f} x{i}_{j}" for (i, j), cost in np.ndenumerate(serving)]
    lines += ["Subject To"]
    lines += [" + ".join(f"x{i}_{j}" for i in range(sites)) + " = 1" for j in range(customers)]
    for i, capacity in enumerate(capacities):
        served = " + ".join(f"{demand} x{i}_{j}" for j, demand in enumerate(demands))
        lines.append(f"{served} - {capacity:.0f} y{i} <= 0")
    lines += ["Bounds", *(f"x{i}_{j} <= 1" for i, j in np.ndindex(serving.shape))]
    return "\n".join([*lines, "Binary", *(f"y{i}" for i in range(sites)), "End", ""])
