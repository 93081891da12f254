"""The surrogate with a prior and caps against the default GA, live: docs/tuning.md. It resumes.

It gets at most a twentieth of the evaluations that the GA's search took with the same seed, and its
prior has not seen the function. The settings were chosen on odd-numbered BBOB functions, so the
figures come from even-numbered ones.
"""

import argparse
import json
import math
from pathlib import Path

import numpy as np

import structopt
from structopt.evaluation.evaluator import Evaluator
from structopt.evaluation.executors.threads import ThreadExecutor
from structopt.tables.prior import prior_without, read_sources
from structopt.tuning.validation.verdict import log_ert

UNIMODAL = [(2, 3), (6, 5), (8, 5), (10, 5), (12, 3), (14, 3)]  # function and dimension
MULTIMODAL = [(4, 2), (18, 2), (22, 2), (24, 2)]
SHARE = 20
UNSEEN = range(1000, 1512)  # the replicates that judge a winner

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("prior", nargs="?", default="atlas", help="or the authors' ARFF files")
parser.add_argument("--option", choices=["cap", "race"], default="cap")
parser.add_argument("--seeds", type=int, default=5)
parser.add_argument("--work", type=Path, default=Path(__file__).parents[2] / "results")
parser.add_argument("--workers", type=int)
arguments = parser.parse_args()

arguments.work.mkdir(parents=True, exist_ok=True)
file = arguments.work / "capping.json"
done = json.loads(file.read_text()) if file.exists() else {}
sources = read_sources(arguments.prior)


def tuned(way, problem, seed, **options):
    """Return the evaluations of the search and of all, and the winner's ERT."""
    key = f"{way} {problem} {seed}"
    if key not in done:
        options |= {"storage": None, "validation_runs": 128, "workers": arguments.workers}
        result = structopt.tune(problem, seed=seed, **options)
        judge = Evaluator.checked(problem, seed=seed)
        [winner] = judge.evaluate([result.validation.structure], ThreadExecutor(1), UNSEEN)
        ert = math.exp(log_ert(winner.outcomes[0]))
        done[key] = result.search_evaluations, result.payback.cost, ert
        file.write_text(json.dumps(done))
    return done[key]


def show(name, logs):
    """`logs` has the ratios to the GA, by seed and figure."""
    search, everything, ert = np.exp(logs.mean(axis=0))
    error = ert * logs[:, 2].std(ddof=1) / math.sqrt(len(logs))
    print(
        f"{name:12} ERT {ert:.3f} ± {error:.3f} times the GA's, from {search:.1%} of its search's "
        f"evaluations; with validation, {everything:.1%}",
        flush=True,
    )


way = f"{arguments.option} {Path(arguments.prior).name}"
ratios = {}
for function, dimension in UNIMODAL + MULTIMODAL:
    problem, own = f"bbob:f{function}:d{dimension}", []
    prior = prior_without(sources, [(dimension, 1000 * dimension)], [function])
    options = {"sampler": "surrogate", "prior": prior, "trials": 144, "runs": 16}
    for seed in range(arguments.seeds):
        ga = tuned("ga", problem, seed)
        options |= {arguments.option: True, "max_evaluations": ga[0] // SHARE}
        own.append(np.log(np.divide(tuned(way, problem, seed, **options), ga)))
    ratios[function, dimension] = np.array(own)
    show(problem, ratios[function, dimension])
groups = {"unimodal": UNIMODAL, "multimodal": MULTIMODAL, "all": list(ratios)}
groups["without f24"] = [each for each in ratios if each[0] != 24]  # there the GA fails too
for name, group in groups.items():
    show(name, np.mean([ratios[each] for each in group], axis=0))
