"""The figures of one study."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from optuna.trial import FrozenTrial, TrialState

from structopt.analysis.effects import Effect, module_effects
from structopt.report.style import (
    BASELINE,
    COLOURS,
    GREY,
    OURS,
    axis,
    band,
    dots,
    figure,
    label,
    line,
)
from structopt.samplers.censoring import expected_ranks, is_capped
from structopt.tuning.validation.validate import rivals

_DOT = {"color": GREY, "size": 5, "opacity": 0.6}


def study_figures(
    trials: Sequence[FrozenTrial], attributes: dict[str, Any], metric: str
) -> dict[str, go.Figure]:
    """Return the figures that the study has data for, by a lasting id."""
    trials = [trial for trial in trials if trial.state == TrialState.COMPLETE]
    figures = {}
    if validation := attributes.get("validation"):
        curves = validation["curves"]
        for k in range(len(curves["pick"])):
            figures[f"convergence-{k}"] = convergence(validation, k)
        if curves["pick"][0]["is_error"]:
            figures["ecdf"] = ecdf(validation)
    if trials:
        figures["search"] = search_progress(trials, attributes["settings"], metric)
    if any("mutation_rate" in trial.user_attrs for trial in trials):
        figures["mutation-rate"] = mutation_rate(trials)
    distinct = list({tuple(trial.params.items()): trial for trial in trials}.values())
    default = {name: options[0] for name, options in attributes["settings"]["space"].items()}
    scores, capped = [t.values[0] for t in distinct], list(map(is_capped, distinct))
    if any(capped):
        scores = expected_ranks(np.array(scores), np.array(capped)).tolist()
    effects = module_effects([t.params for t in distinct], scores, default)
    title = "Module effects among the trials"
    title += ", capped ones at their expected rank" * any(capped)
    if effects and len(distinct) > len(effects):
        figures["module-effects"] = effect_bars(effects, title)
    return figures


def _rivals(validation: dict[str, Any]) -> list[tuple[str, str, str]]:
    """Return the key, the name and the colour of each rival and the pick."""
    code = validation["structure"]
    name = f"pick ({code})" if len(code) <= 20 else "pick"
    colours = {
        "standard": COLOURS[2],
        "auto": COLOURS[3],
        "default": COLOURS[4],
        "baseline": BASELINE,
    }
    others = [(key, words, colours[key]) for key, words in rivals(validation).items()]
    return [*others, ("pick", name, OURS)]


def convergence(validation: dict[str, Any], problem: int) -> go.Figure:
    traces, pick = [], validation["curves"]["pick"][problem]
    for key, name, colour in _rivals(validation):
        curve = validation["curves"][key][problem]
        low, median, high = curve["quartiles"]
        traces += band(curve["evaluations"], low, high, colour)
        traces.append(line(curve["evaluations"], median, name, colour))
    measure = "error" if pick["is_error"] else "best value"
    y = axis(f"{measure} (median and quartiles)", log=pick["is_error"])
    return figure(f"Convergence on {pick['problem']}, fresh runs", traces, axis("evaluations"), y)


def ecdf(validation: dict[str, Any]) -> go.Figure:
    traces, curves = [], validation["curves"]
    for key, name, colour in _rivals(validation):
        x = np.unique(np.concatenate([curve["evaluations"] for curve in curves[key]]))
        shares = [np.interp(x, curve["evaluations"], curve["ecdf"]) for curve in curves[key]]
        traces.append(line(x.tolist(), np.mean(shares, axis=0).tolist(), name, colour))
    y = axis("share of runs and targets", range=[0, 1.02])
    return figure("Targets reached (ECDF), fresh runs", traces, axis("evaluations", log=True), y)


def search_progress(
    trials: Sequence[FrozenTrial], settings: dict[str, Any], metric: str
) -> go.Figure:
    def marks(some: list[FrozenTrial], name: str, marker: dict[str, Any]) -> dict[str, Any]:
        codes = [label(trial.user_attrs.get("structure", "")) for trial in some]
        numbers, scores = [t.number for t in some], [t.values[0] for t in some]
        return dots(numbers, scores, name, marker) | {"text": codes}

    objective = settings["objective"]
    if objective == "median" and any(p.get("optimum", 0) is None for p in settings["problems"]):
        metric = "median best value"
    scored = [t for t in trials if not is_capped(t)]
    traces = [marks([t for t in scored if not _has_stand_in(t, objective)], "trial", _DOT)]
    if stand_ins := [t for t in scored if _has_stand_in(t, objective)]:
        marker = {"color": BASELINE, "size": 5, "opacity": 0.6, "symbol": "x"}
        traces.append(marks(stand_ins, "target missed: a score stands in", marker))
        metric = f"score ({metric} or a stand-in)" if traces[0]["x"] else "score (target missed)"
    if capped := list(filter(is_capped, trials)):
        marker = {"color": COLOURS[4], "size": 6, "opacity": 0.7, "symbol": "triangle-up-open"}
        traces.append(marks(capped, "capped: at least this", marker))
    numbers, scores = [t.number for t in scored], [t.values[0] for t in scored]
    traces.append(line(numbers, itertools.accumulate(scores, min), "best so far", OURS, shape="hv"))
    return figure("The search", traces, axis("trial"), axis(metric, log=min(scores) > 0))


def _has_stand_in(trial: FrozenTrial, objective: str) -> bool:
    """Return whether, on some problem, the runs reached too little for the measure to exist."""
    measures = trial.user_attrs
    if objective == "median" or "auc" not in measures:
        return False
    if objective == "ert":
        return "ert" not in measures
    return not math.isclose(trial.values[0], 1 - measures["auc"])


def mutation_rate(trials: Sequence[FrozenTrial]) -> go.Figure:
    offspring = [trial for trial in trials if "mutation_rate" in trial.user_attrs]
    chosen = {trial.user_attrs.get("parent") for trial in offspring}
    parents = [trial for trial in offspring if trial.number in chosen]

    def rates(some: list[FrozenTrial]) -> tuple[list[int], list[float]]:
        attributes = [trial.user_attrs for trial in some]
        return [a["generation"] for a in attributes], [a["mutation_rate"] for a in attributes]

    traces = [
        dots(*rates(offspring), "offspring", _DOT),
        line(*rates(parents), "next parent", OURS),
    ]
    return figure("The GA's mutation rate", traces, axis("generation"), axis("mutation rate"))


def effect_bars(effects: Sequence[Effect], title: str) -> go.Figure:
    ordered = sorted(effects, key=lambda effect: effect.gain)
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": [round(effect.gain, 2) for effect in ordered],
        "y": [label(effect.option) for effect in ordered],
        "marker": {"color": [OURS if effect.gain > 0 else BASELINE for effect in ordered]},
    }
    x = axis("percentile ranks gained (right is better)", zeroline=True)
    return figure(title, [bars], x, axis("", type="category", dtick=1))
