"""Checking the search's answer on runs that it never saw.

The best of many noisy scores is lucky. So the leaders race again on fresh replicates, and the
winner of that is measured on yet others, where nothing was chosen and the figures are unbiased.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from structopt.algorithms.algorithm import Algorithm
from structopt.algorithms.built_in import find_algorithm
from structopt.atlas.automatic import AUTO, find_configuration
from structopt.es.run import checkpoints
from structopt.es.structure import STANDARD
from structopt.evaluation.evaluator import Evaluator
from structopt.evaluation.executors.executor import Counted, Executor
from structopt.evaluation.measures import Evaluation, Measured, finite_or_none
from structopt.problems.names import class_name
from structopt.tuning.plan import Plan
from structopt.tuning.staleness import is_users
from structopt.tuning.usage import usage
from structopt.tuning.validation.study_payback import SPENT
from structopt.tuning.validation.verdict import (
    RIVAL_NAMES,
    Contrast,
    contrast,
    untuned_names,
    verdict,
)

LEADERS = 8

_CURVES_KEPT = 12  # problems
_FIELDS = ("speedup", "speedup_interval", "significant", "description", "verdict", "usage")
_FIELDS_WITH_STANDARD = (
    "speedup_over_standard",
    "speedup_over_standard_interval",
    "significant_over_standard",
    "idle_modules",
    "effective_description",
)
_FIELDS_WITH = {
    key: (f"speedup_over_{key}", f"speedup_over_{key}_interval", f"significant_over_{key}")
    for key in ("auto", "default")
}


@dataclass(frozen=True)
class Validation(Measured):
    """The final pick on fresh runs, against standard CMA-ES and `baseline` on the same.

    A validation that version 0.1.0 stored has None for all that concerns the standard. Only
    that of a `modern` study has `auto`, and only that of a user's algorithm has `default`.
    """

    baseline: Measured  # usually default CMA-ES
    speedup: float | None  # the baseline's ERT over the pick's; None if neither has a success
    speedup_interval: tuple[float, float] | None  # 95%
    significant: bool  # the pick is better than the baseline, by the study's objective
    description: str
    verdict: str
    usage: str  # the line of Python that runs the pick
    standard: Measured | None = None  # with the active update and IPOP restarts
    speedup_over_standard: float | None = None
    speedup_over_standard_interval: tuple[float, float] | None = None
    significant_over_standard: bool | None = None
    idle_modules: tuple[str, ...] | None = None  # they changed no fresh run; None if unknown
    effective_description: str = ""  # without those
    auto: Measured | None = None  # structure="auto"
    speedup_over_auto: float | None = None
    speedup_over_auto_interval: tuple[float, float] | None = None
    significant_over_auto: bool | None = None
    default: Measured | None = None  # that of the user's algorithm
    speedup_over_default: float | None = None
    speedup_over_default_interval: tuple[float, float] | None = None
    significant_over_default: bool | None = None

    @classmethod
    def from_stored(cls, plan: Plan, stored: dict[str, Any]) -> Self:
        keys = (*_FIELDS, *_FIELDS_WITH_STANDARD, *_FIELDS_WITH["auto"], *_FIELDS_WITH["default"])
        own = {key: stored.get(key) for key in keys}
        own = {key: tuple(item) if isinstance(item, list) else item for key, item in own.items()}
        own["effective_description"] = effective_description(stored)
        if "standard" in stored:
            own["standard"] = Measured.read(find_algorithm("modular"), stored["standard"])
        if "auto" in stored:
            own["auto"] = Measured.read(_auto(plan.evaluator.algorithm)[0], stored["auto"])
        if "default" in stored:
            own["default"] = Measured.read(plan.evaluator.algorithm, stored["default"])
        baseline = Measured.read(plan.baseline[0], stored["baseline"])
        return cls.read(plan.evaluator.algorithm, stored, baseline=baseline, **own)

    def summary(self) -> dict[str, Any]:
        own = {key: getattr(self, key) for key in _FIELDS} | {"baseline": self.baseline.summary()}
        if self.standard is not None:
            own["standard"] = self.standard.summary()
            own |= {key: getattr(self, key) for key in _FIELDS_WITH_STANDARD}
        for rival, keys in _FIELDS_WITH.items():
            if (measured := getattr(self, rival)) is not None:
                own |= {rival: measured.summary()} | {key: getattr(self, key) for key in keys}
        return super().summary() | own


def effective_description(stored: dict[str, Any]) -> str:
    return str(stored.get("effective_description", stored["description"]))


def rivals(stored: dict[str, Any]) -> dict[str, str]:
    """Return the names of what the pick was measured against, by their keys in a validation."""
    names = untuned_names(stored)
    if all(stored["baseline"] != stored[key] for key in names):
        names["baseline"] = stored["baseline_description"]
    return names


def fresh_replicates(search_runs: int, validation_runs: int) -> tuple[range, range]:
    """Return the replicates that choose among the leaders, and those that measure the pick."""
    middle = search_runs + math.ceil(validation_runs / 2)
    return range(search_runs, middle), range(middle, middle + validation_runs)


def runs_to_validate(plan: Plan, leaders: int) -> float:
    """Leaders and default get half the runs; the pick, its rivals and an idle module get all."""
    return plan.validation_runs * ((leaders + 1) / 2 + 3 + len(_untuned(plan.evaluator.algorithm)))


def _auto(algorithm: Algorithm) -> tuple[Algorithm, Any]:
    return find_configuration(AUTO, algorithm)


def _untuned(algorithm: Algorithm) -> dict[str, tuple[Algorithm, Any]]:
    """Return what one would run without tuning, by its key in a validation."""
    standard = {"standard": find_configuration(f"modular:{STANDARD}", algorithm)}
    if is_users(algorithm):
        return standard | {"default": (algorithm, algorithm.configuration())}
    return standard | ({"auto": _auto(algorithm)} if algorithm.name == "modern" else {})


def validate(
    plan: Plan, evaluator: Evaluator, leaders: list[Any], executor: Executor
) -> dict[str, Any]:
    """Return the validation as a study stores it."""
    for_choosing, for_measuring = fresh_replicates(evaluator.runs, plan.validation_runs)
    pick, executor = leaders[0], (counted := Counted(executor))
    if len(leaders) > 1:
        again = evaluator.evaluate(leaders, executor, for_choosing)
        pick = min(again, key=lambda each: (each.score, each.ert)).structure
    line, algorithm = usage(evaluator, pick), evaluator.algorithm
    if plan.held_out:
        evaluator = dataclasses.replace(evaluator, problems=plan.held_out)
        evaluator = evaluator.with_targets(evaluator.find_targets(executor))
    untuned = _untuned(algorithm)
    entrants = [(algorithm, pick), plan.baseline, *untuned.values()]
    ours, baseline, *rest = _measure(entrants, evaluator, executor, for_measuring)
    others = dict(zip(untuned, rest, strict=True))
    idle = idle_modules(ours, evaluator, executor, for_measuring)

    to_baseline = contrast(ours, baseline, baseline.description, evaluator.seed)
    names = RIVAL_NAMES | {"default": f"default {algorithm.title or algorithm.name}"}
    to = {key: contrast(ours, others[key], names[key], evaluator.seed) for key in others}
    values = algorithm.values(pick)
    idle_words = idle and [algorithm.describe_value(name, values[name]) for name in idle]
    second = None if any(baseline is other for other in rest) else to_baseline
    stored = ours.summary() | {
        "baseline": baseline.summary(),
        "baseline_description": baseline.description,
        **_figures(to_baseline),
    }
    for key, other in others.items():
        stored |= {key: other.summary(), **_figures(to[key], f"_over_{key}")}
    if "default" in others:
        stored["default_description"] = names["default"]
    curves = {"pick": ours, "baseline": baseline, **others}
    return stored | {
        "description": ours.description,
        "idle_modules": idle,
        "effective_description": algorithm.describe(without(algorithm, pick, idle or [])),
        "verdict": verdict(
            ours, to["standard"], second, idle_words, to.get("auto"), to.get("default")
        ),
        "usage": line,
        "problems": class_name(evaluator.problems),
        "curves": {key: _curves(evaluation) for key, evaluation in curves.items()},
        SPENT: counted.evaluations,
    }


def _figures(against: Contrast, suffix: str = "") -> dict[str, Any]:
    return {
        f"speedup{suffix}": against.speedup,
        f"speedup{suffix}_interval": against.interval and list(against.interval),
        f"significant{suffix}": against.is_better,
    }


def _measure(
    entrants: list[tuple[Algorithm, Any]],
    evaluator: Evaluator,
    executor: Executor,
    replicates: range,
) -> list[Evaluation]:
    """One that is entered twice is run once."""
    done: list[Evaluation] = []
    for number, (algorithm, configuration) in enumerate(entrants):
        if (first := entrants.index((algorithm, configuration))) < number:
            done.append(done[first])
        else:
            own = dataclasses.replace(evaluator, algorithm=algorithm)
            done += own.evaluate([configuration], executor, replicates)
    return done


def _curves(evaluation: Evaluation) -> list[dict[str, Any]]:
    """Return what the figures need: quartiles of the error, and the share of targets reached."""
    curves = []
    for runs in evaluation.problems[:_CURVES_KEPT]:
        evaluations, errors = checkpoints(runs.budget), runs.trace
        if runs.has_target:
            errors = np.maximum(errors - runs.optima[:, None], runs.precision)
        quartiles = np.quantile(errors, [0.25, 0.5, 0.75], axis=0, method="nearest")
        curves.append(
            {
                "problem": runs.problem,
                "is_error": runs.has_target,
                "evaluations": evaluations.tolist(),
                "quartiles": [[finite_or_none(float(f"{x:.8g}")) for x in q] for q in quartiles],
                "ecdf": np.round(runs.ecdf(evaluations), 4).tolist(),
            }
        )
    return curves


def stamp(plan: Plan, trials: int) -> list[Any]:
    """Return what a stored validation depends on, beyond the study's settings."""
    held_out = [problem.identity() for problem in plan.held_out]
    return [trials, plan.validation_runs, held_out, f"{plan.baseline[0].name}:{plan.baseline[1]}"]


def idle_modules(
    measured: Evaluation, evaluator: Evaluator, executor: Executor, replicates: range
) -> list[str] | None:
    """Return parameters that can all go back to their defaults without changing any of its runs.

    Restarts that never fired are such. None says that the runs cannot be repeated, as on a noisy
    function.
    """
    algorithm, pick = evaluator.algorithm, measured.structure
    changed = list(algorithm.changes(pick))
    if not changed:
        return []
    # A module that matters nearly always shows it in the first run.
    candidates = [pick, *(without(algorithm, pick, [name]) for name in changed)]
    again, *others = evaluator.evaluate(candidates, executor, replicates[:1])
    if not _repeats(again, measured):
        return None
    idle: list[str] = []
    for name, first in zip(changed, others, strict=True):
        if _repeats(first, measured):
            simpler = without(algorithm, pick, [*idle, name])
            [in_full] = evaluator.evaluate([simpler], executor, replicates)
            idle += [name] * _repeats(in_full, measured)
    return idle


def without(algorithm: Algorithm, configuration: Any, names: list[str]) -> Any:
    """Parameters that only applied with these go too."""
    defaults = {name: algorithm.default[name] for name in names}
    return algorithm.applicable(algorithm.values(configuration) | defaults)


def _repeats(some: Evaluation, all_runs: Evaluation) -> bool:
    return all(
        np.array_equal(getattr(own, key), getattr(other, key)[: len(own)], equal_nan=True)
        for own, other in zip(some.problems, all_runs.problems, strict=True)
        for key in ("evaluations", "values", "hits", "trace")
    )
