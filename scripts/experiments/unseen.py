"""The atlas's choice beside pycma with restarts and lq-CMA-ES, on problems that it has not seen."""

import argparse
import json
import sys
import threading
from pathlib import Path
from statistics import geometric_mean

import numpy as np

from structopt.algorithms.built_in import find_algorithm
from structopt.algorithms.task import Task
from structopt.atlas.automatic import find_configuration

sys.path.append(str(Path(__file__).parents[1]))
from benchmarks import unseen_problems as unseen

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("suite", choices=["nist", "cec", "textbook"])
parser.add_argument("file", type=Path, help="which keeps the peers' runs")
parser.add_argument("--nist", type=Path, metavar="FOLDER", help="with NIST's .dat files")
parser.add_argument("--runs", type=int, nargs=3, default=[16, 8, 3], help="ours, pycma's, lq's")
given = parser.parse_args()
kept = json.loads(given.file.read_text()) if given.file.exists() else {}


def hits(name, problem, budget, run):
    """Return the evaluation that reached each of the 51 targets, or 0."""
    key = f"{name} {problem.name} {budget} {run}"
    if key in kept:
        return kept[key]
    algorithm, configuration = find_configuration(name, find_algorithm("modular"))
    task = Task(algorithm, configuration, problem, range(run, run + 1), budget, 0)
    made = algorithm.run(task, threading.Event()).hits[0].tolist()
    if name != "auto":
        kept[key] = made
        given.file.write_text(json.dumps(kept))
    return made


if given.suite == "nist":
    cases = [(unseen.regression(given.nist / f"{name}.dat"), 2000) for name in unseen.NIST]
elif given.suite == "cec":
    cases = [(p, budget) for n, budget in ((2, 1000), (10, 300)) for p in unseen.cec_2022(n)]
else:
    cases = [(problem, 1000) for problem in unseen.textbook()]
names = ("auto", "pycma:restarts=ipop", "pycma:lq")
for name, runs in zip(names, given.runs, strict=True):
    rows = {}
    for problem, per_variable in cases if runs else ():
        budget = per_variable * problem.dimension
        made = np.array([hits(name, problem, budget, run) for run in range(runs)])
        spent = np.where(made > 0, made, budget).mean(axis=0)  # a miss is charged the budget
        row = spent[-1], np.mean(made[:, -1] > 0), geometric_mean(spent), np.mean(made > 0)
        print(f"  {name}, {problem.name}: {row[0]:.0f} evaluations, {row[1]:.0%} solved")
        for group in {"all", "multimodal" if "multimodal" in problem.name else "all"}:
            rows.setdefault(group, []).append(row)
    for group, own in rows.items():
        last, solved, every, reached = np.transpose(own)
        print(
            f"{name}, {group}: {geometric_mean(last):.0f} evaluations, {solved.mean():.1%} solved; "
            f"over 51 targets {geometric_mean(every):.0f}, {reached.mean():.1%} reached",
            flush=True,
        )
