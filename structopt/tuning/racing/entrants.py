"""What all races share: entrants that gather runs on a target, and what becomes of them."""

import math
from collections.abc import Generator, Mapping, Sequence
from typing import Any, NamedTuple

from structopt.evaluation.target import Order, Target
from structopt.samplers import CAPPED


class Spent(NamedTuple):
    runs: int = 0
    effort: Any = 0  # in the target's unit, which may be whole

    def plus(self, runs: int, effort: float) -> "Spent":
        return Spent(self.runs + runs, self.effort + effort)


class TrialResult(NamedTuple):
    """What a trial learnt of its candidate. One that repeats another has no stages, and is free."""

    candidate: Any
    score: float
    runs: int
    spent: Spent
    figures: Mapping[str, Any]
    stages: Sequence[float]  # in a race, its score after each

    @property
    def is_capped(self) -> bool:
        return CAPPED in self.figures

    def is_full(self, target: Target[Any]) -> bool:
        return self.runs == target.runs * len(target.instances) and not self.is_capped

    def standing(self, target: Target[Any]) -> tuple[float, float]:
        return self.score, self.figures.get(target.tie_breaker, math.inf)


TrialResults = Generator[TrialResult, None, None]


class Entrant:
    """A configuration with its runs so far. A capped run stands there as finished at its cap."""

    def __init__(self, target: Target[Any], configuration: Any) -> None:
        self.target, self.configuration = target, configuration
        self.costs: tuple[Any, ...] = ()  # by instance
        self.count = 0  # runs on each
        self.capped = 0  # runs of its latest order
        self.spent = Spent()

    def add(self, order: Order, more: Sequence[Any]) -> None:
        target, self.capped = self.target, 0
        self.count += len(order.seeds)
        self.spent = self.spent.plus(len(order.seeds) * len(more), target.effort(more))
        costs = list(more)
        for k, cap in enumerate(order.caps or ()):
            if cap is not None:
                costs[k], capped = target.at_best(costs[k], cap)
                self.capped += capped
        self.costs = tuple(map(target.join, self.costs, costs) if self.costs else costs)

    @property
    def score(self) -> float:
        return self.target.score(self.costs)

    def result(self, stages: Sequence[float] = ()) -> TrialResult:
        figures = self.target.figures(self.configuration, self.costs, self.capped)
        figures |= {CAPPED: True} if self.capped else {}
        runs = self.count * len(self.costs)
        return TrialResult(self.configuration, self.score, runs, self.spent, figures, stages)


def extend(entrants: Sequence[Entrant], seeds: range, caps: Sequence[Any] = ()) -> list[Any]:
    """Run all at once, and return each one's new costs. `caps` has each one's `Order.caps`."""
    pairs = zip(entrants, caps or [None] * len(entrants), strict=True)
    orders = [Order(entrant.configuration, seeds, own) for entrant, own in pairs]
    results = list(entrants[0].target.run(orders)) if entrants else []
    for entrant, order, more in zip(entrants, orders, results, strict=True):
        entrant.add(order, more)
    return results


def doubling_stages(first: int, runs: int) -> list[range]:
    """Return the seeds of each stage. After the `first` runs, each doubles those so far."""
    ends = [min(first, runs)]
    while ends[-1] < runs:
        ends.append(min(2 * ends[-1], runs))
    return list(map(range, [0, *ends], ends))
