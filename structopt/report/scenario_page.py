"""The page of a scenario's study, and the overview of several."""

from collections.abc import Sequence
from typing import Any

import plotly.graph_objects as go

from structopt.report import scenario_sheets as sheets
from structopt.report.page import Page, Section, WrappedBlock
from structopt.report.scenario_figures import (
    Drawing,
    ablation_figure,
    instance_figure,
    search_figure,
)
from structopt.report.scenario_record import ScenarioRecord
from structopt.report.sheet import Sheet
from structopt.tuning.configuring.result import values_in_words

_REASONS_IN_FULL = 3


def scenario_page(record: ScenarioRecord) -> Page:
    ablation = _figure(ablation_figure(record))
    sections = [
        Section("The answer" if record.answer else "So far", _answer(record)),
        Section("The test", _test(record)),
        Section("What brings the gain", ablation and [*ablation, sheets.ablation_sheet(record)]),
        Section("The search", _search(record)),
        Section("Bad runs", _bad_runs(record)),
        Section("What it cost", [record.spending]),
    ]
    return Page(f"Study {record.name}", record.verdict, sections)


def scenarios_overview(records: Sequence[ScenarioRecord]) -> tuple[str, Section]:
    """Return a sentence on them all, and their table."""
    rows = []
    for record in records:
        values = record.answer and values_in_words(record.answer["configuration"])
        rows.append([record.name, record.verdict, len(record.log), values])
    note = "--name gives one study's own page."
    sheet = Sheet(
        "scenarios", "Verdicts", ["study", "verdict", "runs", "configuration"], rows, note
    )
    if len(records) == 1:
        answer = f"{records[0].identity['name']}: {records[0].verdict}"
    else:
        gains = sum(each.gain is not None and each.gain.is_real for each in records)
        answer = f"In {gains} of {len(records)} studies of scenarios the test shows a gain."
        if untested := sum(each.answer is not None and not each.log.tested for each in records):
            answer = answer * (untested < len(records)) + f" No test was run in {untested} studies."
        if unfinished := sum(each.answer is None for each in records):
            answer += f" There is no verdict yet in {unfinished}."
    return answer.strip(), Section("Scenarios", [sheet.hiding("configuration")])


def _figure(drawing: Drawing | None) -> list[Any]:
    return [go.Figure(drawing)] if drawing else []


def _answer(record: ScenarioRecord) -> list[Any]:
    parts: list[Any] = []
    if command := sheets.command_line(record):
        parts += [command[0], WrappedBlock(command[1])]
    sheet = sheets.configuration_sheet(record)
    return parts + [sheet] * bool(sheet and sheet.rows)


def _test(record: ScenarioRecord) -> list[Any]:
    if costs := record.instance_costs():
        return [*_figure(instance_figure(record, costs)), sheets.instance_sheet(record, costs)]
    mixed = "The study holds the runs of several tests, and does not say which are the verdict's."
    return [mixed] * (record.gain is not None)


def _search(record: ScenarioRecord) -> list[Any]:
    identity, count = record.identity, record.identity["train"]["count"]
    how = (
        f"The sampler {identity['sampler']} searched on {count:,} training "
        f"instance{'s' * (count != 1)}, with the seed {identity['seed']}."
    )
    parts = [f"{how} {record.about_trials}", *_figure(search_figure(record))]
    tables = [sheets.leader_sheet(record), sheets.trial_sheet(record)]
    return parts + [sheet for sheet in tables if sheet.rows]


def _bad_runs(record: ScenarioRecord) -> list[Any]:
    if not (sheet := sheets.bad_run_sheet(record)).rows:
        return []
    examples: dict[tuple[str, str], list[Any]] = {}
    for _, name, ran in record.named_runs():
        if ran.ending == "failed" and (lines := ran.reason.strip().splitlines()):
            values = values_in_words(ran.job.configuration) or "no switches"
            where = f"On {name}, with the seed {ran.job.seed} and {values}:"
            # The lines between these two have the command, which differs in every run.
            examples.setdefault((lines[0], lines[-1]), [where, WrappedBlock(ran.reason)])
    return [*(part for own in list(examples.values())[:_REASONS_IN_FULL] for part in own), sheet]
