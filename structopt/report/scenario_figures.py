"""The figures of a scenario's study, as plain data: `configure` has little time left for them."""

import textwrap
from collections.abc import Sequence
from typing import Any

from optuna.trial import FrozenTrial

from structopt.report.scenario_record import InstanceCosts, ScenarioRecord
from structopt.report.style import BASELINE, GREY, OURS, UNLISTED, axis, dots, drawing, label, line
from structopt.tuning.configuring.result import gain_in_words, values_in_words

Drawing = dict[str, Any]

DASHBOARD_FIGURES = {
    "answer": "The answer",
    "instances": "The pick against the default",
    "ablation": "The gain of each change",
    "search": "The search",
}

_WIDE = 20  # the ratio of costs from which their axis is logarithmic
_LINE, _STEP_LABEL = 44, 18  # characters that fit a telephone's screen


def dashboard_figures(record: ScenarioRecord) -> dict[str, Drawing]:
    figures = {
        "answer": _words("answer", record.verdict, record.about_trials),
        "instances": instance_figure(record, record.instance_costs()),
        "ablation": ablation_figure(record),
        "search": search_figure(record),
    }
    return {name: each for name, each in figures.items() if each}


def placeholder(name: str) -> Drawing:
    return _words(name, "The study has gone on, and the earlier figure no longer holds.")


def _words(name: str, lead: str, more: str = "") -> Drawing:
    lines = [f"<b>{label(each)}</b>" for each in textwrap.wrap(lead, _LINE)]
    lines += ["", *map(label, textwrap.wrap(more, _LINE))]
    place = {"xref": "paper", "yref": "paper", "x": 0, "y": 1, "xanchor": "left", "yanchor": "top"}
    text = place | {"text": "<br>".join(lines), "showarrow": False, "align": "left"}
    hidden, margin = {"visible": False}, {"l": 10, "r": 10, "t": 50, "b": 10}
    layout = {"annotations": [text], "margin": margin, "height": max(400, 70 + 16 * len(lines))}
    return drawing(DASHBOARD_FIGURES[name], [], hidden, hidden, **layout)


def instance_figure(record: ScenarioRecord, costs: Sequence[InstanceCosts]) -> Drawing | None:
    points = [
        (each.default, each.pick, label(each.instance))
        for each in costs
        if each.default is not None and each.pick is not None
    ]
    if not points:
        return None
    values = [value for point in points for value in point[:2]]
    ends = [min(values), max(values)]
    traces = [line(ends, ends, "", GREY, dash="dot") | UNLISTED]
    for name, colour, symbol, some in (
        ("the pick is better", OURS, "circle", [p for p in points if p[1] < p[0]]),
        ("no difference", GREY, "square", [p for p in points if p[1] == p[0]]),
        ("the default is better", BASELINE, "diamond", [p for p in points if p[1] > p[0]]),
    ):
        if some:
            x, y, names = map(list, zip(*some, strict=True))
            marker = {"color": colour, "symbol": symbol, "size": 8, "opacity": 0.75}
            traces.append(dots(x, y, f"{name} on {len(some):,}", marker) | {"text": names})
    x_axis, y_axis = (
        axis(f"the {whose}'s mean {record.cost}", log=_is_wide(values))
        for whose in ("default", "pick")
    )
    return drawing(DASHBOARD_FIGURES["instances"], traces, x_axis, y_axis, showlegend=True)


def ablation_figure(record: ScenarioRecord) -> Drawing | None:
    if not (gains := [step.gain for step in record.ablation]):
        return None
    is_share = all(gain.share_interval for gain in gains)
    values = [gain.share if is_share else gain.amount for gain in gains]
    spans = [gain.share_interval if is_share else gain.interval for gain in gains]
    ends = [(v, *span) if span else (0, 0, 0) for v, span in zip(values, spans, strict=True)]
    names = [
        f"{number}: {_shortened(step.values)}" for number, step in enumerate(record.ablation, 1)
    ]
    marker = {"size": 10, "color": [OURS if gain.is_real else GREY for gain in gains]}
    trace = dots(values, list(map(label, names)), "", marker) | {
        "text": list(map(gain_in_words, gains)),
        "hoverinfo": "y+text",
        "cliponaxis": False,
        "error_x": {
            "array": [high - (value or 0) for value, _, high in ends],
            "arrayminus": [(value or 0) - low for value, low, _ in ends],
            "color": GREY,
        },
    }
    x = axis("gain, with its 95% interval", zeroline=True, rangemode="tozero")
    x |= {"tickformat": "~%"} if is_share else {}
    y = axis("", type="category", autorange="reversed")
    return drawing(DASHBOARD_FIGURES["ablation"], [trace], x, y, height=140 + 50 * len(gains))


def search_figure(record: ScenarioRecord) -> Drawing | None:
    def marks(some: Sequence[FrozenTrial], name: str, **marker: Any) -> dict[str, Any]:
        return dots([t.number for t in some], [t.values[0] for t in some], name, marker)

    if not record.trials:
        return None
    traces = [marks(record.trials, "trial", color=GREY, size=5, opacity=0.6)]
    if leaders := [own for _, each in record.leaders if (own := record.trial_of(each))]:
        traces.append(marks(leaders, "led for a time", color=OURS, size=9, symbol="circle-open"))
    if default := record.trial_of(record.default):
        traces.append(marks([default], "the default", color=BASELINE, size=11, symbol="diamond"))
    if pick := record.trial_of(record.pick):
        traces.append(marks([pick], "the pick", color=OURS, size=14, symbol="star"))
    y = axis(f"estimated {record.cost}", log=_is_wide([t.values[0] for t in record.trials]))
    return drawing(DASHBOARD_FIGURES["search"], traces, axis("trial"), y)


def _is_wide(values: Sequence[float]) -> bool:
    return 0 < _WIDE * min(values) < max(values)


def _shortened(values: dict[str, Any]) -> str:
    text = " ".join(values_in_words(values).split())
    if len(text) > _STEP_LABEL and len(values) > 1:
        return f"{len(values)} parameters"
    return text if len(text) <= _STEP_LABEL else f"{text[: _STEP_LABEL - 1]}…"
