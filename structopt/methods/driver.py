"""One run, step by step, on a problem that is more than a function of real numbers.

The engine only ranks. The solver keeps what was found, and decides when the run is over.
"""

import collections
import contextlib
import math
from collections.abc import Callable, Sequence

import numpy as np

from structopt.calling.workers import Calls
from structopt.es.engine import Engine
from structopt.es.modular import ModularEngine
from structopt.es.status import Status
from structopt.methods.constraints.constrained import Constrained
from structopt.methods.constraints.lagrangian import Lagrangian
from structopt.methods.ledger import Findings
from structopt.methods.noise.final_value import estimate
from structopt.methods.noise.history import MOST_VARIABLES, Trail
from structopt.methods.noise.noisy import Noise, retreat
from structopt.problems.constraints import EQUALITY_TOLERANCE
from structopt.problems.users_function import Answer
from structopt.problems.variables import Variables
from structopt.values import Floats

START, SEARCH, ESTIMATE, RETREAT = range(4)

HOPELESS = 20  # calls that all fail
_SURE = 3.0  # standard errors by which an estimate must pass the target, to end a run early
_MISSING = Answer(math.nan, error="no value was told")


class Solver:
    """Call `ask`, then `note` for each answer, and then `advance`. The engine is configured."""

    def __init__(
        self,
        engine: Engine,
        variables: Variables,
        target: float = math.nan,
        *,
        has_constraints: bool = False,
        tolerance: float = EQUALITY_TOLERANCE,
        noisy: bool = False,
    ) -> None:
        self.engine, self.variables, self.target = engine, variables, target
        self.budget = engine.run.budget
        self.findings = Findings(variables.decode(engine.best_point), tolerance)
        self.constrained = (
            Constrained(Lagrangian(engine.run.box.dimension, is_noisy=noisy))
            if has_constraints
            else None
        )
        # A Lagrangian's values change their meaning from one generation to the next.
        can_regress = not has_constraints and len(variables.given.lower) <= MOST_VARIABLES
        self.noise = Noise(Trail() if can_regress else None) if noisy else None
        self.phase, self.ending = SEARCH, int(Status.RUNNING)
        self.seed = self.replicate = 0
        self.points = np.zeros((0, 0))  # that wait for answers
        self.repeats = 0  # of a noisy function's last point, for its value
        self.next_estimate = 0
        self.recent: collections.deque[tuple[Floats, Answer]] = collections.deque()
        engine.run.batch.target, engine.run.batch.speculative = math.nan, False
        if noisy:
            self.repeats = min(max(self.budget // 30, 10), 100, self.budget // 3)
            self.recent = collections.deque(maxlen=max(self.repeats, 1))
            engine.run.budget -= self.repeats
            self._modular.allow_for_noise()

    @property
    def _modular(self) -> ModularEngine:
        assert isinstance(self.engine, ModularEngine)
        return self.engine

    @property
    def status(self) -> Status:
        return Status(self.ending)

    def start(self, seed: int, replicate: int = 0, *, tries_x0: bool = False) -> None:
        x0 = self.variables.given.x0
        if tries_x0 and x0 is not None and self.noise is None:
            self.phase, self.seed, self.points = START, seed, x0[None]
        else:
            self.engine.start(seed, replicate)
            self._offer()

    def ask(self) -> Floats:
        """Return the points to evaluate, in the user's units. Do not change them."""
        return self.points

    def note(self, point: Floats, answer: Answer) -> None:
        findings = self.findings
        findings.count(answer)
        if self.noise is not None:
            self.recent.append((point, answer))
            return
        findings.consider(point, answer)
        if findings.value <= self.target and not findings.violation:
            self.ending = Status.TARGET

    def values(self, answers: Sequence[Answer]) -> Floats:
        """Return the numbers by which the search ranks these."""
        if self.constrained is not None:
            return self.constrained.values(answers)
        return np.array([answer.value for answer in answers])

    @property
    def searched_rows(self) -> int:
        """How many of the points are the engine's."""
        is_repeat = self.noise is not None and self.noise.repeat is not None
        return len(self.points) - is_repeat if self.phase == SEARCH else 0

    def advance(self, told: Sequence[Answer | None]) -> None:
        """Take an answer for each of the points, or None where there is none."""
        if self.ending:
            return
        answers = [answer or _MISSING for answer in told]
        if self.phase == ESTIMATE:
            if any(told):
                self._take_estimate(answers)
        elif self.phase == RETREAT:
            misses = [(a.error is not None, self.findings.violation_of(a)) for a in answers]
            self._offer_estimate(self.points[misses.index(min(misses))])
            return
        elif self.phase == SEARCH:
            self._take_generation(answers)
        elif self.constrained is None:
            self.engine.start_with_value(self.seed, answers[0].value)
        else:
            self.engine.start(self.seed)
        self._offer()

    def _take_generation(self, answers: list[Answer]) -> None:
        engine, run, count = self.engine, self.engine.run, self.searched_rows
        values, generation = self.values(answers), run.generations
        if self.noise is not None:
            values = self.noise.ties.broken(values)
        if self.constrained is not None:
            self.constrained.note(answers[:count], values[:count])
        if self.noise is not None:
            self.noise.note(engine.ask(), values[:count])
            if len(values) > count and answers[-1] is not _MISSING:
                self.noise.note_repeat(values[-1])
            self.noise.repeat = None
        # The engine counts what it offered, but the user may have evaluated more or fewer.
        run.evaluations = min(self.findings.evaluations, run.budget) - count
        engine.tell(values[:count])
        if run.generations > generation:
            if self.constrained is not None:
                self.constrained.after_generation(self._modular)
            if self.noise is not None:
                self.noise.after_generation(self._modular, self.variables)

    def _offer(self) -> None:
        findings, status = self.findings, self.engine.run.status
        left = self.budget - findings.evaluations
        if findings.failures == findings.evaluations >= min(HOPELESS, self.budget):
            self.ending = Status.FAILED
        elif self.noise is None and (status or left <= 0):
            self.ending = status or Status.BUDGET
        if self.ending:
            self.points = self.points[:0]
        elif self.noise is not None and (
            status or left <= self.repeats or self._may_have_arrived(left)
        ):
            self._conclude(self.noise, left)
        else:
            points = self.engine.ask()
            if self.noise is not None and self.noise.repeat is not None:
                points = np.vstack([points, self.noise.repeat])
            self.phase, self.points = SEARCH, self.variables.decode(points[:left])

    def _may_have_arrived(self, left: int) -> bool:
        if math.isnan(self.target) or self.findings.evaluations < self.next_estimate:
            return False
        if len(self.recent) < self.repeats or left < 3 * self.repeats:
            return False
        value, error = estimate(np.array([answer.value for _, answer in self.recent]))
        return value + _SURE * error <= self.target

    def _conclude(self, noise: Noise, left: int) -> None:
        guess, encode = noise.final_guess(self._modular, self.variables), self.variables.encode
        feasible = [
            x for x, a in self.recent if a.constraints and not self.findings.violation_of(a)
        ]
        steps = retreat(guess, encode(np.array(feasible))) if feasible else guess[None]
        if 1 < len(steps) < left - 1:
            self.phase, self.points = RETREAT, self.variables.decode(steps)
        else:
            self._offer_estimate(self.variables.decode(steps[-1]))

    def _offer_estimate(self, point: Floats) -> None:
        """Evaluate it afresh: the search's own values are chosen for their luck."""
        left = self.budget - self.findings.evaluations
        self.phase, self.points = ESTIMATE, np.tile(point, (max(min(self.repeats, left), 1), 1))
        if left <= 0:  # a tiny budget leaves one value to go by
            self.points = self.recent[-1][0][None]
            self._take_estimate([self.recent[-1][1]])
            self.points = self.points[:0]

    def _take_estimate(self, answers: list[Answer]) -> None:
        findings, status = self.findings, self.engine.run.status
        value, error = estimate(np.array([answer.value for answer in answers]))
        violation = float(
            np.median([findings.violation_of(a) for a in answers if a.error is None] or math.inf)
        )
        is_last = bool(status) or self.budget - findings.evaluations <= self.repeats
        self.next_estimate = 2 * findings.evaluations
        has_arrived = not violation and value + (0 if is_last else _SURE * error) <= self.target
        if has_arrived or is_last:
            findings.keep(self.points[0], value, violation)
            findings.standard_error = error
            self.ending = Status.TARGET if has_arrived else status or Status.BUDGET

    def best_so_far(self) -> tuple[Floats, float]:
        """While a noisy run goes on, that is its best guess and the level of the latest values."""
        if self.noise is None or not math.isnan(self.findings.standard_error):
            return self.findings.point, self.findings.value
        value = estimate(np.array([answer.value for _, answer in self.recent]))[0]
        return self.variables.decode(self.noise.best_guess(self._modular)), value

    def drive(
        self, calls: Calls, stop: Callable[[], bool] | None = None, *, whole: bool = False
    ) -> None:
        """Go on until the run is over, or `stop` says so between batches.

        Answers count in the points' order, so that it does not matter which call ends first.
        Unless batches are evaluated `whole`, those behind one that reaches the target are dropped.
        """
        while not self.ending:
            points, arrived = self.points, {}
            answers: list[Answer] = []
            with contextlib.closing(calls(points)) as finished:
                for row, answer in finished:
                    arrived[row] = answer
                    while len(answers) in arrived and (whole or not self.ending):
                        answers.append(arrived[len(answers)])
                        self.note(points[len(answers) - 1], answers[-1])
                    if self.ending and not whole:
                        break
            self.advance(answers)
            if stop is not None and stop() and not self.ending:
                self.ending = Status.CALLBACK
