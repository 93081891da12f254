"""What a run has found: its best point, with feasible ones first, and its failed calls."""

import math
from dataclasses import dataclass, field

from structopt.problems.users_function import Answer
from structopt.values import Floats


@dataclass
class Findings:
    point: Floats  # in the user's units
    tolerance: float  # of equalities
    value: float = math.inf
    violation: float = math.inf  # 0 where it is feasible
    standard_error: float = math.nan  # of a noisy function's value
    evaluations: int = 0
    failures: int = 0
    first_failure: str | None = None
    # When a feasible point was the best so far, and its value.
    improvements: list[tuple[int, float]] = field(default_factory=list)

    def count(self, answer: Answer) -> None:
        self.evaluations += 1
        if answer.error is not None:
            self.failures += 1
            self.first_failure = self.first_failure or answer.error

    def consider(self, point: Floats, answer: Answer) -> None:
        violation = self.violation_of(answer) if answer.value < math.inf else math.inf
        if (violation, answer.value) < (self.violation, self.value) or self.evaluations == 1:
            self.keep(point, answer.value if answer.value < math.inf else math.inf, violation)

    def keep(self, point: Floats, value: float, violation: float) -> None:
        self.point, self.value, self.violation = point.copy(), value, violation
        if not violation:
            self.improvements.append((self.evaluations, value))

    def violation_of(self, answer: Answer) -> float:
        """Return by how much the constraint that is furthest from holding misses."""
        misses = [g for g in answer.constraints if not g <= 0]
        misses += [abs(h) for h in answer.equalities if not abs(h) <= self.tolerance]
        return max((math.inf if math.isnan(miss) else miss for miss in misses), default=0.0)
