"""The surrogate sampler with a prior, on the authors' tables: docs/configurators.md. It resumes.

`compare` leaves a table's own function out of its prior, in every dimension. The settings were
chosen on the odd-numbered functions, so the figures come from the even-numbered ones.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import optuna

import structopt

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("part", choices=["tables", "reversed", "atlas", "one-study", "none", "ga"])
parser.add_argument("tables", help="the authors' ARFF files; for atlas, our sweeps")
parser.add_argument("--trials", type=int, default=240)
parser.add_argument("--work", type=Path, default=Path(__file__).parents[2] / "results")
parser.add_argument("--workers", type=int)
arguments = parser.parse_args()

tables = structopt.read_tables(arguments.tables)
held_out = [table for table in tables if table.bbob[0] % 2 == 0]


def compare(sources, sampler="surrogate+prior", repeats=1, **options):
    """With a prior that covers the space, the seed has no say: one search a table is all."""
    options |= {"out": arguments.work / "prior", "workers": arguments.workers}
    return structopt.compare(sources, sampler, trials=arguments.trials, repeats=repeats, **options)


def earlier_study(table):
    """Return 240 trials of the GA on the function before this one, in the same dimension."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    [other] = (t for t in tables if t.bbob == (table.bbob[0] - 1, table.bbob[1]))

    def look_up(trial):
        values = {name: trial.suggest_categorical(name, o) for name, o in other.options.items()}
        return other.scores[other.row_of(values)]

    study = optuna.create_study(sampler=structopt.GASampler(0))
    study.optimize(look_up, 240)
    return study


if arguments.part == "ga":
    comparisons = [compare(held_out, "ga", 3)]
elif arguments.part == "none":
    comparisons = [compare(held_out, "surrogate", 3)]
elif arguments.part == "one-study":
    comparisons = [compare(table, prior=earlier_study(table)) for table in held_out]
elif arguments.part == "atlas":
    comparisons = [compare(held_out, prior="atlas")]
else:
    sign = -1 if arguments.part == "reversed" else 1
    prior = structopt.read_prior([replace(table, scores=sign * table.scores) for table in tables])
    comparisons = [compare(held_out, prior=prior)]

[name] = comparisons[0].traces
functions = np.array([table.bbob[0] for table in held_out])
for trials in (12, *comparisons[0].checkpoints):
    ranks = np.vstack([each.ranks(name, trials) for each in comparisons])
    # A function's five tables are alike, so the standard error is over functions.
    means = [np.log(ranks[functions == function]).mean() for function in set(functions)]
    error = np.std(means, ddof=1) / np.sqrt(len(means))
    print(
        f"After {trials}: rank {np.exp(np.mean(means)):.2f} ± {error:.0%}, "
        f"median {np.median(ranks):g}, mean {ranks.mean():.1f}; best in {np.mean(ranks == 1):.1%}"
    )
print("Missed:", {t.name: int(r) for t, r in zip(held_out, ranks.max(1), strict=True) if r > 1})
seconds = [each.summary()["configurators"][0]["seconds_per_trial"] for each in comparisons]
print(f"{1000 * np.mean(seconds):.1f} ms a trial")
