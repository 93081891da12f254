"""A scenario's answer in Markdown, for the dashboard's note."""

import re

from structopt.report.scenario_record import ScenarioRecord
from structopt.report.scenario_sheets import ablation_sheet, command_line, configuration_sheet
from structopt.report.sheet import Sheet
from structopt.report.wording import as_markdown

NO_ANSWER_YET = (
    "**There is no verdict yet.** The study has gone on since its last verdict, which no longer "
    "holds. If it was interrupted, the same call of configure resumes it."
)


def scenario_note(record: ScenarioRecord) -> str:
    blocks = [f"## {as_markdown(record.identity['name'])}", f"**{as_markdown(record.verdict)}**"]
    if command := command_line(record):
        name, line = command
        blocks += [name, "\n".join(f"    {part}" for part in re.split(r"\r\n?|\n", line))]
    if (configuration := configuration_sheet(record)) and configuration.rows:
        blocks += _table(configuration)
    if record.ablation:
        blocks += _table(ablation_sheet(record))
    blocks += map(as_markdown, (record.spending, record.about_trials))
    return "\n\n".join(blocks)


def _table(sheet: Sheet) -> list[str]:
    rows = [sheet.shown.heads, ["---"] * len(sheet.shown.heads), *sheet.shown.cells()]
    table = "\n".join(f"| {' | '.join(map(as_markdown, row))} |" for row in rows)
    return [f"### {sheet.title}", table, *[sheet.note] * bool(sheet.note)]
