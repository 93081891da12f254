"""The pages and tables of the two assessments."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from structopt.analysis.assessment.rates import STEPS, Rate
from structopt.analysis.assessment.step_size import Finding
from structopt.report.page import Page, Section
from structopt.report.sheet import Sheet
from structopt.report.style import COLOURS, axis, figure, line

_VERDICTS = {True: "met", False: "failed", None: "-"}
_MARKED = {"mode": "lines+markers"}


def rate_sheet(rates: Sequence[Rate]) -> Sheet:
    heads = ["strategy", "dimension", "best rate", "at σ·n", "real runs"]
    note = "m is mirrored sampling, s sequential selection. Rates are times n; lower is faster."
    return Sheet("rates", "Best convergence rates", heads, [rate[:5] for rate in rates], note)


def rates_page(rates: Sequence[Rate]) -> Page:
    n = min((rate.dimension for rate in rates), key=lambda dimension: abs(dimension - 20))
    here = [rate for rate in rates if rate.dimension == n]
    by_step, by_dimension = [], []
    for k, rate in enumerate(here):
        style = {"dash": "dash" if "1,2" in rate.strategy else "solid"}
        colour = COLOURS[(k - 1) % 4] if k else "#000000"
        own = [each for each in rates if each.strategy == rate.strategy]
        by_step.append(line(STEPS.tolist(), rate.curve, rate.strategy, colour, **style))
        x, y = [each.dimension for each in own], [each.rate for each in own]
        by_dimension.append(line(x, y, rate.strategy, colour, **style) | _MARKED)
    best = min(here, key=lambda rate: rate.rate)
    near_best = axis("rate·n", range=[1.1 * best.rate, 0.05])
    figures = [
        figure(f"Rate by step size in {n}-D", by_step, axis("σ·n"), near_best),
        figure("Best rate by dimension", by_dimension, _dimension_axis(rates), axis("rate·n")),
    ]
    answer = (
        f"In {n}-D the {best.strategy}-ES is the fastest on the sphere, at "
        f"{best.rate / here[0].rate:.2f} times the rate of the (1+1)-ES."
    )
    return Page("Convergence rates", answer, [Section("Rates", [*figures, rate_sheet(rates)])])


def _dimension_axis(results: Sequence[Rate] | Sequence[Finding]) -> dict[str, Any]:
    return axis("dimension", log=True, tickvals=sorted({each.dimension for each in results}))


def finding_sheet(findings: Sequence[Finding]) -> Sheet:
    rows = [[f.rule, f.dimension, f.scenario, _VERDICTS[f.meets_demand], f.words] for f in findings]
    note = (
        "The demands: no bias on random and flat fitness, growth of at least 1.1 in n evaluations "
        "on the linear function, and elsewhere at most three times the optimal time. "
        "In brackets are 95% confidence intervals."
    )
    heads = ["rule", "dimension", "scenario", "demand", "measured"]
    return Sheet("findings", "Findings", heads, rows, note)


def step_size_page(findings: Sequence[Finding]) -> Page:
    colours = dict(zip(dict.fromkeys(f.rule for f in findings), itertools.cycle(COLOURS)))
    sentences = []
    for rule in colours:
        failed = {f.scenario: None for f in findings if f.rule == rule and f.meets_demand is False}
        verdict = (
            f"fails in some dimension on {', '.join(failed)}" if failed else "meets every demand"
        )
        sentences.append(f"{rule} {verdict}")
    scenarios = dict.fromkeys(f.scenario for f in findings if f.meets_demand is not None)
    walks, convergence = [], []
    for scenario in scenarios:
        own = [finding for finding in findings if finding.scenario == scenario]
        if own[0].paths is None:
            convergence += [_by_dimension(own, colours, key) for key in ("step", "rate")]
        else:
            walks += [_walks(own, colours), _by_dimension(own, colours, "growth")]
    sections = [
        Section("Without an optimum", walks),
        Section("Against the optimal step size (dotted), with 95% intervals", convergence),
        Section("Verdicts", [finding_sheet(findings)]),
    ]
    return Page("Assessment of step-size rules", "; ".join(sentences) + ".", sections)


def _walks(findings: list[Finding], colours: dict[str, str]) -> go.Figure:
    last = findings[-1]
    traces = []
    for f in (f for f in findings if f.dimension == last.dimension):
        for k, path in enumerate(f.paths or []):
            x = np.linspace(0, f.generations or 0, len(path)).tolist()
            traces.append(line(x, path, f.rule, colours[f.rule], width=1) | {"showlegend": k == 0})
    title = f"{last.scenario}: single runs in {last.dimension}-D"
    return figure(title, traces, axis("generation"), axis("log₁₀ σ"))


def _by_dimension(findings: list[Finding], colours: dict[str, str], key: str) -> go.Figure:
    traces = []
    for rule, colour in colours.items():
        own = [finding for finding in findings if finding.rule == rule]
        traces.append(_with_intervals(own, key, colour))
        if key != "growth":
            optimal = _with_intervals(own, f"optimal_{key}", colour, dash="dot")
            traces.append(optimal | {"showlegend": False})
    name = {
        "step": "step size σ·n/√f",
        "rate": "convergence rate",
        "growth": "change of σ in n evaluations",
    }[key]
    y = axis(name, log=key != "growth")
    return figure(f"{findings[0].scenario}: {name}", traces, _dimension_axis(findings), y)


def _with_intervals(own: list[Finding], key: str, colour: str, **style: Any) -> dict[str, Any]:
    values = np.array([getattr(finding, key) for finding in own])
    low, high = np.transpose([getattr(finding, f"{key}_interval") for finding in own])
    bars = {"array": (high - values).tolist(), "arrayminus": (values - low).tolist()}
    trace = line([f.dimension for f in own], values.tolist(), own[0].rule, colour, **style)
    return trace | _MARKED | {"error_y": bars | {"color": colour, "thickness": 1}}
