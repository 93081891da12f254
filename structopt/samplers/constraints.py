"""A trial's constraints, from `trial.set_constraint` or a sampler's `constraints_func`."""

import math
from collections.abc import Callable, Sequence

from optuna import Study
from optuna.samplers._base import _process_constraints_after_trial
from optuna.trial import FrozenTrial, TrialState

from structopt.errors import InputError, quoted

ConstraintsFunc = Callable[[FrozenTrial], Sequence[float]]

_KEY = "constraints"  # Optuna's system attribute: a list, or with ":NAME" a single one


def checked_constraints_func(given: ConstraintsFunc | None) -> ConstraintsFunc | None:
    if given is not None and not callable(given):
        raise InputError(f"constraints_func must be a function of a trial, not {quoted(given)}")
    return given


def store_constraints(
    function: ConstraintsFunc | None, study: Study, trial: FrozenTrial, state: TrialState
) -> None:
    """Put them where Optuna's `best_trial` and the dashboard look."""
    if function is not None:
        _process_constraints_after_trial(function, study, trial, state)


def constraints_of(trial: FrozenTrial) -> dict[str, float]:
    """Each is met at 0 or below. `FrozenTrial.constraints` is missing before Optuna 5."""
    attributes = trial.system_attrs
    found = {str(k): value for k, value in enumerate(attributes.get(_KEY) or ())}
    found |= {key: value for key, value in attributes.items() if key.startswith(f"{_KEY}:")}
    return {key: math.inf if math.isnan(value) else float(value) for key, value in found.items()}


def violation_of(trial: FrozenTrial) -> float:
    return sum(max(value, 0.0) for value in constraints_of(trial).values())
