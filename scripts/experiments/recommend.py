"""The advice for 100,000 evaluations beside "auto" and standard CMA-ES, on fresh runs in 5-D."""

import argparse
import functools
import sys
from pathlib import Path
from statistics import geometric_mean

import numpy as np

import structopt
from structopt.advice.recommend import advise
from structopt.evaluation.evaluator import Evaluator
from structopt.problems.names import resolve

sys.path.append(str(Path(__file__).parents[1]))
from benchmarks.unseen_problems import textbook

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("suite", choices=["textbook", "bbob"], help="BBOB's are left out one by one")
parser.add_argument("--seeds", type=int, default=4)
parser.add_argument("--runs", type=int, default=64)
given = parser.parse_args()


@functools.cache
def ert(structure, problem):
    """One without a success is given half of one."""
    made = structopt.evaluate(structure, problem, given.runs, seed=1000, algorithm="modern")
    return made.outcomes[0].costs.sum() / max(made.successes, 0.5)


cases = [(problem, ()) for problem in textbook()] if given.suite == "textbook" else []
cases = cases or [(resolve(f"bbob:f{f}:d5")[0], (f,)) for f in range(1, 25)]
groups = {}
for problem, without in cases:
    evaluators = [
        Evaluator.checked(problem, algorithm="modern", seed=s) for s in range(given.seeds)
    ]
    auto = ert(advise(evaluators[0], 0, without=without).structure, problem)
    advice = [advise(each, 100_000, workers=1, without=without) for each in evaluators]
    own = geometric_mean(ert(each.structure, problem) for each in advice)
    departures = np.mean([not each.is_auto for each in advice])
    row = own / ert("10000000001", problem), own / auto, np.mean([a.evaluations for a in advice])
    saving = auto - np.mean([ert(each.structure, problem) for each in advice])
    solves = row[2] / saving if saving > 1e-6 else np.inf
    print(
        f"  {problem.name}: ERT {own:.0f}, ratios {row[0]:.2f} and {row[1]:.2f}; "
        f"pays after {solves:,.0f} solves",
        flush=True,
    )
    for group in {"all", problem.name.partition(" ")[0] if without == () else "all"}:
        groups.setdefault(group, []).append([*row, departures, solves])
for group, rows in groups.items():
    standard, auto, spent, departures, solves = np.transpose(rows)
    print(
        f'{group}: over the standard {geometric_mean(standard):.2f}, over "auto" '
        f"{geometric_mean(auto):.2f}; {spent.mean():,.0f} spent, {departures.mean():.0%} departed; "
        f'against "auto" it pays after {np.median(solves):,.0f} solves in the median, '
        f"{solves.min():,.0f} at best, and never on {np.isinf(solves).sum()} of {len(solves)}"
    )
