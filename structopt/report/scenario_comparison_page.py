"""The page and the tables of a comparison of configurators on scenarios."""

import itertools
import statistics
from typing import Any

import plotly.graph_objects as go

from structopt.algorithms.space import Configuration
from structopt.comparison.scenario_result import ScenarioComparison
from structopt.report.page import Section
from structopt.report.sheet import Sheet
from structopt.report.style import COLOURS, GREY, axis, figure, line

_MOST_FIGURES = 12


def opening(comparison: ScenarioComparison) -> str:
    budgets = {each["max_runs"] for each in comparison.scenarios}
    return f"After {budgets.pop():,} runs" if len(budgets) == 1 else "After their runs"


def result_sheets(comparison: ScenarioComparison) -> list[Sheet]:
    summary = comparison.summary()
    heads = ["configurator", "mean rank", "regret %", "search runs", "own seconds"]
    rows = [
        [o["name"], o["mean_rank"], 100 * o["regret"], o["search_runs"], o["seconds_per_search"]]
        for o in summary["configurators"]
    ]
    note = (
        "Mean rank is among the configurators. Regret is 0 for a scenario's best pick, and 100 for "
        "its worst pick or its default. Runs and seconds are those of one search."
    )
    overview = Sheet("configurators", "Configurators", heads, rows, note)
    return [overview, *itertools.starmap(_test_costs, enumerate(summary["scenarios"], start=1))]


def _test_costs(number: int, scenario: dict[str, Any]) -> Sheet:
    early = list(scenario["configurators"][0]["cost_after"])[:-1]
    heads = ["configurator", *(f"at {n}% of runs" for n in early), "test cost", "bad runs"]
    rows: list[list[Any]] = [
        [own["name"], *(own["cost_after"][n] for n in early), own["cost"], own["bad_runs"]]
        for own in scenario["configurators"]
    ]
    note = (
        f"Means of {scenario['test_runs']:,} runs on {scenario['test']:,} test "
        f"instance{'s' * (scenario['test'] > 1)}, with the same seeds for all in a repeat."
    )
    if defaults := scenario["default_costs"]:
        has_interval = len(defaults) > 1
        heads += ["gain", *["from", "to"] * has_interval]
        for row, own in zip(rows, scenario["configurators"], strict=True):
            row += [own["gain"], *(own["gain_interval"] or [])]
        costs = [statistics.fmean(defaults)] * (len(early) + 1)
        gains = [0] * (1 + 2 * has_interval)
        rows.append([scenario["default_name"], *costs, scenario["default_bad_runs"], *gains])
        note += " The gain is the default's cost less the pick's"
        note += ", with its 95% interval over the repeats." if has_interval else "."
    else:
        note += " The scenario has no default to compare with."
    if any(row[len(early) + 2] for row in rows):
        note += " A bad run has failed or timed out, and costs more than any other on its instance."
    title = f"Test costs on {scenario['name']}"
    return Sheet(f"test-costs-{number}", title, heads, rows, f"{note} {scenario['note']}".strip())


def curves(comparison: ScenarioComparison) -> list[go.Figure]:
    figures = []
    for k, facts in enumerate(comparison.scenarios[:_MOST_FIGURES]):
        steps = next(iter(comparison.traces.values()))[k][0]["steps"]
        spent, traces = [step["runs"] for step in steps], []
        for name, colour in zip(comparison.traces, itertools.cycle(COLOURS)):
            costs = [float(comparison.costs(name, step["trials"])[k].mean()) for step in steps]
            traces.append(line(spent, costs, name, colour) | {"mode": "lines+markers"})
        if defaults := facts["default_costs"]:
            level = [statistics.fmean(defaults)] * 2
            traces.append(line([0, spent[-1]], level, str(facts["default_name"]), GREY, dash="dot"))
        title = f"Test cost against runs on {facts['name']}"
        figures.append(figure(title, traces, axis("runs of the search"), axis("mean test cost")))
    return figures


def picks_section(comparison: ScenarioComparison) -> Section:
    rows = [
        [problem, name, repeat, t["pick"]["score"], str(Configuration(t["pick"]["configuration"]))]
        for k, problem in enumerate(comparison.problems)
        for name, traces in comparison.traces.items()
        for repeat, t in enumerate(traces[k], start=1)
    ]
    heads = ["scenario", "configurator", "repeat", "test cost", "configuration"]
    return Section("The picks", [Sheet("picks", "What each search picked", heads, rows)])
