"""CMAESSampler beside Optuna's CmaEsSampler, after 300 trials of real studies."""

import argparse
import json
import math
import sys
import warnings
from pathlib import Path
from statistics import mean, median

import numpy as np
import optuna
from scipy.stats import mannwhitneyu

import structopt

sys.path.append(str(Path(__file__).parents[1]))
from benchmarks import unseen_problems as unseen

TRIALS, PRECISION = 300, 1e-8

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument(
    "suite", choices=["unseen", "mixtures", "bbob"], help="choose settings on bbob alone"
)
parser.add_argument("file", type=Path, help="which keeps the studies' results")
parser.add_argument("--seeds", type=int, default=11)
parser.add_argument("--batch", type=int, default=1, help="trials that are asked for at once")
parser.add_argument("--their-sigma0", type=float, help="a share of the range; by default 1/6")
parser.add_argument("--their-population", type=float, default=1, help="times the default")
given = parser.parse_args()
kept = json.loads(given.file.read_text()) if given.file.exists() else {}
optuna.logging.set_verbosity(optuna.logging.ERROR)
warnings.simplefilter("ignore", FutureWarning)  # Optuna is retiring sigma0


def problems():
    """Yield each one's name, function, bounds and least value."""
    if given.suite == "unseen":
        for p in (*unseen.cec_2022(2), *unseen.textbook(), *unseen.cec_2022(10)):
            yield p.name, p.fun, np.column_stack([p.domain.lower, p.domain.upper]), p.optimum
        return
    import ioh

    if given.suite == "mixtures":  # the population was chosen on others, from 1001 on
        for k in range(1, 101):
            f = ioh.problem.ManyAffine(k, 4)
            yield f"mixture {k}", f, np.tile([-5.0, 5.0], (4, 1)), f.optimum.y
        return
    for f in (ioh.get_problem(k, 1, n) for n in (2, 5, 10) for k in range(1, 25)):
        n = f.meta_data.n_variables
        yield f"f{f.meta_data.problem_id} in {n}-D", f, np.tile([-5.0, 5.0], (n, 1)), f.optimum.y


def ours(seed, dimension):
    return structopt.CMAESSampler(seed)


def theirs(seed, dimension):
    # It discards the trials of a batch that do not fit into a generation.
    size = max(round(given.their_population * (4 + int(3 * math.log(dimension)))), 4)
    size = math.ceil(size / given.batch) * given.batch
    return optuna.samplers.CmaEsSampler(seed=seed, sigma0=given.their_sigma0, popsize=size)


def outcome(make, seed, name, function, bounds, optimum):
    """Return log₁₀ of the error, and the trials. A study ends at the precision."""
    settings = (given.their_sigma0, given.their_population) if make is theirs else ()
    key = f"{make.__name__} {settings} {name} {given.batch} {seed}"
    if key not in kept:
        study, errors = optuna.create_study(sampler=make(seed, len(bounds))), []
        ranges = [optuna.distributions.FloatDistribution(*pair) for pair in bounds.tolist()]
        space = {f"x{i}": each for i, each in enumerate(ranges)}
        while len(errors) < TRIALS and min(errors, default=1) > PRECISION:
            for trial in [study.ask(space) for _ in range(min(given.batch, TRIALS - len(errors)))]:
                study.tell(trial, value := function(np.array([trial.params[k] for k in space])))
                errors.append(value - optimum)
        kept[key] = math.log10(max(min(errors), PRECISION)), len(errors)
        given.file.write_text(json.dumps(kept))
    return kept[key]


groups = {}
for number, problem in enumerate(problems()):
    name, _, bounds, _ = problem
    seeds = range(1000 * number, 1000 * number + given.seeds)
    mine, other = (
        np.array([outcome(make, seed, *problem) for seed in seeds]) for make in (ours, theirs)
    )
    (error, trials), (their_error, their_trials) = np.median([mine, other], axis=1)
    chance = mannwhitneyu(mine[:, 0], other[:, 0]).pvalue
    print(
        f"  {name}: {error:.2f} against {their_error:.2f}, p = {chance:.3f}; "
        f"{trials:.0f} trials against {their_trials:.0f}",
        flush=True,
    )
    for group in (f"{len(bounds)}-D", "all"):
        groups.setdefault(group, []).append((their_error - error, chance < 0.05))
for group, rows in sorted(groups.items()):
    gains = [gain for gain, _ in rows]
    ahead = [is_clear for gain, is_clear in rows if gain > 0]
    behind = [is_clear for gain, is_clear in rows if gain < 0]
    print(
        f"{group}: ahead on {len(ahead)} of {len(rows)} ({sum(ahead)} at p < 0.05), behind on "
        f"{len(behind)} ({sum(behind)}); digits gained: mean {mean(gains):.2f}, "
        f"median {median(gains):.2f}"
    )
