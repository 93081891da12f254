"""The tables that Optuna's `trials_dataframe()` and scikit-learn's `cv_results_` make."""

import re

from scipy import stats

from structopt.analysis.tables.cell_numbers import as_number
from structopt.analysis.tables.cells import Cells, Layout, Row, Wishes, counted
from structopt.analysis.tables.literals import with_literals
from structopt.analysis.tables.score_names import is_higher_better

_TREND_P = 0.001  # so seldom may a random search pass for one that climbed
_DOUBT_P = 0.025  # a warning needs less
_TREND_TRIALS = 12


def as_export(cells: Cells, wishes: Wishes) -> tuple[Cells, Layout] | None:
    """Return the rows that count and their layout, if one of these programs wrote the file."""
    for read, prefix, scored in (
        (_of_optuna, "params_", r"values?(_.+)?"),
        (_of_scikit_learn, "param_", r"mean_test_.+"),
    ):
        names = list(enumerate(cells.names))
        parameters = {k: cells.heads[k][len(prefix) :] for k, n in names if n.startswith(prefix)}
        scores = [k for k, name in names if re.fullmatch(scored, name)]
        if parameters and (scores or wishes.score):
            cells.check_distinct(cells.heads)
            score = cells.find(wishes.score) if wishes.score else scores[0]
            if len(scores) > 1 and not wishes.score:
                others = ", ".join(cells.heads[k] for k in scores[1:])
                cells = _noting(cells, f"It also has {others}, which --score can choose.")
            parameters.pop(score, None)
            return read(cells, Layout(score, parameters), score in scores)
    return None


def _of_optuna(cells: Cells, layout: Layout, is_objective: bool) -> tuple[Cells, Layout]:
    names, rows, score = cells.names, cells.rows, layout.score
    if "number" in names:
        k = names.index("number")
        rows = [row._replace(number=int(_figure(row.cells[k]) or 0)) for row in rows]
    if "state" in names:
        states = [row.cells[names.index("state")].upper().rpartition(".")[2] for row in rows]
        pairs = zip(rows, states, strict=True)
        layout = layout._replace(pruned=frozenset(r.line for r, s in pairs if s == "PRUNED"))
        # A pruned trial's value is from halfway, so Optuna never takes it for the best.
        rows = [
            _with_cell(row, score, "") if state in ("PRUNED", "FAIL") else row
            for row, state in zip(rows, states, strict=True)
            if state not in ("RUNNING", "WAITING")
        ]
        if pruned := states.count("PRUNED"):
            cells = _noting(cells, f"Pruned, and counted as failed: {counted(pruned, 'trial')}.")
        if unfinished := len(states) - len(rows):
            cells = _noting(cells, f"Unfinished, and left aside: {counted(unfinished, 'trial')}.")
    higher, reason = is_higher_better(cells.heads[score]), "by its name"
    if higher is None:
        higher = _trend(rows, score, _TREND_P) if is_objective else None
        reason = f"since the later trials are {'higher' if higher else 'lower'}"
    elif is_objective and _trend(rows, score, _DOUBT_P) == (not higher):
        said, seen = ("higher", "lower") if higher else ("lower", "higher")
        layout = layout._replace(
            objection=f"By the name {cells.heads[score]}, {said} is better, but the study's "
            f"later trials are {seen}"
        )
    layout = layout._replace(maximize=bool(higher), reason="" if higher is None else reason)
    return cells._replace(rows=rows), layout._replace(program="Optuna")


def _trend(rows: list[Row], score: int, level: float) -> bool | None:
    """The file lacks the study's direction, but a sampler that learns moves that way."""
    figures = ((row.number, _figure(row.cells[score])) for row in rows)
    pairs = [pair for pair in figures if pair[1] is not None]
    if len(pairs) < _TREND_TRIALS or any(len(set(each)) < 2 for each in zip(*pairs, strict=True)):
        return None
    test = stats.kendalltau(*zip(*pairs, strict=True))
    return bool(test.statistic > 0) if test.pvalue / 2 < level else None


def _of_scikit_learn(cells: Cells, layout: Layout, is_objective: bool) -> tuple[Cells, Layout]:
    names, rows = cells.names, cells.rows
    if {"iter", "n_resources"} <= set(names):
        rounds = [_figure(cell) or 0 for cell in cells.column(names.index("iter"))]
        last = max(rounds, default=0)
        rows = [row for row, own in zip(rows, rounds, strict=True) if own == last]
        if early := len(rounds) - len(rows):
            note = f"Left aside, from the halving's earlier rounds: {counted(early, 'row')}."
            cells = _noting(cells, note)
    if is_objective or re.fullmatch(r"(mean|split\d+)_(test|train)_.+", names[layout.score]):
        layout = layout._replace(maximize=True, reason="as always in scikit-learn")
    return with_literals(cells._replace(rows=rows), layout._replace(program="scikit-learn"))


def _figure(cell: str) -> float | None:
    """Neither program marks thousands."""
    return as_number(cell.replace(",", "."), ".")


def _with_cell(row: Row, k: int, cell: str) -> Row:
    return row._replace(cells=[*row.cells[:k], cell, *row.cells[k + 1 :]])


def _noting(cells: Cells, note: str) -> Cells:
    return cells._replace(notes=[*cells.notes, note])
