"""A study's payback, from what it has stored."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from optuna.trial import FrozenTrial

from structopt.storage.stored_study import PROBES, TARGETS, VALIDATION
from structopt.tuning.validation.payback import Payback, Rival, payback
from structopt.tuning.validation.verdict import untuned_names

SPENT = "spent_evaluations"  # a validation's key


def study_payback(attributes: Mapping[str, Any], trials: Sequence[FrozenTrial]) -> Payback:
    pick = attributes.get(VALIDATION) or {}
    pilot = sum(each.get("pilot_evaluations", 0) for each in attributes.get(TARGETS, {}).values())
    cost = {
        "pilot": pilot + attributes.get(PROBES, 0),
        "search": sum(trial.user_attrs.get("new_evaluations", 0) for trial in trials),
        "validation": pick.get(SPENT, 0),
    }
    rivals = {key: _rival(pick, key, name) for key, name in untuned_names(pick).items()}
    result = payback(cost, pick.get("ert") or math.inf, rivals)
    return result._replace(is_lower_bound=bool(pick) and SPENT not in pick)


def _rival(pick: Mapping[str, Any], key: str, name: str) -> Rival:
    ert, interval = pick[key]["ert"], pick[f"speedup_over_{key}_interval"]
    is_beaten = bool(interval) and interval[0] > 1
    if ert is None and pick["ert"] is not None:  # the speed-up credits it with one success
        return Rival(name, pick["ert"] * pick[f"speedup_over_{key}"], is_beaten, True)
    return Rival(name, ert or math.inf, is_beaten)
