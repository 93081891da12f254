"""Whether this checkout gives an earlier commit's results, bit for bit. For changes that must."""

import argparse
import hashlib
import json
import random
import sys
from pathlib import Path

import numpy as np

import structopt

sys.path.append(str(Path(__file__).parents[1]))
from benchmarks import commits


def study(*arguments, **options):
    result = structopt.tune(*arguments, **options)
    trials = [(t.params, t.values, t.user_attrs) for t in result.study.trials]
    return trials, result.summary(), result.study.user_attrs


def sweep():
    [table] = structopt.sweep("bbob:f8:d2", "sweep", runs=4)
    return [array.tolist() for array in (table.outcomes.errors, table.outcomes.evaluations)]


def comparisons():
    options = {"trials": 40, "repeats": 2, "runs": 8}
    samplers = ["ga", "tpe", "random", "surrogate"]
    found = [
        structopt.compare("sweep", samplers, **options),
        structopt.compare("sweep", [*samplers, "surrogate+race"], noisy=True, **options),
        structopt.compare("bbob:f15:d2", ["tpe", "ga+race"], **options),
    ]
    return [[t | {"seconds": 0} for own in c.traces.values() for t in own[0]] for c in found]


def single_runs():
    rng, results = random.Random(0), []
    for seed, structure in enumerate(rng.sample(structopt.Structure.all(), 500)):
        f = structopt.bbob(rng.randint(1, 24), rng.choice([2, 3, 5, 11]))
        rules = ["csa"] if structure.tpa else ["csa", "self-adaptation", "rank-tpa"]
        more = f"step_size={rng.choice(rules)},boundary={rng.choice(['reflect', 'clip'])}"
        more += f",population_factor={rng.uniform(0.5, 3)},parent_share={rng.uniform(0.1, 0.6)}"
        more += f",sigma0_factor={rng.uniform(0.1, 2)},threshold_size={rng.uniform(0.01, 0.5)}"
        algorithm, configuration = rng.choice(
            [("modular", structure), ("extended", f"{structure},{more}")] * 4
            + [("one-parent", "mirrored-sequential"), ("classic", "row-3")]
        )
        r = structopt.minimize(
            f, f.bounds, configuration, algorithm=algorithm, seed=seed, budget=3000, vectorized=True
        )
        results.append((r.x.tolist(), r.fun, r.nfev, r.message))
    return results


JOBS = {
    "the main job": lambda: study("bbob:f10:d5"),
    "a raced surrogate study": lambda: study("bbob:f8,15:d3", "surrogate", 60, 16, race=True),
    "a study of a Python function": lambda: study(
        structopt.Problem(np.linalg.norm, [(-1, 2)] * 2), "tpe", 20, 3, algorithm="extended"
    ),
    "a sweep": sweep,
    "three comparisons": comparisons,
    "500 single runs": single_runs,
    "the assessments": lambda: repr(structopt.assess_step_size(dimensions=[3], runs=3)),
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("commit", nargs="?", help="without one, print this checkout's digests")
if commit := parser.parse_args().commit:
    with commits.checkout(commit) as earlier:
        before, now = (json.loads(commits.python(r, __file__)) for r in (earlier, commits.ROOT))
    for name in JOBS:
        print(f"{name}: {'the same' if before[name] == now[name] else 'DIFFERENT'}")
    sys.exit(before != now)
texts = {name: json.dumps(job(), sort_keys=True) for name, job in JOBS.items()}
print(json.dumps({name: hashlib.sha256(text.encode()).hexdigest() for name, text in texts.items()}))
