"""A method that ranks by a Lagrangian, which keeps changing, in place of the function."""

import math
from collections.abc import Sequence

import numpy as np

from structopt.errors import InputError
from structopt.methods.constraints.lagrangian import Lagrangian
from structopt.methods.ledger import Ledger
from structopt.methods.method import Method, Told, Wrapper
from structopt.problems.users_function import Answer
from structopt.values import Floats

Row = tuple[float, ...]


class Constrained(Wrapper):
    def __init__(self, inner: Method, ledger: Ledger) -> None:
        super().__init__(inner)
        self.lagrangian = Lagrangian(ledger.variables.given.dimension, is_noisy=ledger.is_noisy)
        self.width = 0  # of a row
        self.fresh: list[Row] = []  # not yet learnt from
        self.behind: dict[float, Row] = {}  # each value that the method may hold

    def values(self, answers: Sequence[Answer]) -> Floats:
        rows = self._rows(answers)
        if not self.width:
            return np.full(len(rows), math.nan)
        if not self.lagrangian.has_begun:
            self.lagrangian.update(np.array(rows))
        return self.lagrangian.values(np.array(rows))

    def tell(self, told: Told) -> None:
        generations = self.tally.generations
        if self.width:
            self.fresh += (rows := self._rows(told.answers))
            self.behind.update(zip(told.values.tolist(), rows, strict=True))
        self.inner.tell(told)
        if self.tally.generations > generations:
            self._after_generation()

    def _rows(self, answers: Sequence[Answer]) -> list[Row]:
        rows = [(a.value, *a.constraints, *a.equalities) for a in answers]
        for answer, row in zip(answers, rows, strict=True):
            if answer.error is None and not self.width:
                self.width, self.lagrangian.equalities = len(row), len(answer.equalities)
            elif answer.error is None and len(row) != self.width:
                raise InputError(
                    f"the constraints gave {self.width - 1} numbers at first, then {len(row) - 1}"
                )
        return [row if len(row) == self.width else (math.nan,) * self.width for row in rows]

    def _after_generation(self) -> None:
        if self.inner.has_restarted:
            self.lagrangian.reset()
        elif len(self.fresh) >= max(self.inner.population, 2):
            self.lagrangian.update(np.array(self.fresh))
        else:
            return
        behind, self.behind, self.fresh = self.behind, {}, []

        def anew(old: Floats) -> Floats:
            # The surrogate's estimates have no row, and are forgotten.
            rows = [behind.get(value, (math.nan,) * self.width) for value in old.tolist()]
            values = self.lagrangian.values(np.array(rows))
            self.behind.update(zip(values.tolist(), rows, strict=True))
            return np.where(np.isnan(values), math.inf, values)

        if self.width:
            self.inner.revalue(anew)
