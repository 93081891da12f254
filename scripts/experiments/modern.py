"""The modern space beside pycma's lq-CMA-ES, whose runs `lq_cmaes` has kept in a file."""

import argparse
import json
import math
import sys
import tarfile
from pathlib import Path
from statistics import geometric_mean

import structopt

sys.path.append(str(Path(__file__).parent))
import lq_cmaes

UNTUNED = "10000000001,surrogate=quadratic"


def ert(spent, successes):
    """A side without a success is given half of one, so that the ratio is finite."""
    return spent / max(successes, 0.5)


def untuned(problem, storage):
    return UNTUNED, structopt.evaluate(UNTUNED, problem, runs=32, algorithm="modern").ert


def tuned(problem, storage):
    options = {"algorithm": "modern", "race": True, "storage": storage, "validation_runs": 32}
    pick = structopt.tune(problem, "surrogate", trials=120, runs=16, **options).validation
    return pick.structure, pick.ert


def best_of_2009(archive, function, dimension):
    """Read the ERT to 1e-8 from the `refalgs/best2009-bbob.tar.gz` of cocopp's wheel."""
    with tarfile.open(archive) as tar:
        [name] = (n for n in tar.getnames() if n.endswith(f"f{function:02d}_d{dimension:02d}.dat"))
        lines = tar.extractfile(name).read().decode().splitlines()
    rows = (line.split() for line in lines if line.strip() and not line.startswith("%"))
    return next(float(row[0]) for row in rows if float(row[1]) <= 1.000001e-8)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("ours", choices=["untuned", "tuned"])
parser.add_argument("file", type=Path, help="as given to lq_cmaes")
parser.add_argument("--dimensions", type=int, nargs="+", default=[2, 3, 5, 10])
parser.add_argument("--storage", default="modern.journal", help="for resuming the searches")
parser.add_argument("--best-2009", type=Path, metavar="ARCHIVE")
given = parser.parse_args()
peer = lq_cmaes.read(given.file)
for dimension in given.dimensions:
    either, both, over_2009, budget = {}, {}, {}, 1000 * dimension
    functions = [f for f in range(1, 25) if peer[f, dimension]]
    for function in functions:
        problem, runs = f"bbob:f{function}:d{dimension}", peer[function, dimension]
        structure, ert_of_32 = globals()[given.ours](problem, given.storage)
        # As many runs as theirs, so that a rare success is as likely to show on either side.
        ours = structopt.evaluate(structure, problem, len(runs), seed=1000, algorithm="modern")
        solved = sum(run is not None for run in runs)
        theirs = ert(sum(run or budget for run in runs), solved)
        own = ours.ert if ours.successes else ert(ours.runs * budget, 0)
        if solved or ours.successes:
            either[function] = own / theirs
        if solved and ours.successes:
            both[function] = own / theirs
        if given.best_2009 and math.isfinite(ert_of_32):
            over_2009[function] = ert_of_32 / best_of_2009(given.best_2009, function, dimension)
        erts = f"{own:.0f} ({ours.successes}) against {theirs:.0f} ({solved})"
        print(f"{problem}, {len(runs)} runs: {erts}", flush=True)
    for name, ratios in (
        ("lq-CMA-ES where either solves", either),
        ("lq-CMA-ES where both do", both),
        ("BBOB-2009 where we solve", over_2009),
    ):
        if ratios:
            each = json.dumps({f: round(ratio, 2) for f, ratio in ratios.items()})
            print(
                f"{dimension}-D, over {name}, {len(ratios)} of {len(functions)}: "
                f"{geometric_mean(ratios.values()):.2f}, higher on "
                f"{sum(ratio > 1 for ratio in ratios.values())} {each}"
            )
