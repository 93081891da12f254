"""The validation in words. They lead with standard CMA-ES, which is what one would run untuned."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from structopt.es.structure import STANDARD
from structopt.evaluation.measures import Evaluation
from structopt.tuning.validation import intervals

STANDARD_NAME = "standard CMA-ES"
RIVAL_NAMES = {"standard": STANDARD_NAME, "auto": '"auto"'}  # by their keys in a validation


class Contrast(NamedTuple):
    """The pick against one rival, on the same runs."""

    speedup: float | None
    interval: tuple[float, float] | None
    is_better: bool  # significantly, by the study's objective
    is_worse: bool
    words: str


def contrast(ours: Evaluation, rival: Evaluation, name: str, seed: int) -> Contrast:
    speedup, interval = intervals.speedup(ours, rival, seed)
    if ours.description == rival.description:
        words = f"No structure did better than {name} on fresh runs."
        return Contrast(speedup, interval, False, False, words)
    tied_errors = ours.median_error == rival.median_error
    objective = ours.scoring.objective
    if speedup and interval and (objective == "ert" or (objective == "median" and tied_errors)):
        low, high = (math.log(end) for end in interval)
        words = _speed_in_words(ours, rival, name, speedup, interval)
    elif objective == "auc":
        _, low, high = intervals.advantage(intervals.missed_area, ours, rival, seed)
        words = f"Its AUC is {ours.auc:.3f}, against {rival.auc:.3f} for {name}."
    else:
        _, low, high = intervals.advantage(intervals.log_median_error, ours, rival, seed)
        kind = "error" if ours.problems[0].has_target else "value"
        words = (
            f"It ends at a median {kind} of {ours.median_error:.4g}, against "
            f"{rival.median_error:.4g} for {name}."
        )
    if high < 0:
        words += f" It is significantly worse than {name}."
    elif not low > 0:
        words += f" The difference is not significant: {name} may be as good."
    return Contrast(speedup, interval, low > 0, high < 0, words)


def _speed_in_words(
    ours: Evaluation, rival: Evaluation, name: str, speedup: float, interval: tuple[float, float]
) -> str:
    goal, than = "the target", f" than {name}"
    if ours.problems[0].is_piloted:
        is_pilot = name == "default CMA-ES"
        goal, than = (f"what {name} reaches", "") if is_pilot else ("the pilot's target", than)
    words = f"It reaches {goal} {speedup:.2f} times sooner{than}"
    if round(speedup, 2) <= 1:
        words = f"It reaches {goal} at {speedup:.2f} times the speed of {name}"
    words += f" (95% interval {interval[0]:.2f} to {interval[1]:.2f})."
    if math.isinf(ours.ert) or math.isinf(rival.ert):
        words += " Where all runs of one missed the target, it is credited with one success."
    return words


def verdict(
    ours: Evaluation,
    standard: Contrast,
    baseline: Contrast | None,
    idle: Sequence[str] | None,
    auto: Contrast | None = None,
) -> str:
    """`idle` has the words for modules that made no difference; None if that is unknown."""
    sentences = [standard.words]
    auto_suffices = auto is not None and not auto.is_better
    if not standard.is_better:
        advice = ", so use that" if standard.is_worse and not auto_suffices else ""
        sentences.insert(0, f"Tuning gained nothing over {STANDARD_NAME} ({STANDARD}){advice}.")
    if auto is not None:
        sentences += ['Tuning gained nothing over "auto", so use "auto".'] * auto_suffices
        sentences.append(auto.words)
    if baseline is not None:
        sentences.append(baseline.words)
    if idle is None:
        sentences.append("A repeated run differs, so some of its modules may make no difference.")
    elif idle:
        listed = " and ".join(filter(None, [", ".join(idle[:-1]), idle[-1]]))
        sentences.append(f"It also has {listed}, which made no difference to any fresh run.")
    if ours.below_optimum:
        sentences.append(
            f"These figures are in doubt: {ours.below_optimum} of its {ours.runs} runs went below "
            "the stated optimum."
        )
    return " ".join(sentences)
