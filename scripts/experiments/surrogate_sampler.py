"""SurrogateSampler beside Optuna's samplers, all with their defaults. It resumes.

GPSampler needs PyTorch. Without a sampler's name, it prints what the file holds.
"""

import argparse
import collections
import json
import math
import os
import sys
import time
import warnings
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np
import optuna
from optuna._hypervolume import compute_hypervolume
from scipy import stats

import structopt

sys.path.append(str(Path(__file__).parents[1]))
from benchmarks.optuna_tasks import FAMILIES, OBJECTIVES

SAMPLERS = {
    "ours": structopt.SurrogateSampler,
    "tpe": optuna.samplers.TPESampler,
    "gp": optuna.samplers.GPSampler,
    "nsga": optuna.samplers.NSGAIISampler,
}
CHECKPOINTS = (50, 100, 200)


def run_study(sampler, family, task, seed, trials, batch):
    """Return each trial's values, or None if it has none that counts, and its true value."""
    study = optuna.create_study(
        sampler=SAMPLERS[sampler](seed=seed),
        directions=["minimize"] * (OBJECTIVES.get(task, 2) if family == "objectives" else 1),
        pruner=optuna.pruners.HyperbandPruner(1, 9) if family == "hyperband" else None,
        study_name=str(seed),
    )
    study.set_user_attr("seed", seed)
    for first in range(0, trials, batch):
        outcomes = []
        for _ in range(min(batch, trials - first)):
            trial = study.ask()
            try:
                outcomes.append((trial, FAMILIES[family][task](trial), None))
            except optuna.TrialPruned:
                outcomes.append((trial, None, optuna.trial.TrialState.PRUNED))
            except ArithmeticError:
                outcomes.append((trial, None, optuna.trial.TrialState.FAIL))
        for outcome in outcomes:
            study.tell(*outcome)
    return [
        [*trial.values, *filter(None, [trial.user_attrs.get("truth")])]
        if trial.state.name == "COMPLETE" and all(c <= 0 for c in trial.constraints.values())
        else None
        for trial in study.get_trials(deepcopy=False)
    ]


def read_rows(file):
    lines = file.read_text().splitlines() if file.exists() else []
    return [json.loads(line) for line in lines if line.endswith("}")]


def measure(given):
    done = {tuple(row["of"]) for row in read_rows(given.file)}
    for seed in range(given.seeds):
        for family in given.on:
            for task in FAMILIES[family]:
                for sampler in given.samplers:
                    if (of := (family, given.batch, task, sampler, seed)) not in done:
                        began = time.process_time()
                        values = run_study(sampler, family, task, seed, given.trials, given.batch)
                        row = {"of": of, "seconds": time.process_time() - began, "values": values}
                        with given.file.open("ab", buffering=0) as file:
                            file.write(f"\n{json.dumps(row)}".encode())


def loss(values, reference):
    """Return the true value of the trial that looks best, or the hypervolume's negative."""
    if not (values := list(filter(None, values))):
        return math.inf
    if reference is None:
        return min(values)[-1]
    inside = np.array([each for each in values if (each < reference).all()])
    return -compute_hypervolume(inside, reference) if len(inside) else 0.0


def reference_of(studies):
    """Return the median of each objective over the first trials, which are about random."""
    return np.median([each for own in studies for values in own for each in values[:8]], axis=0)


def summarise(rows):
    """A pair is any run of ours with any of the peer's on one task. A tie counts half."""
    groups = collections.defaultdict(
        lambda: collections.defaultdict(lambda: collections.defaultdict(list))
    )
    for row in rows:
        family, batch, task, sampler, _ = row["of"]
        groups[family, batch][task][sampler].append(row["values"])
    for (family, batch), tasks in groups.items():
        print(f"\n{family}" + f", in batches of {batch}" * (batch > 1))
        for peer in list(SAMPLERS)[1:]:
            for trials in CHECKPOINTS:
                shares, variances = {}, []
                for task, own in tasks.items():
                    reference = reference_of(own.values()) if family == "objectives" else None
                    ours, theirs = (
                        [loss(v[:trials], reference) for v in own.get(each, ()) if len(v) >= trials]
                        for each in ("ours", peer)
                    )
                    if ours and theirs:
                        pairs = len(ours) * len(theirs)
                        shares[task] = stats.mannwhitneyu(theirs, ours).statistic / pairs
                        variances.append((len(ours) + len(theirs) + 1) / 12 / pairs)
                if shares:
                    mean, error = (
                        np.mean([*shares.values()]),
                        math.sqrt(sum(variances)) / len(shares),
                    )
                    each = " ".join(f"{share:.0%}" for share in shares.values())
                    print(
                        f"  beats {peer} after {trials}: {mean:.0%} ± {error:.0%} of pairs ({each})"
                    )
        for sampler in SAMPLERS if family == "lost" else ():
            lost = [
                [v[50:100].count(None) / 50 for v in own.get(sampler, ())] for own in tasks.values()
            ]
            if all(lost):
                each = " ".join(f"{np.mean(own):.0%}" for own in lost)
                share = np.concatenate(lost).mean()
                print(f"  {sampler} loses {share:.0%} of trials 51 to 100 ({each})")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="which keeps the studies' results")
    parser.add_argument("samplers", nargs="*", help=f"of {', '.join(SAMPLERS)}")
    parser.add_argument("--on", nargs="+", choices=FAMILIES, default=list(FAMILIES)[1:])
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--batch", type=int, default=1, help="trials that are asked for at once")
    arguments = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    measure(arguments)
    summarise(read_rows(arguments.file))
