"""What advice cost, what it saves in each solve, and after how many solves that pays."""

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple


class Rival(NamedTuple):
    """What one would run without the advice."""

    name: str  # as a sentence calls it
    evaluations: float  # for one solve; infinite if unknown
    is_beaten: bool  # significantly
    is_lower_bound: bool = False  # `evaluations` credits it with successes that it did not have


class Saving(NamedTuple):
    rival: str
    per_solve: float | None  # evaluations; negative for a loss, None if unknown
    solves: int | None  # after which the cost is saved, if the saving is real
    outcome: Literal["pays", "never", "not established"]
    is_lower_bound: bool = False  # of `per_solve`, so `solves` is an upper one

    @property
    def words(self) -> str:
        against = f"Against {self.rival}"
        if self.per_solve is None:
            return f"{against} no saving is established: too few runs reached the target."
        amount = f"{_evaluations(abs(self.per_solve))} a solve"
        if self.solves is None:
            loss = f"loses {amount}" if self.per_solve else "saves nothing"
            return f"{against} it {loss}, so it never pays."
        least, most = ("at least ", "at most ") if self.is_lower_bound else ("", "")
        after = f"after {most}{self.solves:,} solve{'s' * (self.solves != 1)}"
        when = after if self.solves else "at once"
        if self.outcome == "pays":
            return f"{against} it saves {least}{amount}, and pays {when}."
        return f"{against} it may save {amount} and pay {when}, but that is not established."


class Payback(NamedTuple):
    cost: int  # evaluations
    savings: Mapping[str, Saving]  # by the rivals' keys
    parts: Mapping[str, int] = {}  # of the cost, by what they were spent on
    is_lower_bound: bool = False  # a part of the cost was not recorded

    def words(self, subject: str = "Tuning") -> str:
        cost = f"{subject} cost {'at least ' * self.is_lower_bound}{_evaluations(self.cost)}"
        parts = [f"{name} {count:,}" for name, count in self.parts.items() if count]
        cost += f" ({', '.join(parts)})." if len(parts) > 1 else "."
        savings = [saving.words for saving in self.savings.values()]
        return " ".join([cost, *(savings or ["What it saves is not established."])])

    def summary(self, subject: str = "Tuning") -> dict[str, Any]:
        """Return it as strict JSON."""
        return {
            "cost": self.cost,
            "parts": dict(self.parts),
            "is_lower_bound": self.is_lower_bound,
            "savings": {key: saving._asdict() for key, saving in self.savings.items()},
            "words": self.words(subject),
        }


def payback(
    cost: int | Mapping[str, int], evaluations: float, rivals: Mapping[str, Rival]
) -> Payback:
    """Set the cost, whole or in named parts, against a pick that takes `evaluations` a solve."""
    parts = dict(cost) if isinstance(cost, Mapping) else {}
    total = sum(cost.values()) if isinstance(cost, Mapping) else cost
    savings = {key: _saving(total, evaluations, rival) for key, rival in rivals.items()}
    return Payback(total, savings, parts)


def _saving(cost: int, evaluations: float, rival: Rival) -> Saving:
    saved = rival.evaluations - evaluations
    if not math.isfinite(saved) or (rival.is_lower_bound and saved <= 0):
        return Saving(rival.name, None, None, "not established")
    if saved <= 0:
        return Saving(rival.name, saved, None, "never")
    outcome: Any = "pays" if rival.is_beaten else "not established"
    return Saving(rival.name, saved, math.ceil(cost / saved), outcome, rival.is_lower_bound)


def _evaluations(count: float) -> str:
    figure = f"{count:,.0f}" if count >= 10 else f"{count:.2g}"
    return f"{figure} evaluation{'s' * (figure != '1')}"
