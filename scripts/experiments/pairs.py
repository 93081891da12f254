"""Structures with TPA or sequential selection, beside the authors' tables of 2016."""

import argparse
import itertools
from pathlib import Path
from statistics import geometric_mean

import numpy as np

import structopt

CODES = ("01000010000", "00000010000", "00001000100")
UNIMODAL = (1, 2, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path, help="with the authors' bruteforce_*.arff files")
folder = parser.parse_args().folder


def ert(code, problem, budget):
    """One without a success is given half of one."""
    made = structopt.evaluate(code, problem, runs=64, budget=budget)
    return made.ert if made.successes else 2 * made.runs * budget


for dimension in (5, 10):
    files = {f: folder / f"bruteforce_{dimension}_f{f}.arff" for f in UNIMODAL}
    tables = {f: structopt.read_tables(file)[0] for f, file in files.items()}
    erts = {f: {t.label(row): e for row, e in enumerate(t.erts)} for f, t in tables.items()}
    # Theirs is the first budget. In 10-D runs end so close to it that a small lag is a huge ERT.
    for code, budget in itertools.product(CODES, (1000, 4000)):
        ratios = {
            f: ert(code, f"bbob:f{f}:d{dimension}", budget * dimension) / theirs[code]
            for f, theirs in erts.items()
            if np.isfinite(theirs[code])
        }
        each = ", ".join(f"f{function} {ratio:.2f}" for function, ratio in ratios.items())
        mean = geometric_mean(ratios.values())
        print(f"{code} in {dimension}-D, {budget} a variable: {mean:.2f} ({each})")
