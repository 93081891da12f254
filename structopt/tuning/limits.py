"""What a search may spend, beside its number of trials."""

import math
import threading
import time
from dataclasses import dataclass, field
from typing import Self

from structopt.errors import InputError
from structopt.evaluation.evaluator import Evaluator
from structopt.evaluation.pilot import PILOT_RUNS
from structopt.options.declared import Options
from structopt.problems.problem import Problem
from structopt.tuning.racing.entrants import Spent


class Clock:
    """The time that counts against `max_time`, for all the studies of one call."""

    def __init__(self, spent: float = 0.0) -> None:
        self._zero = time.monotonic() - spent
        self.ran_out = threading.Event()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._zero

    def leave_out(self, seconds: float) -> None:
        self._zero += seconds


@dataclass(frozen=True)
class Limits:
    runs: float = math.inf
    evaluations: float = math.inf
    seconds: float = math.inf
    began: float = field(default=0.0, compare=False)  # on the clock
    clock: Clock = field(default_factory=Clock, compare=False)
    has_answer: threading.Event = field(default_factory=threading.Event, compare=False)
    caps: bool = field(default=False, compare=False)

    @classmethod
    def of(cls, options: Options) -> Self:
        limits = options.max_runs, options.max_evaluations, options.max_time
        runs, evaluations, seconds = (math.inf if limit is None else limit for limit in limits)
        return cls(runs, evaluations, seconds, caps=options.cap)

    @property
    def deadline(self) -> float:
        return self.began + self.seconds

    def affordable(self, evaluator: Evaluator, spent: Spent) -> float:
        """Return how many more trials fit for certain, even if every run takes its whole budget."""
        each = evaluator.runs
        if self.caps and len(evaluator.problems) > 1:  # one stage may have to be run again
            each += math.ceil(each / 2)
        runs = each * len(evaluator.problems)
        evaluations = each * sum(map(evaluator.budget_for, evaluator.problems))
        left = (self.runs - spent.runs) / runs, (self.evaluations - spent.effort) / evaluations
        return min(left) if math.isinf(min(left)) else max(math.floor(min(left)), 0)

    def check_room(self, evaluator: Evaluator, off_scale: tuple[Problem, ...] = ()) -> None:
        budgets = list(map(evaluator.budget_for, evaluator.without_target + off_scale))
        pilot = Spent(PILOT_RUNS * len(budgets), PILOT_RUNS * sum(budgets))
        if not self.affordable(evaluator, pilot):
            after = f" after a pilot of {pilot.runs} runs" if budgets else ""
            raise InputError(
                f"max_runs or max_evaluations leaves no room for one trial of {evaluator.runs} "
                f"runs{after}; raise it, or lower runs or budget"
            )
