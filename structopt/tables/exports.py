"""The tables that Optuna's `trials_dataframe()` and scikit-learn's `cv_results_` make."""

import ast
import collections
import math
import re
from typing import Any

from scipy import stats

from structopt.errors import InputError, quoted
from structopt.tables.cells import NO_SCORE, Cells, Layout, Row, Wishes, as_number, counted
from structopt.tables.columns import is_higher_better, is_measure, words_of

_TREND_P = 0.001  # so seldom may a random search pass for one that climbed
_DOUBT_P = 0.025  # a warning needs less
_TREND_TRIALS = 12

# `constraints_func` gives one column of tuples, and `set_constraint` a column for each name.
_CONSTRAINTS = re.compile(r"system[._]attrs[._]constraints([\W_].*)?|constraints[._:].+")
_OPTUNAS_OWN = re.compile(
    r"number|state|duration|datetime[._].+|(user|system)[._]attrs.*|params[._].+|unnamed.*|x?|\W*\d*"
)
_SEVERAL = re.compile(r"\[.*\]|\((?!\d+,\d+\))(.*,.*)?\)")  # (0.5) is a spreadsheet's -0.5
_WRAPPING = re.compile(r"[\w.]*\(|[][)]|\bnp\.|\bdtype=[\w.]+")  # as in (np.float64(1.0),)
_UNUSUAL = {"true": 1.0, "true_": 1.0, "false": 0.0, "false_": 0.0} | dict.fromkeys(
    NO_SCORE, math.inf
)

_TOKEN = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|[][(){},]""")
_OF_NUMPY = re.compile(r"\bnp\.(?:(?:u?int|float)\d+|str_)\(([^()]*)\)|\bnp\.(True|False)_")
_WHOLE = re.compile(r"-?\d{1,15}(\.0)?")
_MAX_LENGTH = 1000
_OPAQUE = object()


def as_export(cells: Cells, wishes: Wishes) -> tuple[Cells, Layout] | None:
    """Return the rows that count and their layout, if one of these programs wrote the file."""
    for read, prefix, scored in (
        (_of_optuna, "params_", r"values?(_.+)?"),
        (_of_scikit_learn, "param_", r"mean_test_.+"),
    ):
        names = list(enumerate(cells.names))
        parameters = {k: cells.heads[k][len(prefix) :] for k, n in names if n.startswith(prefix)}
        scores = [k for k, name in names if re.fullmatch(scored, name)]
        if read is _of_optuna and not (parameters and scores):
            parameters, scores = _renamed(cells, parameters, scores)
        if parameters and (scores or wishes.score):
            cells.check_distinct(cells.heads)
            score = cells.find(wishes.score) if wishes.score else scores[0]
            if len(scores) > 1 and not wishes.score:
                others = ", ".join(cells.heads[k] for k in scores[1:])
                cells = cells.noting(f"It also has {others}, which --score can choose.")
            parameters.pop(score, None)
            return read(cells, Layout(score, parameters), score in scores)
    return None


def _renamed(
    cells: Cells, parameters: dict[int, str], scores: list[int]
) -> tuple[dict[int, str], list[int]]:
    """Its constraints give Optuna's table away, whatever the other columns are now called."""
    names, constraints = list(enumerate(cells.names)), constraint_columns(cells)
    dotted = {k: cells.heads[k][len("params.") :] for k, n in names if n.startswith("params.")}
    if not any(parameters or dotted or cells.names[k].startswith("system") for k in constraints):
        return parameters, scores
    rest = [
        k
        for k, name in names
        if k not in constraints and (not _OPTUNAS_OWN.fullmatch(name) or (k and name == "x"))
    ]
    scores = scores or [k for k in rest if is_measure(words_of(cells.heads[k]))] or rest[:1]
    return parameters or dotted or {k: cells.heads[k] for k in rest if k not in scores}, scores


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
            cells = cells.noting(f"Pruned, and counted as failed: {counted(pruned, 'trial')}.")
        if unfinished := len(states) - len(rows):
            cells = cells.noting(f"Unfinished, and left aside: {counted(unfinished, 'trial')}.")
    cells, layout = _with_constraints(cells._replace(rows=rows), layout)
    rows = cells.rows  # the way into the feasible region says nothing about the direction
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
    return cells, layout._replace(program="Optuna")


def constraint_columns(cells: Cells) -> list[int]:
    return [k for k, name in enumerate(cells.names) if _CONSTRAINTS.fullmatch(name)]


def _with_constraints(cells: Cells, layout: Layout) -> tuple[Cells, Layout]:
    """Take the score from each trial that has a constraint above 0, so that it ranks last."""
    names, score = cells.names, layout.score
    columns = [k for k in constraint_columns(cells) if k != score]
    if not columns:
        doubts = [
            f"{head} is not taken for a constraint, since Optuna does not know it as one. If "
            f"a trial must have it at most 0, rename the column to constraints_{k}."
            for k, head in enumerate(cells.heads)
            if re.fullmatch(r"user_attrs_(.*_)?constraints?(_.*|\d+)?", names[k]) and k != score
        ]
        return cells, layout._replace(doubts=tuple(doubts))
    scored = [row for row in cells.rows if _figure(row.cells[score]) is not None]
    worst = {row.line: _violation(cells, row, columns) for row in scored}
    # To Optuna a constraint that was never set holds. A `constraints_func` always gives values,
    # unless it failed.
    is_required = all(names[k].replace(".", "_") == "system_attrs_constraints" for k in columns)
    unknown = [line for line, own in worst.items() if own is None]
    blank = math.inf if is_required else 0.0
    misses = {line: blank if own is None else own for line, own in worst.items()}
    infeasible = frozenset(line for line, own in misses.items() if own > 0)
    if scored and len(infeasible) == len(scored):
        line = min(misses, key=misses.__getitem__)
        raise InputError(
            f"{cells.path} has no feasible trial, and so no best one. The nearest is in line "
            f"{line}, with a constraint of {misses[line]:.6g} where at most 0 is feasible"
        )
    if unknown:
        doubt = (
            f"Without values of the constraints, and taken as {'in' * is_required}feasible: "
            f"{counted(len(unknown), 'trial')}, first in line {unknown[0]}."
        )
        layout = layout._replace(doubts=(doubt,))
    rows = [_with_cell(row, score, "") if row.line in infeasible else row for row in cells.rows]
    note = (
        f"Infeasible by {', '.join(cells.heads[k] for k in columns)}, and counted as failed: "
        f"{counted(len(infeasible), 'trial')}."
    )
    return cells._replace(rows=rows).noting(note), layout._replace(infeasible=infeasible)


def _violation(cells: Cells, row: Row, columns: list[int]) -> float | None:
    """Return the largest of its constraints, or None if it has none. NaN in a tuple is a miss."""
    given = [row.cells[k] for k in columns if row.cells[k].lower() not in NO_SCORE]
    values = [0.0]
    for cell in given:
        is_several = _SEVERAL.fullmatch(cell)
        for text in _WRAPPING.sub(" ", cell).replace(",", " ").split() if is_several else [cell]:
            if (value := _UNUSUAL.get(text.lower(), _figure(text))) is None:
                raise InputError(
                    f"{cells.path}, line {row.line}: the constraint {quoted(cell)} is no number"
                )
            values.append(value)
    return max(values) if given else None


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
            cells = cells.noting(note)
    if is_objective or re.fullmatch(r"(mean|split\d+)_(test|train)_.+", names[layout.score]):
        layout = layout._replace(maximize=True, reason="as always in scikit-learn")
    return with_literals(cells._replace(rows=rows), layout._replace(program="scikit-learn"))


def _figure(cell: str) -> float | None:
    """Neither program marks thousands."""
    return as_number(cell.replace(",", "."), ".")


def _with_cell(row: Row, k: int, cell: str) -> Row:
    return row._replace(cells=[*row.cells[:k], cell, *row.cells[k + 1 :]])


def with_literals(cells: Cells, layout: Layout) -> tuple[Cells, Layout]:
    """Give each value a cell of its own, and note in the layout what the cell stands for.

    In scikit-learn's table only `params` tells 1 from 1.0, and None from a blank.
    """
    has_params = "params" in cells.names
    given = list(map(_entries, cells.column(cells.names.index("params")))) if has_params else []
    rows = [row._replace(cells=list(row.cells)) for row in cells.rows]
    keys = set().union(*given)
    retyped = {_letters(key): key for key in sorted(keys)}  # a header may have been made prettier
    literals = {}
    for k, name in layout.parameters.items():
        key = name if name in keys else retyped.get(_letters(name), name)
        texts = [own.get(key, "") for own in given] if has_params else _twins(cells, layout, k)
        values = {text: v for text in set(texts) if (v := _literal(text)) is not _OPAQUE}
        others = {repr(value) for value in values.values() if not isinstance(value, str)}
        labels = {
            text: v if isinstance(v, str) and v and v not in others else repr(v)
            for text, v in values.items()
        }
        for row, text in zip(rows, texts, strict=True):
            row.cells[k] = labels.get(text, row.cells[k])
        literals[name] = {labels[text]: value for text, value in values.items()}
    return cells._replace(rows=rows), layout._replace(literals=literals)


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _entries(params: str) -> dict[str, str]:
    """Split a dict's repr. It need not be Python: estimators and functions stand in it too."""
    parts, depth, start = [], 0, 1
    for token in _TOKEN.finditer(params):
        if depth == 1 and token[0] in (",", "}"):
            parts.append(params[start : token.start()].partition(":"))
            start = token.end()
        depth += (token[0] in ("(", "[", "{")) - (token[0] in (")", "]", "}"))
    return {name.strip(" '\""): text.strip() for name, _, text in parts}


def _twins(cells: Cells, layout: Layout, k: int) -> list[str]:
    """Without `params`: a search with both 1 and 1.0, all else being equal, means two things."""
    spellings = collections.defaultdict(set)
    for row in cells.rows:
        if _WHOLE.fullmatch(cell := row.cells[k]):
            rest = tuple(row.cells[other] for other in layout.parameters if other != k)
            spellings[float(cell), rest].add(cell)
    twins = {cell for own in spellings.values() if len(own) > 1 for cell in own}
    return [cell if cell in twins else "" for cell in cells.column(k)]


def _literal(text: str) -> Any:
    """Nothing is run: a call, such as an estimator's, stays text."""
    if len(text) > _MAX_LENGTH or "..." in text:  # a repr that was cut short
        return _OPAQUE
    try:
        return ast.literal_eval(_OF_NUMPY.sub(lambda match: match[1] or match[2], text))
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return _OPAQUE
