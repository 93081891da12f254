"""A method on a noisy function: it searches, and then learns the value of its best guess anew."""

import math
from collections.abc import Sequence

import numpy as np

from structopt.methods.ledger import Ledger
from structopt.methods.method import MISSING, Method, Told, Wrapper
from structopt.methods.noise.final_value import estimate, group_size
from structopt.methods.noise.handling import NoiseHandling
from structopt.methods.noise.history import MOST_VARIABLES, NoiseHistory
from structopt.problems.users_function import Answer
from structopt.values import Floats

SEARCH, ESTIMATE, RETREAT = 1, 2, 3  # as pickles store them

_TRIES = 3
_SURE = 3.0  # standard errors by which an estimate must pass the target, to end a run early


class Noisy(Wrapper):
    def __init__(self, inner: Method, ledger: Ledger) -> None:
        super().__init__(inner)
        assert ledger.recent is not None
        self._ledger, self._recent, self._calls = ledger, ledger.recent, ledger.final_calls
        # A Lagrangian's values change their meaning from one generation to the next.
        can_regress = not ledger.has_constraints and len(ledger.point) <= MOST_VARIABLES
        self.handling = NoiseHandling(NoiseHistory() if can_regress else None)
        self.phase = SEARCH
        self.next_estimate = 0  # the evaluation before which none is made again
        self.chosen: Floats | None = None  # the point whose value is wanted
        self.final_answers: list[Answer] = []  # at that point, so far
        self._search = self.core.steering
        self._search.allow_for_noise(ledger.budget - self._calls)

    @property
    def is_estimating(self) -> bool:  # type: ignore[override]
        return self.phase == ESTIMATE

    def replaceable(self, count: int) -> int:
        return count - (self.handling.repeat is not None) if self.phase == SEARCH else 0

    def values(self, answers: Sequence[Answer]) -> Floats:
        return self.inner.values(answers) if self.phase == SEARCH else super().values(answers)

    def ask(self, most: int) -> Floats:
        if self._is_settled:
            return np.zeros((0, len(self._ledger.point)))
        if self.chosen is not None:
            return self._ask_estimate(self.chosen, most)
        if self.tally.status or most <= self._calls or self._may_have_arrived(most):
            return self._conclude(most)
        self.phase, points, repeat = SEARCH, self.inner.ask(most), self.handling.repeat
        decode = self._ledger.variables.decode
        return points if repeat is None else np.vstack([points, decode(repeat)])

    def tell(self, told: Told) -> None:
        if self.phase == SEARCH:
            self._take_generation(told)
        elif self.phase == RETREAT:
            misses = [(a.error is not None, self._ledger.violation_of(a)) for a in told.answers]
            self.chosen = told.points[misses.index(min(misses))]
        else:
            self._take_final_answers(told)

    def guess(self) -> tuple[Floats, float] | None:
        """While the run goes on, that is its best guess and the level of the latest values."""
        if self._is_settled:
            return None
        centre = self.handling.best_guess(self._search)
        return self._ledger.variables.decode(centre), self._level()[0]

    @property
    def _is_settled(self) -> bool:
        return not math.isnan(self._ledger.standard_error)

    def _level(self) -> tuple[float, float]:
        return estimate(np.array([answer.value for _, answer in self._recent]))

    def _take_generation(self, told: Told) -> None:
        handling, generations = self.handling, self.tally.generations
        count, values = self.replaceable(len(told.points)), handling.ties.broken(told.values)
        handling.note(self._search.ask(), values[:count])
        if len(values) > count and told.answers[-1] is not MISSING:
            handling.note_repeat(values[-1])
        handling.repeat = None
        self.inner.tell(
            Told(told.points[:count], told.answers[:count], values[:count], told.foreign)
        )
        if self.tally.generations > generations:
            handling.after_generation(self._search, self.tally, self._ledger.variables)

    def _take_final_answers(self, told: Told) -> None:
        if self.chosen is None or (self.chosen != told.points[0]).any():  # a user has moved it
            self.chosen, self.final_answers = told.points[0], []
        self.final_answers += told.answers
        count, has_any = len(self.final_answers), any(a.error is None for a in self.final_answers)
        # Calls that a user has left out are asked for again only if there is no value at all.
        if count >= self._calls * (1 if has_any or told.answers[0] is not MISSING else _TRIES):
            self._take_estimate(self.chosen, self.final_answers)

    def _may_have_arrived(self, left: int) -> bool:
        ledger = self._ledger
        if math.isnan(ledger.target) or ledger.evaluations < self.next_estimate:
            return False
        if len(self._recent) < self._calls or left < 3 * self._calls:
            return False
        value, error = self._level()
        return value + _SURE * error <= ledger.target

    def _conclude(self, left: int) -> Floats:
        ledger, variables = self._ledger, self._ledger.variables
        guess = self.handling.final_guess(self._search, variables)
        feasible = [x for x, a in self._recent if a.constraints and not ledger.violation_of(a)]
        steps = _retreat(guess, variables.encode(np.array(feasible))) if feasible else guess[None]
        if 1 < len(steps) < left - 1:
            self.phase = RETREAT
            return variables.decode(steps)
        return self._ask_estimate(variables.decode(steps[-1]), left)

    def _ask_estimate(self, point: Floats, left: int) -> Floats:
        """Evaluate it afresh: the search's own values are chosen for their luck."""
        self.phase, self.chosen = ESTIMATE, point
        count = self._calls - len(self.final_answers) % max(self._calls, 1)
        if not left and self.final_answers:
            self._take_estimate(point, self.final_answers)
        elif not left and self._recent:  # a tiny budget leaves only the last point to go by
            last = self._recent[-1][0]
            self._take_estimate(last, [a for x, a in self._recent if (x == last).all()])
        if self._ledger.calls_share_noise:
            count = min(count, group_size(self._calls))
        return np.tile(point, (min(max(count, 1), left), 1))

    def _take_estimate(self, point: Floats, answers: Sequence[Answer]) -> None:
        ledger, self.chosen, self.final_answers = self._ledger, None, []
        values = np.array([answer.value for answer in answers])
        value, error = estimate(values, in_order=True)
        if len(set(values[np.isfinite(values)])) == 1:  # they may all have met one draw
            error = max(error, self.handling.size)
        misses = [ledger.violation_of(answer) for answer in answers if answer.error is None]
        violation = float(np.median(misses or math.inf))
        self.next_estimate = 2 * ledger.evaluations
        has_arrived = not violation and value + _SURE * error <= ledger.target
        if has_arrived or self.tally.status or ledger.left <= self._calls:
            ledger.keep(point, value, violation)
            ledger.standard_error = error


def _retreat(guess: Floats, feasible: Floats) -> Floats:
    """Return points from the guess, which may lie just outside, to one that is known to be in."""
    inwards = feasible.mean(axis=0) - guess
    distances = (np.abs(feasible - guess) / (feasible.std(axis=0) + 1e-150)).sum(axis=1)
    return np.vstack([guess + np.outer([0, 0.15, 0.4], inwards), feasible[distances.argmin()]])
