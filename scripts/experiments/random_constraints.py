"""Random constrained problems with known optima: how many are solved, and is `success` true?

Each run has the default budget and no target, so that it must say by itself whether it converged.
"""

import argparse
import sys
from pathlib import Path
from statistics import median

import structopt

sys.path.append(str(Path(__file__).parents[1]))
from benchmarks.random_constrained import case

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("structures", nargs="*", default=["10000000001", "auto"])
parser.add_argument("--problems", type=int, default=200)
parser.add_argument("--first", type=int, default=0, help="settings were chosen from 1000 on")
given = parser.parse_args()

for structure in given.structures:
    costs, claimed, wrongly = [], 0, 0
    for seed in range(given.first, given.first + given.problems):
        own, hits = case(seed), []

        def watch(so_far, own=own, hits=hits):
            if not hits and so_far.feasible and so_far.fun <= own.target:
                hits.append(so_far.nfev / len(own.bounds))

        options = {"constraints": own.g, "seed": seed, "callback": watch}
        watch(result := structopt.minimize(own.f, own.bounds, structure, **options))
        costs += hits
        claimed, wrongly = claimed + result.success, wrongly + (result.success and not hits)
        if not hits:
            print(f"{seed}: {own.words}: {result.fun - own.best:.1e} off, {result.success=}")
    print(
        f"{structure} solves {len(costs)} of {given.problems}, in the median after "
        f"{median(costs):.0f} evaluations a variable; it reports success on {claimed}, and on "
        f"{wrongly} of those wrongly",
        flush=True,
    )
