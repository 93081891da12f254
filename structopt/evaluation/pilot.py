"""Targets from runs of default CMA-ES, for problems that lack one that suits their values.

A function times a constant, or plus one, gets the same target times or plus that constant.
"""

from typing import Any

import numpy as np

from structopt.algorithms.task import ROUNDING, Runs
from structopt.errors import InputError
from structopt.problems.problem import DEFAULT_PRECISION, Problem
from structopt.values import Floats

PILOT_RUNS = 31  # odd, so that the median is a value that some run reached
PROBES = 3  # first points, which show the scale of a function with a stated optimum

_RELATIVE_PRECISION = 1e-9  # of the way down; about what 1e-8 is to the sphere
# With first errors outside these, the default precision is met almost at once, or never.
_SMALLEST_SCALE, _LARGEST_SCALE = 1e-4, 1e14

TargetValue = dict[str, Any]  # what to replace in a Problem, and perhaps a "caution"


def may_be_off_scale(problem: Problem) -> bool:
    """A precision that the user or a benchmark chose is never replaced."""
    is_ours = problem.precision == DEFAULT_PRECISION and problem.is_users
    return is_ours and problem.has_optimum and not problem.is_piloted


def is_off_scale(runs: Runs) -> bool:
    """Return whether these runs, however short, started where the precision has no meaning."""
    error = _first_error(runs, runs.optima[0])
    is_huge = error > _LARGEST_SCALE and not runs.outcomes.succeeded.any()
    return 0 < error < _SMALLEST_SCALE or is_huge


def target_from(problem: Problem, runs: Runs) -> TargetValue:
    """Read a pilot's runs, which were made without a target."""
    if problem.optimum is None:
        target = _what_was_reached(problem, runs)
    else:
        target = _precision_to_scale(problem, problem.optimum, runs)
    return target | {"pilot_evaluations": int(runs.evaluations.sum())}


def _what_was_reached(problem: Problem, runs: Runs) -> TargetValue:
    values = np.sort(runs.values)
    reached, caution = float(values[len(values) // 2]), {}
    if _is_plateau(reached, runs):
        plateau, lower = reached, values[values < reached]
        while len(lower) and _is_plateau(reached := float(lower[len(lower) // 2]), runs):
            lower = lower[lower < reached]
        wanted = "a feasible point with a finite value" if problem.constraints else "a finite value"
        if not len(lower) and values[0] == np.inf and not problem.is_plain:
            suspects = "function, its constraints" if problem.constraints else "function"
            raise InputError(
                f"{problem.name} needs a target, but no run of default CMA-ES found {wanted}; "
                f"check the {suspects} and its bounds, or give such a point as x0"
            )
        if not len(lower):
            raise InputError(
                f"{problem.name} needs a target, but most runs of default CMA-ES ended at "
                f"{plateau:g} and none found a slope; check the function and its bounds, or give "
                "its optimum, or an x0 where it is not flat"
            )
        is_lost = plateau == np.inf and not problem.is_plain
        missed = f"found {wanted}" if is_lost else f"left a plateau at {plateau:g}"
        caution["caution"] = (
            f"Most runs of default CMA-ES on {problem.name} never {missed}, "
            f"so the target, {reached:.6g}, comes from the {len(lower)} of {len(runs)} that did."
        )
    if problem.precision == DEFAULT_PRECISION:
        precision = _relative_precision(runs, reached)
    else:  # the user's shrinks with a function of small scale, but never grows
        precision = problem.precision * (min(_first_error(runs, reached), 1.0) or 1.0)
    return {"optimum": reached, "precision": _above_rounding(precision, reached), **caution}


def _is_plateau(value: float, runs: Runs) -> bool:
    """A value that runs start at is a plateau, unless it is a floor that most came down to."""
    if not np.isfinite(value):
        return True
    starts_there = runs.trace[:, 0] == value
    is_floor = value == runs.values.min() and 2 * starts_there.sum() < len(runs)
    return bool(starts_there.any()) and not (is_floor and _found_a_slope(runs))


def _precision_to_scale(problem: Problem, optimum: float, runs: Runs) -> TargetValue:
    error = _first_error(runs, optimum)
    precision = _relative_precision(runs, optimum) or _RELATIVE_PRECISION * error
    precision = _above_rounding(precision, optimum)
    # A huge first error may be a penalty. The precision is out of reach only if the runs have
    # converged on the optimum and still miss it.
    near = (runs.values - optimum < precision) & (runs.evaluations < runs.budget)
    is_too_fine = (
        error > _LARGEST_SCALE
        and bool(near.any() and _found_a_slope(runs))
        and np.median(runs.values[near]) - optimum > problem.precision
    )
    is_too_coarse = 0 < error < _SMALLEST_SCALE and precision < problem.precision
    if not is_too_fine and not is_too_coarse:
        return {}
    caution = (
        f"The first points on {problem.name} lie about {error:.2g} from its optimum, which the "
        f"default precision of {problem.precision:g} does not suit. A run succeeds within "
        f"{precision:.2g} instead; give the Problem a precision to choose another."
    )
    return {"precision": precision, "caution": caution}


def _first_error(runs: Runs, optimum: float) -> float:
    """Return how far from the optimum the first finite values typically are; 0 without any."""
    firsts = runs.trace[np.arange(len(runs)), np.isfinite(runs.trace).argmax(axis=1)]
    errors = np.abs(firsts[np.isfinite(firsts)] - optimum)
    return float(np.median(errors)) if len(errors) else 0.0


def _relative_precision(runs: Runs, optimum: float) -> float:
    """Return a share of the first error, unless a penalty or a steep wall has inflated that.

    It has, if runs make much of their progress below that share: half of it where they converge,
    or a quarter where the budget ends them.
    """
    marks = []
    for steps, end, spent in zip(_steps_down(runs), runs.values, runs.evaluations, strict=True):
        if len(slope := np.setdiff1d(steps, runs.trace[:, 0])):
            share = 0.5 if spent < runs.budget else 0.25
            marks.append(slope[int(share * len(slope))] - end)
    mark = float(np.median(marks)) if marks else 0.0
    precision = _RELATIVE_PRECISION * _first_error(runs, optimum)
    return precision if precision < mark else 1e-3 * mark


def _steps_down(runs: Runs) -> list[Floats]:
    """Return each run's values between its first and its last."""
    pairs = zip(runs.trace, runs.values, strict=True)
    return [trace[(end < trace) & (trace < trace[0])] for trace, end in pairs]


def _found_a_slope(runs: Runs) -> bool:
    return any(map(len, _steps_down(runs)))


def _above_rounding(precision: float, optimum: float) -> float:
    return max(precision, ROUNDING * abs(optimum), 1e-300)
