"""Ranking by a Lagrangian that keeps changing, for an engine that remembers values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from structopt.errors import InputError
from structopt.es.modular import ModularEngine
from structopt.methods.constraints.lagrangian import Lagrangian
from structopt.problems.users_function import Answer
from structopt.values import Floats

Row = tuple[float, ...]


@dataclass
class Constrained:
    lagrangian: Lagrangian
    width: int = 0  # of a row
    fresh: list[Row] = field(default_factory=list)  # not yet learnt from
    behind: dict[float, Row] = field(default_factory=dict)  # each value that the engine may hold

    def values(self, answers: Sequence[Answer]) -> Floats:
        """Return the values for the engine to rank."""
        rows = self._rows(answers)
        if not self.width:
            return np.full(len(rows), math.nan)
        if not self.lagrangian.has_begun:
            self.lagrangian.update(np.array(rows))
        return self.lagrangian.values(np.array(rows))

    def note(self, answers: Sequence[Answer], values: Floats) -> None:
        """Remember what the engine is told."""
        if self.width:
            self.fresh += (rows := self._rows(answers))
            self.behind.update(zip(values.tolist(), rows, strict=True))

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

    def after_generation(self, engine: ModularEngine) -> None:
        if engine.state.generation == 0 and engine.run.restarts and not engine.state.blind:
            self.lagrangian.reset()
        elif len(self.fresh) >= engine.state.params.offspring:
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
            engine.revalue(anew)
