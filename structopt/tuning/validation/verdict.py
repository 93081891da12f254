"""How much better a pick is than its rivals, with bootstrap intervals and in words.

The words lead with standard CMA-ES, which is what one would run untuned; for a user's algorithm,
with its own default.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from structopt.algorithms.outcomes import Outcomes
from structopt.es.structure import STANDARD
from structopt.evaluation.measures import Evaluation
from structopt.values import Floats

CONFIDENCE = 0.95
STANDARD_NAME = "standard CMA-ES"
RIVAL_NAMES = {"standard": STANDARD_NAME, "auto": '"auto"'}  # by their keys in a validation

_RESAMPLES = 2000
_MOST_DRAWS_AT_ONCE = 2_000_000

Measure = Callable[[Outcomes], Floats]  # lower is better


def untuned_names(stored: Mapping[str, Any]) -> dict[str, str]:
    """Return the names of a validation's rivals, but for the baseline, by their keys."""
    own = {"default": stored["default_description"]} if "default" in stored else {}
    return own | {key: name for key, name in RIVAL_NAMES.items() if key in stored}


def log_ert(runs: Outcomes) -> Floats:
    """Where no run succeeds, count one: the ERT is then at least this."""
    successes = np.maximum(runs.succeeded.sum(axis=-1), 1)
    return np.log(runs.costs.sum(axis=-1) / successes)


def log_median_error(runs: Outcomes) -> Floats:
    medians = runs.typical_error("median")
    return np.log(medians) if runs.has_target else np.arcsinh(medians)


def missed_area(runs: Outcomes) -> Floats:
    return 1 - runs.areas.mean(axis=-1)


def advantage(
    measure: Measure, ours: Evaluation, baseline: Evaluation, seed: int
) -> tuple[float, float, float]:
    """Return the baseline's measure minus ours, averaged over problems, and its interval.

    Both met the same instances and start points, so runs are resampled in pairs, within each
    problem. The percentiles are widened as Student's t widens a normal interval: plain ones are
    too narrow for a few dozen runs (Hesterberg, 2015).
    """
    from scipy import special  # `stats` would take a second to import

    rng, count = np.random.default_rng(seed), len(ours.problems[0])
    estimate, resampled = 0.0, np.zeros(_RESAMPLES)
    for own, other in zip(ours.outcomes, baseline.outcomes, strict=True):
        estimate += float(measure(other) - measure(own))
        for part in np.array_split(resampled, math.ceil(count * _RESAMPLES / _MOST_DRAWS_AT_ONCE)):
            rows = rng.integers(count, size=(len(part), count))
            part += measure(other[rows]) - measure(own[rows])
    reach = math.sqrt(count / (count - 1)) * special.stdtrit(count - 1, (1 + CONFIDENCE) / 2)
    low, high = np.quantile(resampled, special.ndtr([-reach, reach]))
    problems = len(ours.problems)
    return estimate / problems, float(low) / problems, float(high) / problems


def speedup(
    ours: Evaluation, baseline: Evaluation, seed: int
) -> tuple[float, tuple[float, float]] | tuple[None, None]:
    """Return the baseline's ERT over ours, and its interval; None if neither ever succeeded."""
    if not ours.successes and not baseline.successes:
        return None, None
    estimate, low, high = map(math.exp, advantage(log_ert, ours, baseline, seed))
    return estimate, (low, high)


class Contrast(NamedTuple):
    """The pick against one rival, on the same runs."""

    speedup: float | None
    interval: tuple[float, float] | None
    is_better: bool  # significantly, by the study's objective
    is_worse: bool
    words: str
    name: str = ""  # the rival's


def contrast(ours: Evaluation, rival: Evaluation, name: str, seed: int) -> Contrast:
    factor, interval = speedup(ours, rival, seed)
    if ours.description == rival.description:
        words = f"No structure did better than {name} on fresh runs."
        return Contrast(factor, interval, False, False, words, name)
    tied_errors = ours.median_error == rival.median_error
    objective = ours.scoring.objective
    if factor and interval and (objective == "ert" or (objective == "median" and tied_errors)):
        low, high = (math.log(end) for end in interval)
        words = _speed_in_words(ours, rival, name, factor, interval)
    elif objective == "auc":
        _, low, high = advantage(missed_area, ours, rival, seed)
        words = f"Its AUC is {ours.auc:.3f}, against {rival.auc:.3f} for {name}."
    else:
        _, low, high = advantage(log_median_error, ours, rival, seed)
        kind = "error" if ours.problems[0].has_target else "value"
        words = (
            f"It ends at a median {kind} of {ours.median_error:.4g}, against "
            f"{rival.median_error:.4g} for {name}."
        )
    if high < 0:
        words += f" It is significantly worse than {name}."
    elif not low > 0:
        words += f" The difference is not significant: {name} may be as good."
    return Contrast(factor, interval, low > 0, high < 0, words, name)


def _speed_in_words(
    ours: Evaluation, rival: Evaluation, name: str, factor: float, interval: tuple[float, float]
) -> str:
    goal, than = "the target", f" than {name}"
    if ours.problems[0].is_piloted:
        is_pilot = name == "default CMA-ES"
        goal, than = (f"what {name} reaches", "") if is_pilot else ("the pilot's target", than)
    words = f"It reaches {goal} {factor:.2f} times sooner{than}"
    if round(factor, 2) <= 1:
        words = f"It reaches {goal} at {factor:.2f} times the speed of {name}"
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
    default: Contrast | None = None,
) -> str:
    """`idle` has the words for modules that made no difference; None if that is unknown."""
    sentences = [standard.words]
    auto_suffices = auto is not None and not auto.is_better
    if not standard.is_better:
        advice = ", so use that" if standard.is_worse and not auto_suffices else ""
        sentences.insert(0, f"Tuning gained nothing over {STANDARD_NAME} ({STANDARD}){advice}.")
    if default is not None:
        outcome = "improved on" if default.is_better else "gained nothing over"
        sentences[:0] = [f"Tuning {outcome} {default.name}.", default.words]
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
