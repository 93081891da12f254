"""A method that ranks by one value of the function and its constraints, which keeps changing.

It is a Lagrangian for as long as the constraints suit one, and `linearity.py` says when they do.
"""

import collections
import math
from collections.abc import Sequence

import numpy as np

from structopt.errors import InputError
from structopt.methods.constraints.barrier import Barrier
from structopt.methods.constraints.lagrangian import Lagrangian
from structopt.methods.constraints.linearity import Linearity, are_wild
from structopt.methods.ledger import Ledger
from structopt.methods.method import Handover, Method, Told, Wrapper
from structopt.problems.users_function import Answer
from structopt.values import Floats

Row = tuple[float, ...]  # a value, its inequalities and its equalities

_CLOSE = 1e-4  # of the first steps


class Constrained(Wrapper):
    def __init__(self, inner: Method, ledger: Ledger) -> None:
        super().__init__(inner)
        self._ledger = ledger
        self._variables, n = ledger.variables, ledger.variables.given.dimension
        self.lagrangian = Lagrangian(n, is_noisy=ledger.is_noisy, tolerance=ledger.tolerance)
        self.linearity: Linearity | None = None
        self.barrier = Barrier()
        self.width = 0  # of a row
        self.fresh: list[Row] = []  # not yet learnt from
        self.behind: dict[float, Row] = {}  # each value that the method may hold
        self.latest = collections.deque[tuple[Floats, Row]](maxlen=2 * n + 12)  # with their points
        self.unseen = 0  # of those, by the last look at the constraints

    def values(self, answers: Sequence[Answer]) -> Floats:
        rows = np.array(self._rows(answers))
        if not self.width:
            return np.full(len(rows), math.nan)
        if not self.lagrangian.has_begun:
            self._learn(rows)
        return self._ranked(rows)

    def tell(self, told: Told) -> None:
        generations = self.tally.generations
        if self.width:
            self.fresh += (rows := self._rows(told.answers))
            self.behind.update(zip(told.values.tolist(), rows, strict=True))
            points = self._variables.encode(told.points)[:, self._variables.given.free]
            for point, row, answer in zip(points, rows, told.answers, strict=True):
                if answer.error is None:
                    self.latest.append((point, row))
                    self.unseen += 1
        self.inner.tell(told)
        if self.tally.generations > generations:
            self._after_generation()

    def _split(self, rows: Floats) -> tuple[Floats, Floats]:
        """Return the rows without their strict constraints, and those alone."""
        if self.linearity is None:
            count = self.width - 1 - self.lagrangian.equalities
            # Until they are known. A pickle of 0.2.0 has a Lagrangian under way.
            at_first = not (self.lagrangian.has_begun or self.lagrangian.is_noisy)
            self.linearity = Linearity(np.full(count, at_first), np.zeros(count, bool))
        is_strict = np.zeros(self.width, bool)
        is_strict[1 : 1 + len(self.linearity.is_strict)] = self.linearity.is_strict
        return np.where(is_strict, 0.0, rows), np.where(is_strict, rows, 0.0)

    def _ranked(self, rows: Floats) -> Floats:
        tame, strict = self._split(rows)
        values = self.lagrangian.values(tame)
        return values if (strict <= 0).all() else self.barrier.raised(values, strict)

    def _learn(self, rows: Floats) -> None:
        tame, strict = self._split(rows)
        is_usable = np.asarray(np.isfinite(tame).all(axis=1))
        if is_usable.sum() > 3:
            is_usable[is_usable] = ~are_wild(tame[is_usable], despite_ties=False).any(axis=1)
        self.lagrangian.update(tame[is_usable], np.asarray((strict[is_usable] > 0).any(axis=1)))
        if self.linearity is not None and self.linearity.is_strict.any():
            tame, strict = self._split(np.vstack([*(row for _, row in self.latest), rows]))
            self.barrier.update(self.lagrangian.values(tame), strict)

    def _look_at_constraints(self) -> None:
        size, linearity = self.latest.maxlen or 0, self.linearity
        if linearity is None or len(self.latest) < size or 4 * self.unseen < size:
            return
        points, rows = map(np.array, zip(*self.latest, strict=True))
        g, self.unseen = rows[:, 1 : 1 + len(linearity.is_strict)], 0
        linearity.look(None if self.lagrangian.is_noisy else points, rows[:, 0], g)
        self.lagrangian.forget(linearity.is_strict)

    def _begin_anew(self) -> None:
        """After a start that has ended outside, go back to a feasible point if one is known.

        If none is, and the function has led that start, the next looks around where it ended.
        """
        inequalities = slice(1, self.width - self.lagrangian.equalities)
        is_outside = all(max(row[inequalities], default=0) > 0 for _, row in self.latest)
        was_led = self.barrier.is_flat and self.barrier.breaks_ties
        if self.latest and is_outside and (was_led or not self._ledger.violation):
            centre = self._variables.encode(self._ledger.point).copy()
            if self._ledger.violation:
                centre[self._variables.given.free] = self.latest[-1][0]
            self.inner.move(Handover(centre, _CLOSE * self.inner.handover().scales))
        self.lagrangian.reset()
        self.linearity, self.barrier = None, Barrier(breaks_ties=not was_led)
        self.latest.clear()

    def _rows(self, answers: Sequence[Answer]) -> list[Row]:
        rows = [(a.value, *a.constraints, *a.equalities) for a in answers]
        for answer, row in zip(answers, rows, strict=True):
            if answer.error is not None or any(map(math.isnan, row[1:])):
                continue  # one NaN may stand for all of a constraint's numbers
            if not self.width:
                self.width, self.lagrangian.equalities = len(row), len(answer.equalities)
            elif len(row) != self.width:
                raise InputError(
                    f"the constraints gave {self.width - 1} numbers at first, then {len(row) - 1}"
                )
        return [row if len(row) == self.width else (math.nan,) * self.width for row in rows]

    def _after_generation(self) -> None:
        if self.inner.has_restarted:
            self._begin_anew()
        elif len(self.fresh) >= max(self.inner.population, 2):
            self._look_at_constraints()
            self._learn(np.array(self.fresh))
        else:
            return
        behind, self.behind, self.fresh = self.behind, {}, []

        def anew(old: Floats) -> Floats:
            # The surrogate's estimates have no row, and are forgotten.
            rows = [behind.get(value, (math.nan,) * self.width) for value in old.tolist()]
            values = self._ranked(np.array(rows))
            self.behind.update(zip(values.tolist(), rows, strict=True))
            return np.where(np.isnan(values), math.inf, values)

        if self.width:
            self.inner.revalue(anew)
