"""The page of a sweep, or of other tables."""

import contextlib
import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from structopt.algorithms.built_in import find_algorithm
from structopt.analysis import effects, runs_needed, winners
from structopt.errors import InputError
from structopt.es.structure import Structure
from structopt.report.page import CodeBlock, Page, Section
from structopt.report.sheet import Sheet
from structopt.report.study_figures import effect_bars
from structopt.report.style import BASELINE, COLOURS, OURS, axis, figure, label, line
from structopt.tables.columns import HIGHER_SCORE
from structopt.tables.table import Table, ranks_among


def sweep_page(tables: Sequence[Table]) -> Page:
    first = tables[0]
    alike = all((table.options, table.listed) == (first.options, first.listed) for table in tables)
    apart = ["Effects over several tables need the same configurations in each."]
    title = "Modules" if _is_ours(first) else "Parameters"
    modules = Section(title, _effects(tables) if alike else apart)
    if len(tables) == 1:
        return _one_table(tables[0], modules)
    speedups = [s for s in map(_speedup, tables) if s is not None]
    answer = f"These {len(tables)} tables have {len({_text(t, t.best) for t in tables})} winners."
    if speedups:
        answer = (
            f"The best structure for each problem is {statistics.geometric_mean(speedups):.2f} "
            f"times as fast as the default, in the geometric mean of the {len(speedups)} of "
            f"{len(tables)} problems that both solve."
        )
    sections = [Section("Winners", [winner_sheet(tables), *_all_ecdfs(tables)]), modules]
    if all(table.bbob and table.is_of_structures for table in tables):
        best = {table.name: table.label(table.best) for table in tables}
        sections.append(Section("What the winners use", activation_sheets(best)))
    notes = [
        f"{t.name}: {' '.join(t.origin.notes)}" for t in tables if t.origin and not _is_ours(t)
    ]
    sections.append(Section("How the files were read", notes))
    return Page(f"Sweeps of {len(tables)} problems", answer, sections)


def _is_ours(table: Table) -> bool:
    return table.origin is None or table.is_of_structures


def _is_maximised(table: Table) -> bool:
    return table.origin is not None and table.origin.maximize


def _text(table: Table, row: int) -> str:
    """Return a row as `evaluate` takes it. A label also has the choices that do not apply."""
    if table.algorithm not in ("extended", "modern"):
        return table.label(row)
    algorithm = find_algorithm(table.algorithm)
    return algorithm.shortest_text(algorithm.applicable(table.rows[row]))


def _speedup(table: Table) -> float | None:
    if table.erts is None or (default := _default_row(table)) is None:
        return None
    erts = table.erts[[default, table.best]]
    return float(erts[0] / erts[1]) if np.isfinite(erts).all() else None


def _default_row(table: Table) -> int | None:
    with contextlib.suppress(InputError):
        return table.row_of(table.baseline)
    return None


def _ert(table: Table, row: int) -> float | None:
    return None if table.erts is None else float(table.erts[row])


def winner_sheet(tables: Sequence[Table]) -> Sheet:
    heads = ["problem", "winner", "score", "ERT", "against default"]
    rows = [
        [t.name, _text(t, t.best), t.score_of(t.best), _ert(t, t.best), _speedup(t)] for t in tables
    ]
    with contextlib.suppress(InputError):
        common = list(map(winners.against_common_variants, tables))
        heads += ["best common variant", "its ERT", "against it"]
        for row, table, found in zip(rows, tables, common, strict=True):
            row += [found.variant, _ert(table, found.variant_row), found.speedup]
    with contextlib.suppress(InputError):
        advice = list(map(runs_needed.advise_runs, tables))
        heads.append("runs needed")
        rows = [[*row, each.runs] for row, each in zip(rows, advice, strict=True)]
    note = "The best of many noisy scores is lucky: structopt evaluate with another seed checks it."
    if not all(map(_is_ours, tables)):
        note = "The best of many noisy scores is lucky: measure it again."
    has_erts = any(table.erts is not None for table in tables)
    if has_erts:
        note += (
            " Against default is how many times as fast the winner is; none unless both succeed."
        )
    if "runs needed" in heads:
        note += " Runs needed tell four pairs of structures in five apart."
    sheet = Sheet("winners", "The best row of each table", heads, rows, note)
    of_erts = ("ERT", "against default", "its ERT", "against it")
    return sheet if has_erts else sheet.hiding(*(head for head in of_erts if head in heads))


def activation_sheets(best: dict[str, Any]) -> list[Sheet]:
    sheets = []
    for by in ("group", "dimension"):
        shares = winners.activation(best, by)
        heads = ["module", *next(iter(shares.values()))]
        rows = [[name, *(round(v, 1) for v in own.values())] for name, own in shares.items()]
        sheets.append(Sheet(f"activation-by-{by}", f"Percent of winners, by {by}", heads, rows))
    return sheets


def _winner(table: Table) -> tuple[str, list[CodeBlock]]:
    """Return it in words, and the line that runs it if we know one."""
    winner = table.label(table.best)
    if table.is_of_structures and len(table.rows[table.best]) == len(table.options):
        usage = f'structopt.minimize(fun, bounds, structure="{winner}")'
        return f"{Structure.parse(winner).describe()} ({winner})", [CodeBlock(usage)]
    if table.algorithm not in ("extended", "modern"):
        return winner, []
    algorithm = find_algorithm(table.algorithm)
    best = algorithm.applicable(table.rows[table.best])
    words = f"{algorithm.describe(best)} ({algorithm.shortest_text(best)})"
    return words, [CodeBlock(algorithm.usage(best))]


def _one_table(table: Table, modules: Section) -> Page:
    (words, usage), speedup = _winner(table), _speedup(table)
    answer = f"On {table.name}, the best of {len(table):,} is {words}"
    if table.origin and table.erts is None:
        extreme = "highest" if table.origin.maximize else "lowest"
        extreme += " feasible" * bool(table.origin.infeasible)
        answer += f", with the {extreme} {table.origin.score}, {table.score_of(table.best):.6g}"
    answer += f": {speedup:.2f} times as fast as the default." if speedup else "."
    sections = [
        Section("The answer", [*usage, winner_sheet([table]), _path(table)]),
        Section("How the file was read", table.origin.notes if table.origin else []),
        Section("How good the others are", [_score_curve(table), *_all_ecdfs([table])]),
        modules,
        Section("How many runs it needs", _advice(table)),
        Section("All rows", [_all_rows(table)]),
    ]
    return Page(f"{'Sweep of' if _is_ours(table) else 'The table'} {table.name}", answer, sections)


def _path(table: Table) -> Sheet | str:
    if not table.is_full:
        return "The path to the winner, one change at a time, needs a full grid."
    steps = []
    for change, row in effects.path_to_winner(table):
        rank = ranks_among(table.scores, table.scores[row])
        steps.append([change, _text(table, row), table.score_of(row), rank])
    heads = ["change", "structure", "score", "rank"]
    note = "" if _is_ours(table) else "The default here is each parameter's first value."
    return Sheet(
        "path", "From the default to the winner, the best change first", heads, steps, note
    )


def _all_rows(table: Table) -> Sheet:
    ranks, written = ranks_among(table.scores, table.scores), table.as_shown
    rows = []
    for row in np.lexsort([np.arange(len(table)) != table.best, table.scores]).tolist():
        values = map(written.rows[row].get, written.options)
        rows.append([ranks[row], _text(table, row), table.score_of(row), _ert(table, row), *values])
    score = HIGHER_SCORE if _is_maximised(table) else "score"
    heads = ["rank", "structure", score, "ERT", *written.options]
    sheet = Sheet("table", "The best first", heads, rows)
    return sheet.hiding("ERT") if table.erts is None else sheet


def _score_curve(table: Table) -> go.Figure:
    scores = np.sort(table.scores[table.scores < np.inf] if table.origin else table.scores)
    scores = -scores if _is_maximised(table) else scores
    ranks = np.unique(np.geomspace(1, len(scores), 300).round().astype(int))
    traces = [line(ranks.tolist(), scores[ranks - 1].tolist(), "all rows", OURS)]
    if (row := _default_row(table)) is not None and table.scores[row] < np.inf:
        default = [table.score_of(row)] * 2
        traces.append(line([1, len(table)], default, "default", BASELINE, dash="dash"))
    y = axis(label(table.origin.score) if table.origin else "score", log=scores.min() > 0)
    return figure("Score by rank", traces, axis("rank", log=True), y)


def _all_ecdfs(tables: Sequence[Table]) -> list[go.Figure]:
    swept = [(table, table.outcomes) for table in tables if table.outcomes is not None]
    if not swept:
        return []
    traces, shares = [], np.geomspace(0.01, 1, 120)
    for name, colour in [("default", BASELINE), ("winner", OURS)]:
        own = [o[t.best if name == "winner" else t.row_of(t.baseline)] for t, o in swept]
        times = np.concatenate([np.where(o.succeeded, o.evaluations / o.budget, 2) for o in own])
        solved = (times <= shares[:, None]).mean(axis=1)
        traces.append(line(shares.tolist(), solved.tolist(), name, colour, shape="hv"))
    x, y = axis("share of the budget", log=True), axis("share of runs", range=[0, 1.02])
    return [figure("Runs that have reached the target (ECDF)", traces, x, y)]


def _effects(tables: Sequence[Table]) -> list[Any]:
    first = tables[0]
    if len(first) < 2:
        return []
    ranks = np.mean([effects.percentile_ranks(table.scores) for table in tables], axis=0)
    single, pairs, notes = effects.table_effects(first, ranks if len(tables) > 1 else None)
    parts: list[Any] = [*notes]
    if single:
        title = f"What each {'module' if _is_ours(first) else 'option'} gains"
        parts.append(effect_bars(single, title))
    if len(tables) > 1:
        parts.insert(0, "Rows are ordered by their mean rank over all the problems.")
    if pairs:
        options = [effect.option for effect in single] + [o for pair in pairs for o in pair[:2]]
        heads = ["first", "second", "percentile ranks gained"]
        parts.append(_interaction_map(pairs, list(dict.fromkeys(options))))
        parts.append(Sheet("interactions", "The ten strongest interactions", heads, pairs[:10]))
    return parts


def _interaction_map(pairs: list[effects.Interaction], options: list[str]) -> go.Figure:
    gains = {frozenset(pair[:2]): round(pair.gain, 1) for pair in pairs}
    heatmap = {
        "type": "heatmap",
        "x": list(map(label, options)),
        "y": list(map(label, options)),
        "z": [[gains.get(frozenset((a, b))) for a in options] for b in options],
        "zmid": 0,
        "colorscale": [[0, BASELINE], [0.5, "#f6f8fa"], [1, OURS]],
    }
    both = axis("", type="category", dtick=1, showgrid=False)
    return figure("What pairs gain beyond their sum", [heatmap], both, both, height=480)


def _advice(table: Table) -> list[Any]:
    try:
        advice = runs_needed.advise_runs(table)
    except InputError:
        return []
    runs = np.unique(np.geomspace(2, 256, 60).astype(int)).tolist()
    traces = []
    for (percent, distance), colour in zip(advice.distances.items(), COLOURS, strict=False):
        curve = runs_needed.uncertainty(distance, advice.spread, runs).tolist()
        traces.append(line(runs, curve, f"{percent}% of pairs are within {distance:.1%}", colour))
    x, y = axis("runs", log=True), axis("uncertainty", range=[0, 1])
    return [str(advice), figure("The uncertainty of a comparison", traces, x, y)]
