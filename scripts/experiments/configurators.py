"""The comparisons in docs/configurators.md. Each resumes.

The settings of the surrogate, the race and irace were chosen on the odd-numbered BBOB functions, so
their figures come from the even-numbered ones.
"""

import argparse
from pathlib import Path

import numpy as np

import structopt
from structopt.cli.output import say_sheet
from structopt.report import comparison_page

LIVE = ["bbob:f2:d3", "bbob:f4:d2", "bbob:f6:d5", "bbob:f8:d5", "bbob:f10:d5", "bbob:f14:d3"]
LIVE += ["bbob:f18:d2", "bbob:f22:d2"]
IRACE = ["irace@ga", "irace@surrogate+race"]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("part", choices=["table-ii", "tables", "repeats", "smac", "noisy", "live"])
parser.add_argument("tables", nargs="?", help="the authors' ARFF files; for noisy, our sweeps")
parser.add_argument("--work", type=Path, default=Path(__file__).parents[2] / "results")
parser.add_argument("--workers", type=int)
arguments = parser.parse_args()


def show(sources, samplers, repeats, **options):
    options |= {"out": arguments.work / arguments.part, "workers": arguments.workers}
    comparison = structopt.compare(sources, samplers, repeats=repeats, **options)
    print(comparison_page.answer(comparison))
    for sheet in (
        comparison_page.result_sheet(comparison),
        *comparison_page.table_ii_sheets(comparison),
    ):
        say_sheet(sheet)
    for trials in comparison.checkpoints * (len(samplers) > 1):
        print(f"By the leader after {trials} trials: {comparison.standings(trials).verdict()}")
    return comparison


def show_against_the_ga(sources, samplers, repeats, **options):
    comparison = show(sources, ["ga", *samplers], repeats, **options)
    for name in samplers:
        show_ratio(comparison, name, "ga")
    show_ratio(comparison, "irace@surrogate+race", "surrogate+race")


def show_ratio(comparison, name, other):
    logs = np.log((1 + comparison.regrets(name)) / (1 + comparison.regrets(other))).mean(axis=1)
    ratio = np.exp(logs.mean())
    error = ratio * logs.std(ddof=1) / np.sqrt(len(logs))
    runs = comparison.search_runs(name).sum() / comparison.search_runs(other).sum()
    print(f"{name} against {other}: {ratio:.3f} ± {error:.3f} in score, {runs:.1%} in runs")
    print(dict(zip(comparison.problems, np.exp(logs).round(2).tolist(), strict=True)))


if arguments.part == "live":
    show_against_the_ga(LIVE, ["surrogate+race", *IRACE], 3)
else:
    tables = structopt.read_tables(arguments.tables)
    held_out = [table for table in tables if table.bbob[0] % 2 == 0]
    # One dimension of each function, for what is slow.
    some = [t for t in held_out if t.bbob[1] == (2, 3, 5, 10, 20)[t.bbob[0] // 2 % 5]]
    if arguments.part == "table-ii":
        show(tables, ["ga"], 30)
    elif arguments.part == "tables":
        show(held_out, ["ga", "tpe", "random", "surrogate"], 3)
    elif arguments.part == "repeats":  # a repeated structure is a trial, but costs no runs
        comparison = show(some, ["ga", "tpe"], 1)
        runs = some[0].scoring.runs if some[0].scoring else 1
        for name in comparison.traces:
            structures = comparison.search_runs(name).mean() / runs
            print(f"{name}: {structures:.0f} different structures in {comparison.trials} trials")
    elif arguments.part == "smac":
        show(some, ["ga", "tpe", "random", "surrogate", "smac"], 1)
    else:
        show_against_the_ga(held_out, ["ga+race", "surrogate+race", *IRACE], 4, noisy=True)
