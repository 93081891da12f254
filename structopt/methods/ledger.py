"""The one record of a run: its count, its best point with feasible ones first, and its end."""

import collections
import math
from dataclasses import dataclass, field

from structopt.es.status import Status
from structopt.problems.constraints import EQUALITY_TOLERANCE
from structopt.problems.problem import Problem
from structopt.problems.users_function import Answer
from structopt.problems.variables import Variables
from structopt.values import Floats

HOPELESS = 20  # calls that all fail
# From where a search has converged, as shares of the variables' sizes: a point that is the same,
# and a better one that only sharpens it.
_SAME, _SHARPER = 1e-7, 1e-2
_RESOLUTIONS = 100  # within which a value is as good as the one there


@dataclass
class Ledger:
    variables: Variables
    budget: int
    point: Floats  # in the user's units
    target: float = math.nan
    has_constraints: bool = False
    tolerance: float = EQUALITY_TOLERANCE
    # Under noise the lowest value is only the luckiest. So the latest calls are kept instead.
    recent: collections.deque[tuple[Floats, Answer]] | None = None
    calls_share_noise: bool = False  # those of one batch may, as with a mini-batch
    ending: int = Status.RUNNING
    value: float = math.inf
    violation: float = math.inf  # 0 where it is feasible
    standard_error: float = math.nan  # of a noisy function's value
    evaluations: int = 0
    failures: int = 0
    first_failure: str | None = None
    # When a feasible point was the best so far, and its value.
    improvements: list[tuple[int, float]] = field(default_factory=list)
    # Where starts have converged, and the values there.
    settled: list[tuple[Floats, float]] = field(default_factory=list)

    @classmethod
    def of(cls, problem: Problem, budget: int, target: float) -> "Ledger":
        variables, constrained = problem.variables, bool(problem.constraints)
        centre = variables.decode(problem.domain.centre)
        ledger = cls(variables, budget, centre, target, constrained, problem.equality_tolerance)
        if problem.noisy:
            ledger.recent = collections.deque(maxlen=max(ledger.final_calls, 1))
            ledger.calls_share_noise = problem.vectorized
        return ledger

    @property
    def left(self) -> int:
        return self.budget - self.evaluations

    @property
    def is_noisy(self) -> bool:
        return self.recent is not None

    @property
    def final_calls(self) -> int:
        """How many of the budget are for the value of a noisy function's last point."""
        return min(max(self.budget // 30, 10), 100, self.budget // 3)

    @property
    def is_hopeless(self) -> bool:
        return self.failures == self.evaluations >= min(HOPELESS, self.budget)

    def note(self, point: Floats, answer: Answer) -> None:
        self.evaluations += 1
        if answer.error is not None:
            self.failures += 1
            self.first_failure = self.first_failure or answer.error
        if self.recent is not None:
            self.recent.append((point, answer))
            return
        has_value = answer.value < math.inf
        violation = self.violation_of(answer) if has_value else math.inf
        if (violation, answer.value) < (self.violation, self.value) or self.evaluations == 1:
            self.keep(point, answer.value if has_value else math.inf, violation)

    def keep(self, point: Floats, value: float, violation: float) -> None:
        self.point, self.value, self.violation = point.copy(), value, violation
        if not violation:
            self.improvements.append((self.evaluations, value))
            if value <= self.target:
                self.ending = Status.TARGET

    def has_converged(self, resolution: float = 0.0) -> bool:
        """Whether a start has done so at the ledger's point. A lucky one may lie elsewhere."""
        for point, value in self.settled:
            if abs(self.value - value) <= _RESOLUTIONS * resolution + 1e-14 * abs(value):
                return True
            if self.variables.distance(self.point, point) <= (
                _SHARPER if self.value < value else _SAME
            ):
                return True
        return False

    def violation_of(self, answer: Answer) -> float:
        """Return by how much the constraint that is furthest from holding misses."""
        if not (answer.constraints or answer.equalities):
            return 0.0
        misses = [g for g in answer.constraints if not g <= 0]
        misses += [abs(h) for h in answer.equalities if not abs(h) <= self.tolerance]
        return max((math.inf if math.isnan(miss) else miss for miss in misses), default=0.0)
