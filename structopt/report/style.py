"""The look that all figures share."""

import html
from typing import Any

import plotly.graph_objects as go

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
OURS, BASELINE, GREY = COLOURS[0], COLOURS[1], "#8a8f98"
UNLISTED = {"showlegend": False, "hoverinfo": "skip"}  # for a trace that only helps to draw

_AXIS = {"gridcolor": "#e6e8eb", "zeroline": False, "automargin": True, "exponentformat": "power"}
# A Plotly that lacks the setting also labels 2 and 5 between the powers of ten.
_POWERS_ONLY = {"minorloglabels": "none"} if hasattr(go.layout.XAxis, "minorloglabels") else {}


def label(text: object) -> str:
    """Return text that Plotly shows as it is: it reads tags and templates in labels."""
    return html.escape(str(text), quote=False).replace("%{", "%&#123;")


def axis(title: str, *, log: bool = False, **more: Any) -> dict[str, Any]:
    scale = {"type": "log", **_POWERS_ONLY} if log else {}
    return _AXIS | {"title": {"text": title}} | scale | more


def line(x: Any, y: Any, name: str, colour: str, **style: Any) -> dict[str, Any]:
    return {
        "type": "scatter",
        "mode": "lines",
        "x": list(x),
        "y": list(y),
        "name": label(name),
        "line": {"color": colour, **style},
    }


def dots(x: Any, y: Any, name: str, marker: dict[str, Any]) -> dict[str, Any]:
    return {"type": "scatter", "mode": "markers", "x": x, "y": y, "name": name, "marker": marker}


def band(x: Any, low: Any, high: Any, colour: str) -> list[dict[str, Any]]:
    red, green, blue = bytes.fromhex(colour[1:])
    lower, upper = (line(x, y, "", colour, width=0) | UNLISTED for y in (low, high))
    return [lower, upper | {"fill": "tonexty", "fillcolor": f"rgba({red},{green},{blue},0.15)"}]


def figure(
    title: str, traces: list[dict[str, Any]], x: dict[str, Any], y: dict[str, Any], **layout: Any
) -> go.Figure:
    return go.Figure(drawing(title, traces, x, y, **layout))


def drawing(
    title: str, traces: list[dict[str, Any]], x: dict[str, Any], y: dict[str, Any], **layout: Any
) -> dict[str, Any]:
    """Return a figure as plain data, without the time that Plotly takes to check it."""
    shared = {
        "title": {"text": label(title), "x": 0.01, "font": {"size": 16}},
        "template": {},
        "xaxis": x,
        "yaxis": y,
        "font": {"family": "system-ui, sans-serif", "color": "#24292f"},
        "legend": {"orientation": "h", "y": -0.22},
        "margin": {"l": 60, "r": 20, "t": 50, "b": 50},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "height": 400,
    }
    return {"data": traces, "layout": shared | layout}
