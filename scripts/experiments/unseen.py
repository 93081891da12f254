"""The atlas's choice beside pycma with restarts and lq-CMA-ES, on problems that it does not hold.

It does hold curve fits like NIST's, so there the choice is also made without those. It resumes.
"""

import argparse
import json
import sys
import threading
from dataclasses import replace
from pathlib import Path
from statistics import geometric_mean
from unittest import mock

import numpy as np

from structopt.algorithms.built_in import find_algorithm
from structopt.algorithms.task import Task
from structopt.atlas import choice
from structopt.atlas.automatic import find_configuration, situation_of

sys.path.append(str(Path(__file__).parents[1]))
from benchmarks import unseen_problems as unseen

PEERS = ("pycma:restarts=ipop", "pycma:lq")
SIMILAR_FITS = (
    "fit-decay",  # MGH17's very model; Lanczos3, Misra1a
    "fit-absolute-decay",  # that model again
    "fit-peaks",  # Gauss1, Eckerle4
    "fit-rational",  # Hahn1, MGH09
    "fit-dose",  # Rat42
    "fit-growth",  # Rat42
    "fit-activation",  # Nelson
)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("suite", choices=["nist", "cec", "textbook"])
parser.add_argument("file", type=Path, help="which keeps the peers' runs")
parser.add_argument("--nist", type=Path, metavar="FOLDER", help="with NIST's .dat files")
parser.add_argument("--runs", type=int, default=16, help="of every side")
parser.add_argument("--peer-runs", type=int, nargs=2, help="fewer for pycma and lq, to save time")
given = parser.parse_args()
kept = json.loads(given.file.read_text()) if given.file.exists() else {}


def choose_without(hidden, problem, budget):
    """Return the choice of "auto" if the atlas lacked the problems whose names begin so."""
    atlas = choice.load_atlas()
    shown = [not name.startswith(hidden) for name in atlas.problems]
    names = tuple(np.compress(shown, atlas.problems).tolist())
    smaller = replace(atlas, problems=names, costs=atlas.costs[:, :, shown])
    with mock.patch.object(choice, "load_atlas", return_value=smaller):
        return choice.choose.__wrapped__(situation_of(problem, budget)).configuration


def hit(algorithm, configuration, problem, budget, run):
    """Return the evaluation that reached each of the 51 targets, or 0."""
    task = Task(algorithm, configuration, problem, range(run, run + 1), budget, 0)
    return algorithm.run(task, threading.Event()).hits[0].tolist()


def peers_run(name, problem, budget, run):
    key = f"{name} {problem.name} {budget} {run}"
    if key not in kept:
        kept[key] = hit(*find_configuration(name, find_algorithm("modular")), problem, budget, run)
        given.file.write_text(json.dumps(kept))
    return kept[key][-1]


def our_runs(hidden, problem, budget):
    chosen = find_algorithm("modern"), choose_without(hidden, problem, budget)
    return [hit(*chosen, problem, budget, run)[-1] for run in range(given.runs)]


def mean_evaluations(hits, budgets):
    """The last two axes are problems and runs. A miss is charged the budget, and no more."""
    return np.where(hits > 0, hits, budgets[:, None]).mean(axis=-1)


def ert(hits, budgets):
    """A side without a success is given half of one."""
    return mean_evaluations(hits, budgets) * hits.shape[-1] / (hits > 0).sum(axis=-1).clip(0.5)


def ratio(measure, own, theirs, budgets):
    """The geometric mean over these very problems, with a 95% interval from resampled runs."""
    rng = np.random.default_rng(0)

    def logs(hits):
        draws = rng.integers(hits.shape[1], size=(4000, *hits.shape))
        samples = np.vstack([hits[None], np.take_along_axis(hits[None], draws, axis=2)])
        return np.log(measure(samples, budgets)).mean(axis=1)

    estimate, *resampled = np.exp(logs(own) - logs(theirs))
    low, high = np.percentile(resampled, [2.5, 97.5])
    return f"{estimate:.2f} ({low:.2f} to {high:.2f})"


def summarise(sides, budgets):
    for name, hits in sides.items():
        spent = mean_evaluations(hits, budgets)
        print(f"  {name}: {geometric_mean(spent):.0f} evaluations, {np.mean(hits > 0):.1%} solved")
        for peer in (each for each in PEERS if each in sides and name not in PEERS):
            each, arguments = spent / mean_evaluations(sides[peer], budgets), (sides[peer], budgets)
            print(
                f"    over {peer}: {ratio(mean_evaluations, hits, *arguments)}, more on "
                f"{sum(each > 1)} of {len(each)}, at most {each.max():.1f}; "
                f"in ERT {ratio(ert, hits, *arguments)}"
            )


ours = {"auto": ()}
if given.suite == "nist":
    cases = [(unseen.regression(given.nist / f"{name}.dat"), 2000) for name in unseen.NIST]
    ours |= {"auto without the similar fits": SIMILAR_FITS, "auto without any fit": ("fit-",)}
elif given.suite == "cec":
    cases = [(p, budget) for n, budget in ((2, 1000), (10, 300)) for p in unseen.cec_2022(n)]
else:
    cases = [(problem, 1000) for problem in unseen.textbook()]
cases = [(problem, per_variable * problem.dimension) for problem, per_variable in cases]
budgets = np.array([budget for _, budget in cases])

sides = {}
for name, runs in zip(PEERS, given.peer_runs or [given.runs] * 2, strict=True):
    if runs:  # run by run, so that a file that is cut short serves a smaller --runs
        sides[name] = np.array([[peers_run(name, *c, run) for c in cases] for run in range(runs)]).T
sides |= {name: np.array([our_runs(hidden, *c) for c in cases]) for name, hidden in ours.items()}

print("Evaluations, and runs that are solved:", " | ".join(sides))
for k, (problem, _) in enumerate(cases):
    cells = (
        f"{mean_evaluations(hits, budgets)[k]:.0f}, {sum(hits[k] > 0)} of {len(hits[k])}"
        for hits in sides.values()
    )
    print(f"  {problem.name}:", " | ".join(cells))
for group in ("", "multimodal"):
    if any(rows := [problem.name.startswith(group) for problem, _ in cases]):
        print(group or "all")
        summarise({name: hits[rows] for name, hits in sides.items()}, budgets[rows])
