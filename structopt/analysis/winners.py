"""What the winners have in common, and how they compare: the tables of van Rijn et al. (2016)."""

import csv
import functools
import importlib.resources
import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from structopt.errors import InputError, one_of
from structopt.es.run import LEVELS
from structopt.es.structure import MODULES, Structure
from structopt.evaluation.evaluate import evaluate
from structopt.problems.bbob.function import BBOBProblem
from structopt.problems.names import resolve
from structopt.tables.table import Table

GROUPS = ((1, 5), (6, 9), (10, 14), (15, 19), (20, 24))
COMMON_VARIANTS = {
    "CMA-ES": "00000000000",
    "Active CMA-ES": "10000000000",
    "Elitist CMA-ES": "01000000000",
    "Mirrored-pairwise CMA-ES": "00100001000",
    "IPOP-CMA-ES": "00000000001",
    "Active IPOP-CMA-ES": "10000000001",
    "Elitist Active IPOP-CMA-ES": "11000000001",
    "BIPOP-CMA-ES": "00000000002",
    "Active BIPOP-CMA-ES": "10000000002",
    "Elitist Active BIPOP-CMA-ES": "11000000002",
}


def activation(
    winners: Mapping[str, Structure | str], by: Literal["group", "dimension"] = "group"
) -> dict[str, dict[str, float]]:
    """Return the percentage of winners that use each option: the paper's Tables III and IV.

    `winners` maps BBOB problems' names to structures. The last column is "all".
    """
    columns: dict[tuple[int, str], list[Structure]] = {}
    for name, winner in winners.items():
        problem = _bbob_problem(name)
        low, high = next(group for group in GROUPS if problem.function <= group[1])
        key = (low, f"f{low}-f{high}")
        if one_of("grouping", by, ("group", "dimension")) == "dimension":
            key = (problem.dimension, f"{problem.dimension}-D")
        columns.setdefault(key, []).append(Structure.parse(winner))
    named = {label: columns[order, label] for order, label in sorted(columns)}
    named["all"] = [structure for column in columns.values() for structure in column]
    return {
        module.name if option is True else f"{module.name}={option}": {
            label: 100 * sum(getattr(s, module.name) == option for s in column) / len(column)
            for label, column in named.items()
        }
        for module in MODULES
        for option in module.options[1:]
    }


class AgainstCommon(NamedTuple):
    variant: str  # the best of the ten
    variant_row: int
    winner_row: int
    speedup: float | None  # its ERT over the winner's; None unless both have one


def against_common_variants(table: Table) -> AgainstCommon:
    """Set a sweep's winner beside the best of ten common variants: the paper's Tables V to VII."""
    try:
        rows = {k: table.row_of(vars(Structure.parse(v))) for k, v in COMMON_VARIANTS.items()}
    except (KeyError, ValueError):
        raise InputError(f"{table.name} does not hold the ten common variants") from None
    variant, row = min(rows.items(), key=lambda pair: table.scores[pair[1]])
    speedup = None
    if table.erts is not None and math.isfinite(table.erts[row] + table.erts[table.best]):
        speedup = float(table.erts[row] / table.erts[table.best])
    return AgainstCommon(variant, row, table.best, speedup)


class TargetERT(NamedTuple):
    target: float  # an error
    ert: float  # COCO's, like the figure beside it
    best_2009: float | None  # the lowest ERT of any algorithm in BBOB-2009, in its dimensions


def ert_by_target(structure: Any, problem: str, **options: Any) -> list[TargetERT]:
    """Return the rows of the thesis's Tables 5.4 to 5.8. The options are those of `evaluate`."""
    bbob = _bbob_problem(problem)
    erts = evaluate(structure, bbob, **options).problems[0].ert_by_target(coco=True)
    rows, best = [], _best_of_2009()
    for text in list(best[1, 2])[2:]:
        level = int(abs(LEVELS * bbob.precision / float(text) - 1).argmin())
        published = best.get((bbob.function, bbob.dimension), {}).get(text)
        rows.append(
            TargetERT(float(text), float(erts[level]), float(published) if published else None)
        )
    return rows


@functools.cache
def _best_of_2009() -> dict[tuple[int, int], dict[str, str]]:
    text = importlib.resources.files("structopt.analysis").joinpath("bbob2009_best.csv").read_text()
    rows = csv.DictReader(line for line in text.splitlines() if not line.startswith("#"))
    return {(int(row["function"]), int(row["dimension"])): row for row in rows}


def _bbob_problem(name: str) -> BBOBProblem:
    problem, *more = resolve(name)
    if more or not isinstance(problem, BBOBProblem):
        raise InputError(f"this analysis takes single BBOB problems, not {name}")
    return problem
