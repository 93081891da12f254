"""What a search may spend, beside its number of trials."""

import math
import re
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from structopt.errors import InputError, quoted, whole_number
from structopt.evaluation.evaluator import PILOT_RUNS, Evaluator

_UNITS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}


class Cost(NamedTuple):
    runs: int = 0
    evaluations: int = 0

    def plus(self, runs: int, evaluations: int) -> "Cost":
        return Cost(self.runs + runs, self.evaluations + evaluations)


@dataclass(frozen=True)
class Limits:
    runs: float = math.inf
    evaluations: float = math.inf
    seconds: float = math.inf

    @classmethod
    def checked(cls, max_runs: Any, max_evaluations: Any, max_time: Any) -> Self:
        counts = {"max_runs": max_runs, "max_evaluations": max_evaluations}
        runs, evaluations = (
            math.inf if value is None else whole_number(name, value, 1, 10**15)
            for name, value in counts.items()
        )
        return cls(runs, evaluations, math.inf if max_time is None else _seconds(max_time))

    def affordable(self, evaluator: Evaluator, spent: Cost) -> float:
        """Return how many more trials fit for certain, even if every run takes its whole budget."""
        runs = evaluator.runs * len(evaluator.problems)
        evaluations = evaluator.runs * sum(map(evaluator.budget_for, evaluator.problems))
        left = (self.runs - spent.runs) / runs, (self.evaluations - spent.evaluations) / evaluations
        return min(left) if math.isinf(min(left)) else max(math.floor(min(left)), 0)

    def check_room(self, evaluator: Evaluator) -> None:
        budgets = list(map(evaluator.budget_for, evaluator.without_target))
        pilot = Cost(PILOT_RUNS * len(budgets), PILOT_RUNS * sum(budgets))
        if not self.affordable(evaluator, pilot):
            after = f" after a pilot of {pilot.runs} runs" if budgets else ""
            raise InputError(
                f"max_runs or max_evaluations leaves no room for one trial of {evaluator.runs} "
                f"runs{after}; raise it, or lower runs or budget"
            )


def _seconds(given: object) -> float:
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+) *([a-z]*)", str(given).strip().lower())
    if not match or match[2] not in _UNITS or not float(match[1]):
        raise InputError(
            f"max_time must be seconds, or as in 90s, 20m or 1.5h, not {quoted(given)}"
        )
    return float(match[1]) * _UNITS[match[2]]
