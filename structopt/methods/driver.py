"""The one loop of a run. It joins a method to workers, and enters their answers in the ledger."""

import collections
import contextlib
import dataclasses
import math
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from structopt.calling.workers import Workers, answer_at
from structopt.errors import InputError
from structopt.es.box import SIGMA0, new_box
from structopt.es.run import Run
from structopt.es.status import Status
from structopt.es.stopping import SHRUNK
from structopt.methods.constraints.constrained import Constrained
from structopt.methods.ledger import Ledger
from structopt.methods.method import Handover, Method, Seed, Tally, Told
from structopt.methods.noise.noisy import Noisy
from structopt.problems.users_function import Answer
from structopt.values import Floats


class Driver:
    """`run` it; or evaluate its `points` yourself, note each answer in the ledger, and `tell`."""

    def __init__(self, ledger: Ledger, method: Method) -> None:
        self.ledger, self.core = ledger, method
        if ledger.has_constraints:
            method = Constrained(method, ledger)
        self.method = Noisy(method, ledger) if ledger.is_noisy else method
        self.points = np.zeros((0, 0))  # that wait for answers; do not change them
        self._seed: Seed | None = None  # while the method waits for the value of x0
        self._early: dict[int, Answer] = {}  # by their rows, the answers ahead of their turn

    def start(
        self, seed: Seed, handover: Handover | None = None, *, tries_x0: bool = False
    ) -> None:
        x0 = self.ledger.variables.given.x0
        if tries_x0 and x0 is not None and not self.ledger.is_noisy:
            self._seed, self.points = seed, x0[None]  # so that the result is never worse than x0
        else:
            self.method.start(self.ledger, seed, handover)
            self._ask()

    @property
    def tally(self) -> Tally | Run:
        return self.core.tally if self._seed is None else Tally()

    @property
    def step_size(self) -> float | None:
        return self.core.step_size if self._seed is None else None

    def tell(
        self, answers: Sequence[Answer], foreign: Collection[int] = (), *, is_last: bool = False
    ) -> None:
        """With `is_last` the rest of the budget is given up."""
        if self.ledger.ending:
            return
        if self._seed is not None:
            seed, self._seed = self._seed, None
            self.start(seed)
        else:
            converged, values = self.tally.converged, self.method.values(answers)
            self.method.tell(Told(self.points, answers, values, foreign))
            if self.tally.converged > converged:
                best = int(values.argsort()[0])
                self.ledger.settled.append((self.points[best], answers[best].value))
            self._ask(is_last)

    def _ask(self, is_last: bool = False) -> None:
        ledger, left = self.ledger, 0 if is_last else max(self.ledger.left, 0)
        if ledger.is_hopeless:
            ledger.ending = Status.FAILED
        points = self.points[:0] if ledger.ending else self.method.ask(left)
        self.points = (ledger.variables.checked(points) if self.core.is_checked else points)[:left]
        if not len(self.points):
            own = Status.RETURNED if left and not ledger.is_noisy else Status.BUDGET
            ledger.ending = ledger.ending or self.tally.status or own

    def run(
        self,
        workers: Workers,
        *,
        whole: bool = False,
        cap: int | None = None,
        after_call: Callable[[], None] | None = None,
        stop: Callable[[], bool] | None = None,
    ) -> None:
        """Go on until the run is over, or `stop` says so between batches.

        Answers count in the points' order, so that it does not matter which call ends first.

        Args:
            whole: Count all of a batch, even the points behind one that reaches the target.
            cap: Leave off after so many evaluations. A method that knew would plan for it.
        """
        ledger, early = self.ledger, self._early
        while not ledger.ending:
            first, answers = ledger.evaluations + 1, list[Answer]()
            points = self.points if cap is None else self.points[: cap - ledger.evaluations]
            for number, point in enumerate(points, first):
                workers.submit(number, point)
            with contextlib.closing(workers.completed()) as completed:
                for number, answer in completed:
                    early[number - first] = answer
                    while len(answers) in early and (whole or not ledger.ending):
                        answers.append(early.pop(len(answers)))
                        ledger.note(points[len(answers) - 1], answers[-1])
                    if after_call is not None:
                        after_call()
                    if ledger.ending and not whole:
                        break
            early.clear()
            if len(points) < len(self.points):
                return
            self.tell(answers)
            if stop is not None and stop() and not ledger.ending:
                ledger.ending = Status.CALLBACK

    def with_early_answers(self) -> Ledger:
        """Return the ledger as it will be once the calls that have ended are all counted."""
        if self.ledger.is_noisy:  # no single value is its result
            return self.ledger
        ledger = dataclasses.replace(self.ledger, improvements=[])
        for row, answer in self._early.items():
            ledger.note(self.points[row], answer)
        return ledger


class _RunOver(BaseException):
    """Not an Exception, so that it passes through an optimiser's own error handling."""


class Meter:
    """What an optimiser with a loop of its own calls. It keeps the ledger, and ends the run."""

    def __init__(
        self, ledger: Ledger, workers: Workers, after_call: Callable[[], None] | None = None
    ) -> None:
        self.ledger, self._workers, self._after_call = ledger, workers, after_call
        self._domain = ledger.variables.search_domain()
        self.best_point = np.full(len(ledger.point), math.nan)  # as the optimiser gave it
        self._runner_up: Floats | None = None  # the best point before that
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
            self.best_point, self._runner_up = x, best if ledger.evaluations > 1 else None
        elif ledger.value == answer.value:
            self._runner_up = point
        value = math.inf if math.isnan(answer.value) else answer.value
        self._latest.append((x, value))
        if self._after_call is not None:
            self._after_call()
        return value

    def run(
        self,
        minimize: Callable[..., None],
        configuration: Any,
        seed: int,
        at: Handover | None = None,
    ) -> None:
        domain = self._domain
        if at is not None:
            domain = dataclasses.replace(domain, x0=at.centre, sigma0=at.scales.clip(1e-300))
        with contextlib.suppress(_RunOver):
            minimize(self, domain, configuration, seed % 2**32)
        if not self.ledger.ending:
            own = Status.FLAT if self._is_on_a_plateau() else Status.RETURNED
            self.ledger.ending = own if self.ledger.left else Status.BUDGET
        if self.ledger.ending == Status.RETURNED:
            self._note_where_it_settled()

    def _note_where_it_settled(self) -> None:
        """Its word is taken, unless it has closed in on another place than its best point."""
        ledger, distance = self.ledger, self.ledger.variables.distance
        latest = [(ledger.variables.decode(x), value) for x, value in self._latest]
        has_closed_in = len(latest) > 1 and all(
            distance(latest[0][0], x) < SHRUNK for x, _ in latest
        )
        is_lone = self._runner_up is None or distance(ledger.point, self._runner_up) >= SHRUNK
        ledger.settled += latest if has_closed_in and is_lone else [(ledger.point, ledger.value)]

    def _is_on_a_plateau(self) -> bool:
        """Other optimisers take equal values for convergence, however far apart the points are."""
        if len(self._latest) < 2:
            return False
        points, values = map(np.array, zip(*self._latest, strict=True))
        spreads = np.ptp(points, axis=0)[self._domain.free] / (SIGMA0 * new_box(self._domain).scale)
        return bool(values.max() <= values.min() + 1e-10 and spreads.min() >= SHRUNK)
