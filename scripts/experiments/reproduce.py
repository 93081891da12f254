"""The paper again: sweeps in 2-D and 5-D, and the GA on all 120 problems. It resumes."""

import argparse
import subprocess
import sys
from pathlib import Path
from statistics import geometric_mean, median

import numpy as np
import optuna
from scipy.stats import spearmanr

import structopt
from structopt.report.sheet import Sheet
from structopt.report.sweep_page import activation_sheets
from structopt.storage.storage import Storage

ROOT = Path(__file__).parents[2]
STUDIES = ROOT / "studies/reproduction"

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("authors", help="the folder with the authors' bruteforce_*.arff files")
parser.add_argument(
    "--work", type=Path, default=ROOT / "results", help="for the sweeps and studies"
)
parser.add_argument("--summarise", action="store_true", help="only summarise what is there")
arguments = parser.parse_args()
sweeps, journal = arguments.work / "sweeps", arguments.work / "searches.journal"
theirs = {table.name: table for table in structopt.read_tables(arguments.authors)}


def markdown(sheet):
    rows = [sheet.heads, ["---"] * len(sheet.heads), *sheet.cells()]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def compare_winners():
    storage, rows = Storage(journal, must_exist=True).optuna, []
    for name in optuna.get_all_study_names(storage):
        study = optuna.load_study(study_name=name, storage=storage)
        best, pick = study.best_trial.user_attrs, study.user_attrs["validation"]
        table = theirs[pick["problems"]]
        paper = [table.label(table.best), table.erts[table.best]]
        ours = [best["structure"], best.get("ert"), pick["structure"], pick["ert"]]
        rows.append([table.name, *paper, *ours, pick["speedup"]])
    rows.sort(key=lambda row: theirs[row[0]].bbob)
    heads = ["problem", "theirs", "their ERT", "ours", "ERT as searched", "pick", "validated ERT"]
    sheet = Sheet("winners", "", [*heads, "against default"], rows)
    page = ROOT / "docs/winners.md"
    page.write_text(page.read_text().partition("| problem |")[0] + markdown(sheet))
    erts = np.array([[row[2], row[4], row[6]] for row in sheet.values], float)
    dimensions = np.array([theirs[row[0]].bbob[1] for row in rows])
    print("Problems with an ERT (theirs, searched, validated):", np.isfinite(erts).sum(axis=0))
    for chosen in ([2], [3], [5], [10], [20], [2, 3, 5, 10, 20]):
        own = erts[np.isin(dimensions, chosen) & np.isfinite(erts).all(axis=1)]
        ratios = [f"{geometric_mean(own[:, k] / own[:, 0]):.2f}" for k in (1, 2)]
        print(f"{chosen}-D, {len(own)} problems: ours over theirs, searched and validated", ratios)


def compare_sweeps():
    rows = []
    for table in sorted(structopt.read_tables(sweeps), key=lambda each: each.bbob[::-1]):
        other = theirs[table.name]
        own, their = (
            dict(structopt.module_effects(t.rows, t.scores, t.baseline)) for t in (table, other)
        )
        module = max(own, key=lambda name: abs(own[name] - their[name]))
        correlation = round(spearmanr(table.scores, other.scores).statistic, 2)
        sound = [not (r["active"] or r["threshold"] or r["tpa"]) for r in table.rows]
        without = round(spearmanr(table.scores[sound], other.scores[sound]).statistic, 2)
        solved = [round(100 * np.isfinite(t.erts).mean()) for t in (table, other)]
        gains = [round(each[module]) for each in (own, their)]
        best = [table.label(table.best), round(table.erts.min(), 1)]
        rows.append(
            [
                table.name,
                *best,
                correlation,
                without,
                *solved,
                module,
                *gains,
                structopt.advise_runs(table).runs,
            ]
        )
    heads = [
        "problem",
        "winner",
        "ERT",
        "Spearman",
        "without active, threshold and tpa",
        "% with an ERT",
        "theirs with an ERT",
    ]
    heads += ["module that differs most", "its gain here", "its gain there", "runs needed"]
    sheet = Sheet("sweeps", "", heads, rows)
    (STUDIES / "sweeps.csv").write_text(sheet.csv(), encoding="utf-8", newline="")
    print(markdown(sheet))
    for dimension in (":d2", ":d5"):
        own = [row for row in rows if row[0].endswith(dimension)]
        print(dimension, {heads[k]: median(row[k] for row in own) for k in (3, 4)})


if not arguments.summarise:
    command = [sys.executable, "-m", "structopt"]
    for study in ("sweeps_2d.toml", "sweeps_5d.toml"):
        subprocess.run([*command, "sweep", STUDIES / study, "--out", sweeps], check=True)
    subprocess.run([*command, "tune", STUDIES / "searches.toml", "--storage", journal], check=True)
for sheet in activation_sheets({name: t.label(t.best) for name, t in theirs.items()}):
    print(markdown(sheet))
compare_winners()
compare_sweeps()
