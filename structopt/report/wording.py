"""Figures in words and table cells, alike in the terminal, the dashboard and the page."""

import math
import re
from collections.abc import Mapping
from typing import Any

MEASURE_HEADS = ("ERT", "median error", "successes")


def number(value: float | None) -> str:
    if value is None or not math.isfinite(value):
        return "none"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"


def measure_cells(summary: Mapping[str, Any]) -> list[str]:
    error, below = summary["median_error"], summary.get("below_optimum")
    return [
        number(summary["ert"]),
        "infinite" if error is None else f"{error:.4g}",
        f"{summary['successes']}/{summary['runs']}"
        + (f" ({below} below the optimum)" if below else ""),
    ]


def settings_in_words(settings: Mapping[str, Any], trials: int) -> str:
    budgets = ", ".join(f"{budget:,}" for budget in sorted(set(settings["budget"])))
    return (
        f"{trials:,} trials by the sampler {settings['sampler']}, of {settings['runs']} runs with "
        f"{budgets} evaluations; objective {settings['objective']}, seed {settings['seed']}"
        + "; a trial marked as capped has only a lower bound for its value"
        * ("cap" in settings)
    )


def problems_in_words(settings: Mapping[str, Any]) -> str:
    names = [problem["name"] for problem in settings["problems"]]
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")


def found_in_words(summary: Mapping[str, Any]) -> str:
    """Return a sentence on the result of a single run, which may not have ended."""
    value, so_far = summary["fun"], " so far" * (not summary["status"])
    after = f"after {summary['nfev']:,} evaluation{'s' * (summary['nfev'] != 1)}"
    if value is None:
        return f"There is no finite value {after}."
    if "fun_error" in summary and (so_far or summary["fun_error"] is None):
        return f"The latest values are about {value:.6g}, {after}."
    if not summary.get("feasible", True):
        return (
            f"No feasible point was found{so_far}, {after}. The nearest misses a constraint by "
            f"{summary['maxcv'] or math.inf:.3g}, and has the value {value:.10g}."
        )
    if "fun_error" in summary:
        error = f"a standard error of {summary['fun_error']:.2g}"
        return f"The value at the best guess is {value:.6g}, with {error}, {after}."
    return (
        f"The best {'feasible ' * ('feasible' in summary)}value{so_far} is {value:.10g}, {after}."
    )


def point_rows(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return each variable with all its digits, since a rounded point may be infeasible."""
    named = summary.get("params") or {f"x[{i}]": x for i, x in enumerate(summary["x"])}
    return [(name, repr(x)) for name, x in named.items()]


def as_markdown(text: str) -> str:
    """Return Markdown that shows this text as it is."""
    return re.sub(r"([\\`*_{}\[\]<>#|!~&$])", r"\\\1", " ".join(text.split()))
