"""A run that takes values one by one, and has a point for every worker that asks."""

from typing import Any

import numpy as np

from structopt.errors import MAX_BUDGET
from structopt.es.choices import Covariance
from structopt.problems.variables import read_variables
from structopt.solving.ask_tell import ModularCMAES
from structopt.values import Floats

_LEAST_SHARE = 1e-12


class NonblockingRun:
    """It never waits: a value takes the place of the nearest point that still lacks one.

    Args:
        shares: The first step sizes, as shares of the ranges on the scale that is searched.
        budget: It guides "auto", and ends only a run with threshold convergence, which fades
            over the budget.
        options: Those of `ModularCMAES`, with `x0`, `integrality` and `log_scale` among them.
    """

    def __init__(
        self, bounds: Any, structure: str, shares: list[float], budget: int, **options: Any
    ) -> None:
        variables = read_variables(bounds, None, None, options["integrality"], options["log_scale"])
        box = variables.search_domain()
        self._lower, self._upper = box.lower, box.upper
        steps = np.clip(shares, _LEAST_SHARE, 1) * (box.upper - box.lower)
        for i in np.flatnonzero(options["log_scale"]):
            with np.errstate(over="ignore"):
                steps[i] = np.clip(options["x0"][i] * np.expm1(steps[i]), 5e-324, 1e308)
        es = ModularCMAES(bounds, structure, sigma0=steps, budget=budget, **options)
        if not es.structure.threshold:
            options |= es._what_ran
            es = ModularCMAES(bounds, sigma0=steps, budget=MAX_BUDGET, **options)
        self.es = es
        self.has_moved = False
        self.wanted: list[list[float]] = []  # the points that the run would like values for
        self._missing = 0
        self._ask()

    @property
    def restarts(self) -> int:
        return int(self.es._engine.run.restarts)

    @property
    def shares(self) -> Floats:
        return self.es._engine.deviations / (self._upper - self._lower)

    def tell(self, point: list[float], value: float) -> None:
        self.es.tell([point], [value])
        self._missing -= 1
        if point in self.wanted:
            self.wanted.remove(point)
        if not self._missing:
            self.has_moved = True
            self._ask()

    def draw(self, normal: Floats) -> list[float]:
        """Turn standard normal numbers into one more point of the search's distribution."""
        engine, n = self.es._engine, len(normal)
        if engine.state.rules.covariance != Covariance.SEPARABLE:
            factor = np.triu(engine.state.factor[:n, :n])
            normal = normal @ factor / np.linalg.norm(factor, axis=0).clip(1e-300)
        width = self._upper - self._lower
        position = (engine.mean + engine.deviations * normal - self._lower) / width
        is_inside = (position >= 0) & (position <= 1)
        reflected = self._lower + width * np.abs((position + 1) % 2 - 1)
        point = np.where(is_inside, engine.mean + engine.deviations * normal, reflected)
        return self.es._driver.ledger.variables.decode(
            point.clip(self._lower, self._upper)
        ).tolist()

    def _ask(self) -> None:
        self.wanted = [] if self.es.done else self.es.ask().tolist()
        self._missing = len(self.wanted)


def check_choices(structure: Any, **options: Any) -> str:
    """Refuse what `ModularCMAES` would, before there is a problem. Return the structure's text."""
    es = ModularCMAES([(0, 1)] * 2, structure, **options)
    return structure if isinstance(structure, str) else es._what_ran["structure"]
