"""The page and the tables of a comparison of configurators."""

import itertools
from typing import Any

import numpy as np
import plotly.graph_objects as go

from structopt.comparison.irace.search import find_irace
from structopt.comparison.result import Axis, Comparison, Pair, Standings
from structopt.comparison.scenario_result import ScenarioComparison
from structopt.comparison.tally import in_words
from structopt.report import scenario_comparison_page as on_scenarios
from structopt.report.page import Page, Section
from structopt.report.sheet import Sheet
from structopt.report.style import COLOURS, GREY, UNLISTED, axis, figure, label, line


def answer(comparison: Comparison) -> str:
    count, searches = len(comparison.problems), comparison.repeats
    after, kind = f"After {comparison.trials:,} trials", "problems"
    if isinstance(comparison, ScenarioComparison):
        after, kind = on_scenarios.opening(comparison), "scenarios"
    where = comparison.problems[0] if count == 1 else f"{count} {kind}"
    standings = (
        f"{after} on {where}, {searches} "
        f"search{'es' * (searches > 1)} each, {comparison.standings().verdict()}"
    )
    return " ".join([standings, *(f"Caution: {text}" for text in comparison.cautions)])


def result_sheets(comparison: Comparison) -> list[Sheet]:
    if isinstance(comparison, ScenarioComparison):
        first, *others = on_scenarios.result_sheets(comparison)
    else:
        first, others = result_sheet(comparison), table_ii_sheets(comparison)
    versions = [f" {name} is version {own}." for name, own in comparison.versions.items()]
    note = first.note + "".join(versions)
    return [first._replace(note=note, view=first.view and first.view._replace(note=note)), *others]


def result_sheet(comparison: Comparison) -> Sheet:
    early = comparison.checkpoints[:-1]
    heads = ["configurator", "mean rank"]
    if comparison.has_ranks:
        heads += ["best found %", *(f"rank at {n}" for n in early), "final rank"]
    else:
        heads += [f"regret % at {n}" for n in early]
    rows = []
    for own in comparison.summary()["configurators"]:
        row = [own["name"], own["mean_rank"]]
        if comparison.has_ranks:
            ranks = [own["rank_after"][str(n)] for n in early]
            row += [100 * own["best_found"], *ranks, own["rank"]]
        else:
            row += [100 * own["regret_after"][str(n)] for n in early]
        rows.append([*row, 100 * own["regret"], own["search_runs"], 1e3 * own["seconds_per_trial"]])
    note = (
        "Mean rank is among the configurators. Ranks in the space and regrets, the excess over the "
        "best score, are geometric means."
    )
    if comparison.has_noise:
        note += " All is judged on runs that the search did not see."
    if any(map(find_irace, comparison.traces)):
        note += " For irace a trial is an equal share of its runs."
    heads += ["regret %", "ES runs", "ms a trial"]
    sheet = Sheet("configurators", "Configurators", heads, rows, note)
    return sheet if _has_runs(comparison) else sheet.hiding("ES runs")


def runs_in_words(comparison: Comparison) -> str:
    """Return what it all cost; nothing where no run was real, or none was counted."""
    if not comparison.runs:
        return ""
    words = f"The comparison took {in_words(comparison.runs)}."
    if comparison.new_runs != comparison.runs["total"]:
        words += f" Its last call made {comparison.new_runs:,} of them; the others were stored."
    traces = (trace for each in comparison.traces.values() for own in each for trace in own)
    if older := sum("made" not in trace for trace in traces):
        words += f" An earlier release stored {older:,} searches, and counted only their searching."
    return words


def _has_runs(comparison: Comparison) -> bool:
    """In a table of one score a row, runs would only count the trials again."""
    most = max(comparison.search_runs(name).max() for name in comparison.traces)
    return comparison.has_noise or bool(most > comparison.trials)


def table_ii_sheets(comparison: Comparison) -> list[Sheet]:
    shares = comparison.table_ii()
    if not shares or len(comparison.problems) < 2:
        return []
    heads = ["rank at most", *map(str, next(iter(shares.values())))]
    rows = [[name, *own.values()] for name, own in shares.items()]
    title = "Percent of problems by the rank of the searches' mean score (the paper's Table II)"
    return [Sheet("table-ii", title, heads, rows)]


def pair_sheet(tests: Standings) -> Sheet:
    note = "Wilcoxon's signed-rank test with Holm's correction."
    if tests.friedman_p is not None:
        note += f" Friedman's test of all gives p = {tests.friedman_p:.2g}."
    sheet = Sheet("pairs", "Pairs", Pair._fields, tests.pairs, note)
    rows = [
        [f"{p.ahead} {'level with' if tests.is_level(p) else 'ahead of'} {p.behind}", *p[2:]]
        for p in tests.pairs
    ]
    return sheet._replace(view=sheet._replace(heads=["by mean rank", *Pair._fields[2:]], rows=rows))


def comparison_page(comparison: Comparison) -> Page:
    tests = comparison.standings()
    if isinstance(comparison, ScenarioComparison):
        curves, details = on_scenarios.curves(comparison), on_scenarios.picks_section(comparison)
    else:
        measures = ["rank", "regret"] if comparison.has_ranks else ["regret"]
        axes: list[Axis] = ["trials", "runs"] if _has_runs(comparison) else ["trials"]
        curves = [_curves(comparison, m, along) for m in measures for along in axes]
        details = _by_problem(comparison, list(tests.mean_ranks))
    significance: list[Any] = [_critical_difference(tests), pair_sheet(tests)]
    sections = [
        Section("The result", result_sheets(comparison)),
        Section("Progress", curves),
        Section("Significance", significance if len(comparison.traces) > 1 else []),
        details,
        Section("The cost", [runs_in_words(comparison)] if comparison.runs else []),
    ]
    return Page("Comparison of configurators", answer(comparison), sections)


def _by_problem(comparison: Comparison, names: list[str]) -> Section:
    regrets = [100 * np.median(comparison.regrets(name), axis=1) for name in names]
    rows = list(zip(comparison.problems, *regrets, strict=True))
    sheet = Sheet("regrets", "Median regret in percent", ["problem", *names], rows)
    return Section("By problem", [sheet])


def _curves(comparison: Comparison, measure: str, along: Axis) -> go.Figure:
    traces = []
    for (name, problems), colour in zip(comparison.traces.items(), itertools.cycle(COLOURS)):
        first = max(trace["steps"][0][along] for own in problems for trace in own)
        last = comparison.trials if along == "trials" else comparison.search_runs(name).mean()
        spent = np.unique(np.geomspace(first, max(first, last), 50).round()).tolist()
        if measure == "rank":
            y = [comparison.typical_rank(name, each, along) for each in spent]
        else:
            y = [100 * comparison.typical_regret(name, each, along) for each in spent]
        traces.append(line(spent, y, name, colour))
    title = "trials" if along == "trials" else "ES runs"
    y_axis = axis("rank" if measure == "rank" else "regret in percent", log=True)
    return figure(f"{measure.capitalize()} against {title}", traces, axis(title, log=True), y_axis)


def _critical_difference(tests: Standings) -> go.Figure:
    """Demšar's diagram: a bar joins those whose mean ranks are not significantly apart."""
    ranks, reach = list(tests.mean_ranks.values()), tests.critical_difference or 0.0
    traces: list[dict[str, Any]] = []
    covered = 0
    for first, rank in enumerate(ranks):
        last = max(k for k, other in enumerate(ranks) if other - rank <= reach)
        if last > max(first, covered):
            height, covered = -0.4 - 0.25 * len(traces), last
            bar = line([rank - 0.03, ranks[last] + 0.03], [height] * 2, "", "#24292f", width=4)
            traces.append(bar | UNLISTED)
    bottom = -0.5 - 0.25 * len(traces)
    for k, (name, rank) in enumerate(tests.mean_ranks.items()):
        depth = bottom - 0.5 * (len(ranks) - 1 - k)
        stem = line([rank, rank], [0, depth], "", GREY, width=1) | UNLISTED
        text = {"text": ["", f" {label(name)} ({rank:.2f})"], "textposition": "middle right"}
        traces.append(stem | text | {"mode": "lines+text", "cliponaxis": False})
    x = axis("", range=[0.9, len(ranks) + 0.6], tickvals=list(range(1, len(ranks) + 1)), side="top")
    title = f"Mean ranks; bars join those within the critical difference, {reach:.2f}"
    margin = {"l": 20, "r": 60, "t": 80, "b": 20}
    return figure(title, traces, x, axis("", visible=False), height=300, margin=margin)
