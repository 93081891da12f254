"""The page of a single run, from its checkpoint: values, step size and variables as it went."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go
from numpy.typing import NDArray

from structopt.errors import InputError
from structopt.es.revision import is_outdated, revision_for
from structopt.methods.ledger import Ledger
from structopt.methods.noise.final_value import estimate
from structopt.problems.variables import Variables
from structopt.report.page import CodeBlock, Page, Section
from structopt.report.sheet import Sheet
from structopt.report.style import BASELINE, COLOURS, GREY, OURS, axis, dots, figure, line
from structopt.report.wording import found_in_words, point_rows
from structopt.solving.checkpoint import variables_in
from structopt.solving.checkpoint_file import StoredCall, StoredRun, read_checkpoint
from structopt.solving.result import result_of, summary_of
from structopt.values import Flags, Floats

_LATEST = 30  # values that show the level of a noisy run which has not ended
_MOST_POINTS = 1000  # of one kind in a figure
_MOST_FIGURES = 24  # more variables share them
_KINDS = {
    "evaluated": {"color": OURS, "size": 4, "opacity": 0.6},
    "infeasible": {"color": GREY, "size": 5, "symbol": "circle-open"},
    "failed or not finite": {"color": BASELINE, "size": 6, "symbol": "x"},
}


class Course(NamedTuple):
    """Each has a row for each evaluation."""

    numbers: NDArray[np.int64]
    points: Floats
    values: Floats
    steps: Floats  # NaN where there is none
    is_infeasible: Flags

    @property
    def kinds(self) -> tuple[Flags, Flags, Flags]:
        has_value = np.isfinite(self.values)
        return has_value & ~self.is_infeasible, has_value & self.is_infeasible, ~has_value


def run_page(path: Path) -> tuple[Page, list[int], bool]:
    """Return the page, the engine's revision behind the run, and whether that is outdated."""
    contents = read_checkpoint(path)
    entries, settings = _of_the_last_call(contents), contents.settings
    if not entries:
        raise InputError(f"the checkpoint {path} holds no evaluation yet")
    variables, points = variables_in(settings), np.array([entry.point for entry in entries])
    found = Ledger(variables, len(entries), points[0], tolerance=settings["equality_tolerance"])
    found.has_constraints = bool(settings["constraints"])
    for point, entry in zip(points, entries, strict=True):
        found.note(point, entry.answer)
    course = Course(
        np.array([entry.number for entry in entries]),
        points,
        np.array([entry.answer.value for entry in entries]),
        np.array([entry.step for entry in entries], float),
        np.array([found.violation_of(entry.answer) > 0 for entry in entries]),
    )
    summary = contents.result
    if summary is None:
        summary = summary_of(result_of(found))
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
    page = Page(settings["problem"], found_in_words(summary), sections)
    revisions = [settings["revision"]]
    return page, revisions, is_outdated(revisions, revision_for([settings]))


def _of_the_last_call(contents: StoredRun) -> list[StoredCall]:
    """An earlier call with other limits may have gone further, or another way."""
    last = contents.result["nfev"] if contents.result else contents.limits.budget
    latest = {entry.number: entry for entry in contents.entries}
    latest |= {entry.number: entry for entry in contents.entries if entry.limits == contents.limits}
    return [latest[number] for number in sorted(latest) if number <= last]


def _result(summary: dict[str, Any], found: Ledger) -> list[Any]:
    ending = summary["message"].partition("; the first: ")[0]
    parts: list[Any] = [f"How it ended: {ending}." if summary["status"] else "It has not ended."]
    if summary["fun"] is not None and summary["x"] is not None:
        rows = point_rows(summary)
        parts.append(Sheet("point", "The point", ["variable", "value"], rows))
    if found.first_failure is not None:
        parts += [f"The first of {found.failures:,} failed calls:", CodeBlock(found.first_failure)]
    return parts


def _settings_in_words(contents: StoredRun) -> str:
    settings, limits = contents.settings, contents.limits
    named = {key: settings[key] for key in ("algorithm", "structure", "seed")}
    named |= settings["options"] | limits._asdict()
    listed = ", ".join(f"{key} {value}" for key, value in named.items() if value is not None)
    return f"It has {listed}."


def value_figures(course: Course, *, is_noisy: bool) -> list[go.Figure]:
    figures = [_values(course, course.values, "Value", with_best=not is_noisy)]
    good = course.values[course.kinds[0]]
    # Values that converge on anything but zero soon look alike.
    if not is_noisy and len(good) and good.min() < good.max():
        above = course.values - good.min()
        above[above <= 0] = math.nan
        figures.append(_values(course, above, "Value above the best", with_best=True))
    return figures


def _values(course: Course, values: Floats, title: str, *, with_best: bool) -> go.Figure:
    traces, (is_good, _, _) = _marks(course, values), course.kinds
    if course.kinds[2].any():  # they have no height, so they go along the top
        failed = course.numbers[course.kinds[2]]
        traces.append(_dots(failed, np.ones(len(failed)), list(_KINDS)[2]) | {"yaxis": "y2"})
    if with_best and is_good.any():
        best = _thinned(course.numbers[is_good], np.minimum.accumulate(values[is_good]))
        traces.append(line(*best, "best so far", COLOURS[6], shape="hv", width=1.5))
    finite = values[np.isfinite(values)]
    is_log = bool(len(finite) and 0 < finite.min() < finite.max() / 100)
    top = {"overlaying": "y", "range": [0, 1.02], "visible": False}
    return figure(title, traces, axis("evaluations"), axis(title.lower(), log=is_log), yaxis2=top)


def step_figures(course: Course) -> list[go.Figure]:
    """Only CMA-ES has one."""
    if not np.isfinite(course.steps).any():
        return []
    trace = line(*_thinned(course.numbers, course.steps), "step size", OURS, shape="hv")
    return [figure("Step size", [trace], axis("evaluations"), axis("share of the first", log=True))]


def variable_figures(course: Course, variables: Variables) -> list[go.Figure]:
    count = course.points.shape[1]
    figures = []
    for group in np.array_split(np.arange(count), min(count, _MOST_FIGURES)):
        names = [variables.label(i) for i in group]
        if count <= _MOST_FIGURES:
            traces = _marks(course, course.points[:, group[0]], with_failed=True)
        else:
            most = _MOST_POINTS // len(group)
            traces = [
                line(*_thinned(course.numbers, course.points[:, i], most), name, colour, width=1)
                for i, name, colour in zip(group, names, COLOURS * len(group), strict=False)
            ]
        title = names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"
        is_log = variables.logs is not None and bool(variables.logs[group].all())
        figures.append(figure(title, traces, axis("evaluations"), axis("", log=is_log)))
    return figures


def _marks(course: Course, y: Floats, *, with_failed: bool = False) -> list[dict[str, Any]]:
    kinds = list(zip(_KINDS, course.kinds, strict=True))[: 2 + with_failed]
    return [_dots(course.numbers[own], y[own], kind) for kind, own in kinds if own.any()]


def _dots(numbers: NDArray[np.int64], y: Floats, kind: str) -> dict[str, Any]:
    return dots(*_thinned(numbers, y), kind, _KINDS[kind])


def _thinned(
    numbers: NDArray[np.int64], y: Floats, most: int = _MOST_POINTS
) -> tuple[list[int], list[float]]:
    """Keep both ends, and the lowest and the highest of each stretch."""
    rows = np.flatnonzero(np.isfinite(y))
    if len(rows) > most:
        stretches = np.array_split(rows, most // 2)
        extremes = [own[k] for own in stretches for k in (y[own].argmin(), y[own].argmax())]
        rows = np.unique([rows[0], *extremes, rows[-1]])
    return numbers[rows].tolist(), y[rows].tolist()
