"""The page of a single run, from its checkpoint."""

from pathlib import Path
from typing import Any

import numpy as np

from structopt.algorithms.estimate import estimate
from structopt.algorithms.findings import Findings
from structopt.errors import InputError
from structopt.report.page import Code, Page, Section
from structopt.report.run_figures import Course, step_figures, value_figures, variable_figures
from structopt.report.sheet import Sheet
from structopt.report.wording import found_in_words, point_rows
from structopt.solving.checkpoint_file import Contents, Entry, read_checkpoint
from structopt.solving.checkpoint_settings import variables_in
from structopt.solving.single_run import result_so_far, summary_of

_LATEST = 30  # values that show the level of a noisy run which has not ended


def run_page(path: Path) -> tuple[Page, int]:
    """Return the page, and the engine's revision behind the run."""
    contents = read_checkpoint(path)
    entries, settings = _of_the_last_call(contents), contents.settings
    if not entries:
        raise InputError(f"the checkpoint {path} holds no evaluation yet")
    variables, found = variables_in(settings), Findings(np.zeros(0), settings["equality_tolerance"])
    points = np.array([entry.point for entry in entries])
    for point, entry in zip(points, entries, strict=True):
        found.count(entry.answer)
        found.consider(point, entry.answer)
    course = Course(
        np.array([entry.number for entry in entries]),
        points,
        np.array([entry.answer.value for entry in entries]),
        np.array([entry.step for entry in entries], float),
        np.array([found.violation_of(entry.answer) > 0 for entry in entries]),
    )
    summary = contents.result
    if summary is None:
        summary = summary_of(result_so_far(found, variables, bool(settings["constraints"])))
        if settings["noisy"]:  # its lowest value is only the luckiest
            level = estimate(course.values[-_LATEST:])[0]
            summary |= {"fun": level if np.isfinite(level) else None, "fun_error": None, "x": None}
    progress = [*value_figures(course, is_noisy=settings["noisy"]), *step_figures(course)]
    sections = [
        Section("The result", _result(summary, found)),
        Section("Progress", progress),
        Section("The variables", variable_figures(course, variables)),
        Section("The run", [_settings_in_words(contents)]),
    ]
    return Page(settings["problem"], found_in_words(summary), sections), settings["revision"]


def _of_the_last_call(contents: Contents) -> list[Entry]:
    """An earlier call with other limits may have gone further, or another way."""
    last = contents.result["nfev"] if contents.result else contents.limits.budget
    latest = {entry.number: entry for entry in contents.entries}
    latest |= {entry.number: entry for entry in contents.entries if entry.limits == contents.limits}
    return [latest[number] for number in sorted(latest) if number <= last]


def _result(summary: dict[str, Any], found: Findings) -> list[Any]:
    ending = summary["message"].partition("; the first: ")[0]
    parts: list[Any] = [f"How it ended: {ending}." if summary["status"] else "It has not ended."]
    if summary["fun"] is not None and summary["x"] is not None:
        rows = point_rows(summary)
        parts.append(Sheet("point", "The point", ["variable", "value"], rows))
    if found.first_failure is not None:
        parts += [f"The first of {found.failures:,} failed calls:", Code(found.first_failure)]
    return parts


def _settings_in_words(contents: Contents) -> str:
    settings, limits = contents.settings, contents.limits
    named = {key: settings[key] for key in ("algorithm", "structure", "seed")}
    named |= settings["options"] | limits._asdict()
    listed = ", ".join(f"{key} {value}" for key, value in named.items() if value is not None)
    return f"It has {listed}."
