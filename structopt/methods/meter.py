"""For an optimiser that has a loop of its own, and so cannot be driven: the function it calls."""

import collections
import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from structopt.calling.workers import Workers, answer_at
from structopt.errors import InputError
from structopt.es.box import SIGMA0, new_box
from structopt.es.status import Status
from structopt.es.stopping import SHRUNK
from structopt.methods.ledger import Ledger


class _RunOver(BaseException):
    """Not an Exception, so that it passes through an optimiser's own error handling."""


class Meter:
    """It keeps points inside, enters their answers in the ledger, and ends the run."""

    def __init__(
        self, ledger: Ledger, workers: Workers, after_call: Callable[[], None] | None = None
    ) -> None:
        self.ledger, self._workers, self._after_call = ledger, workers, after_call
        self._domain = ledger.variables.search_domain()
        self.best_point = np.full(len(ledger.point), math.nan)  # as the optimiser gave it
        self._latest: collections.deque[tuple[Any, float]] = collections.deque(maxlen=4)

    def __call__(self, x: Any) -> float:
        ledger, domain = self.ledger, self._domain
        if ledger.ending or ledger.left <= 0:
            raise _RunOver
        if np.shape(x) != domain.lower.shape:
            raise InputError(f"the optimiser must pass one point, not the shape {np.shape(x)}")
        x, best = np.clip(x, domain.lower, domain.upper), ledger.point
        point = ledger.variables.decode(x)
        ledger.note(point, answer := answer_at(self._workers, ledger.evaluations + 1, point))
        if ledger.point is not best:
            self.best_point = x
        value = math.inf if math.isnan(answer.value) else answer.value
        self._latest.append((x, value))
        if self._after_call is not None:
            self._after_call()
        return value

    def run(self, minimize: Callable[..., None], configuration: Any, seed: int) -> None:
        with contextlib.suppress(_RunOver):
            minimize(self, self._domain, configuration, seed % 2**32)
        if not self.ledger.ending:
            own = Status.FLAT if self._is_on_a_plateau() else Status.RETURNED
            self.ledger.ending = own if self.ledger.left else Status.BUDGET

    def _is_on_a_plateau(self) -> bool:
        """Other optimisers take equal values for convergence, however far apart the points are."""
        if len(self._latest) < 2:
            return False
        points, values = map(np.array, zip(*self._latest, strict=True))
        spreads = np.ptp(points, axis=0)[self._domain.free] / (SIGMA0 * new_box(self._domain).scale)
        return bool(values.max() <= values.min() + 1e-10 and spreads.min() >= SHRUNK)
