"""Structures with TPA or sequential selection, beside the authors' tables of 2016."""

import argparse
from pathlib import Path
from statistics import geometric_mean

import numpy as np

import structopt

CODES = ("01000010000", "00000010000", "00001000100")
UNIMODAL = (1, 2, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path, help="with the authors' bruteforce_*.arff files")
folder = parser.parse_args().folder

for code in CODES:
    for dimension in (5, 10):
        ratios = {}
        for function in UNIMODAL:
            [table] = structopt.read_tables(folder / f"bruteforce_{dimension}_f{function}.arff")
            [theirs] = (ert for row, ert in enumerate(table.erts) if table.label(row) == code)
            if np.isfinite(theirs):
                # In 10-D runs end so close to the usual budget that a small lag is a huge ERT.
                problem = f"bbob:f{function}:d{dimension}"
                ours = structopt.evaluate(code, problem, runs=64, budget=4000 * dimension)
                ratios[function] = ours.ert / theirs
        each = ", ".join(f"f{function} {ratio:.2f}" for function, ratio in ratios.items())
        print(f"{code} in {dimension}-D: {geometric_mean(ratios.values()):.2f} ({each})")
