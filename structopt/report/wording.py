"""Figures in words and table cells, alike in the terminal, the dashboard and the page."""

import math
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
    )


def problems_in_words(settings: Mapping[str, Any]) -> str:
    names = [problem["name"] for problem in settings["problems"]]
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")
