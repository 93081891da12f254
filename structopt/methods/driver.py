"""The one loop of a run. It joins a method to workers, and enters their answers in the ledger."""

import contextlib
import dataclasses
from collections.abc import Callable, Collection, Sequence

import numpy as np

from structopt.calling.workers import Workers
from structopt.es.run import Run
from structopt.es.status import Status
from structopt.methods.constraints.constrained import Constrained
from structopt.methods.ledger import Ledger
from structopt.methods.method import Method, Seed, Tally, Told
from structopt.methods.noise.noisy import Noisy
from structopt.problems.users_function import Answer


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

    def start(self, seed: Seed, *, tries_x0: bool = False) -> None:
        x0 = self.ledger.variables.given.x0
        if tries_x0 and x0 is not None and not self.ledger.is_noisy:
            self._seed, self.points = seed, x0[None]  # so that the result is never worse than x0
        else:
            self.method.start(self.ledger, seed)
            self._ask()

    @property
    def tally(self) -> Tally | Run:
        return self.core.tally if self._seed is None else Tally()

    @property
    def step_size(self) -> float | None:
        return self.core.step_size if self._seed is None else None

    def tell(self, answers: Sequence[Answer], foreign: Collection[int] = ()) -> None:
        if self.ledger.ending:
            return
        if self._seed is not None:
            seed, self._seed = self._seed, None
            self.start(seed)
        else:
            self.method.tell(Told(self.points, answers, self.method.values(answers), foreign))
            self._ask()

    def _ask(self) -> None:
        ledger, left = self.ledger, max(self.ledger.left, 0)
        if ledger.is_hopeless:
            ledger.ending = Status.FAILED
        self.points = self.points[:0] if ledger.ending else self.method.ask(left)[:left]
        if not len(self.points):
            ledger.ending = ledger.ending or self.tally.status or Status.BUDGET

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
