"""Checking the search's answer on runs that it never saw.

The best of many noisy scores is lucky. So the leaders race again on fresh replicates, and the
winner of that is measured on yet others, where nothing was chosen and the figures are unbiased.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from structopt.es.history import checkpoints
from structopt.evaluation.evaluator import Evaluator
from structopt.evaluation.executors.executor import Executor
from structopt.evaluation.measures import Evaluation, finite_or_none
from structopt.problems.names import class_name
from structopt.tuning import intervals
from structopt.tuning.measured import Measured
from structopt.tuning.plan import Plan

LEADERS = 8

_CURVES_KEPT = 12  # problems


@dataclass(frozen=True)
class Validation(Measured):
    """The final pick on fresh runs, against `baseline` (usually default CMA-ES) on the same."""

    baseline: Measured
    speedup: float | None  # the baseline's ERT over the pick's; None if neither has a success
    speedup_interval: tuple[float, float] | None  # 95%
    significant: bool  # the pick is better, by the study's objective
    description: str
    verdict: str
    usage: str  # the line of Python that runs the pick

    @classmethod
    def from_stored(cls, plan: Plan, stored: dict[str, Any]) -> Self:
        interval = stored["speedup_interval"]
        return cls.read(
            plan.evaluator.algorithm,
            stored,
            baseline=Measured.read(plan.baseline[0], stored["baseline"]),
            speedup_interval=interval and tuple(interval),
            **{k: stored[k] for k in ("speedup", "significant", "description", "verdict", "usage")},
        )

    def summary(self) -> dict[str, Any]:
        extra = ("speedup", "speedup_interval", "significant", "description", "verdict", "usage")
        own = {key: getattr(self, key) for key in extra}
        return super().summary() | own | {"baseline": self.baseline.summary()}


def fresh_replicates(search_runs: int, validation_runs: int) -> tuple[range, range]:
    """Return the replicates that choose among the leaders, and those that measure the pick."""
    middle = search_runs + math.ceil(validation_runs / 2)
    return range(search_runs, middle), range(middle, middle + validation_runs)


def validate(
    plan: Plan, evaluator: Evaluator, leaders: list[Any], executor: Executor
) -> dict[str, Any]:
    """Return the validation as a study stores it."""
    for_choosing, for_measuring = fresh_replicates(evaluator.runs, plan.validation_runs)
    pick = leaders[0]
    if len(leaders) > 1:
        again = evaluator.evaluate(leaders, executor, for_choosing)
        pick = min(again, key=lambda each: (each.score, each.ert)).structure
    if plan.held_out:
        evaluator = dataclasses.replace(evaluator, problems=plan.held_out)
        evaluator = evaluator.with_targets(evaluator.find_targets(executor))
    [ours] = evaluator.evaluate([pick], executor, for_measuring)
    of_baseline = dataclasses.replace(evaluator, algorithm=plan.baseline[0])
    [baseline] = of_baseline.evaluate([plan.baseline[1]], executor, for_measuring)

    speedup, interval = intervals.speedup(ours, baseline, evaluator.seed)
    significant, verdict = _judge(ours, baseline, speedup, interval, evaluator.seed)
    return ours.summary() | {
        "baseline": baseline.summary(),
        "baseline_description": baseline.description,
        "speedup": speedup,
        "speedup_interval": interval and list(interval),
        "significant": significant,
        "description": ours.description,
        "verdict": verdict,
        "usage": evaluator.algorithm.usage(pick),
        "problems": class_name(evaluator.problems),
        "curves": {"pick": _curves(ours), "baseline": _curves(baseline)},
    }


def _judge(
    ours: Evaluation,
    baseline: Evaluation,
    speedup: float | None,
    interval: tuple[float, float] | None,
    seed: int,
) -> tuple[bool, str]:
    """Return whether the pick is significantly better, and a sentence or two that say so."""
    other = baseline.description
    if ours.description == other:
        return False, f"No structure did better than {other} on fresh runs."
    tied_errors = ours.median_error == baseline.median_error
    objective = ours.scoring.objective
    if speedup and interval and (objective == "ert" or (objective == "median" and tied_errors)):
        low, high = (math.log(end) for end in interval)
        claim = _speed_in_words(ours, baseline, speedup, interval)
    elif objective == "auc":
        _, low, high = intervals.advantage(intervals.missed_area, ours, baseline, seed)
        claim = f"Its AUC is {ours.auc:.3f}, against {baseline.auc:.3f} for {other}."
    else:
        _, low, high = intervals.advantage(intervals.log_median_error, ours, baseline, seed)
        kind = "error" if ours.problems[0].has_target else "value"
        claim = (
            f"It ends at a median {kind} of {ours.median_error:.4g}, against "
            f"{baseline.median_error:.4g} for {other}."
        )
    if low > 0:
        return True, claim
    if high < 0:
        return False, f"{claim} It is significantly worse than {other}."
    return False, f"{claim} The difference is not significant: {other} may be as good."


def _speed_in_words(
    ours: Evaluation, baseline: Evaluation, speedup: float, interval: tuple[float, float]
) -> str:
    goal = "what default CMA-ES reaches" if ours.problems[0].is_piloted else "the target"
    than = "" if baseline.description in goal else f" than {baseline.description}"
    words = f"It reaches {goal} {speedup:.2f} times sooner{than}"
    if speedup < 1:
        words = f"It reaches {goal} at {speedup:.2f} times the speed of {baseline.description}"
    words += f" (95% interval {interval[0]:.2f} to {interval[1]:.2f})."
    if math.isinf(ours.ert) or math.isinf(baseline.ert):
        words += " Where all runs of one missed the target, it is credited with one success."
    return words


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
