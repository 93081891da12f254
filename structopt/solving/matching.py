"""Making a generation of whatever a user tells: any order, gaps, changed points, own guesses."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from structopt.es.modular import ModularEngine
from structopt.methods.driver import ESTIMATE, Solver
from structopt.problems.users_function import Answer
from structopt.values import Floats

Told = tuple[Floats, Answer]

_SAME = 0.05  # of a deviation: a point that moved by less was only rounded
_SAME_UNDER_NOISE = 2.0  # where injecting a grid's points would shrink the search onto one of them


@dataclass
class Inbox:
    """What has been told since the search last moved."""

    is_asked: bool = False
    exact: dict[int, Answer] = field(default_factory=dict)  # by the row of the asked point
    changed: list[Told] = field(default_factory=list)
    guesses: list[Told] = field(default_factory=list)  # told before anything was asked

    @property
    def count(self) -> int:
        return len(self.exact) + len(self.changed)

    def add(self, asked: Floats, points: Floats, answers: list[Answer]) -> None:
        rows: dict[tuple[float, ...], list[int]] = {}
        for row, point in enumerate(asked.tolist()):
            if row not in self.exact:
                rows.setdefault(tuple(point), []).append(row)
        for point, answer in zip(points, answers, strict=True):
            if same := rows.get(tuple(point.tolist())):
                self.exact[same.pop(0)] = answer
            else:
                (self.changed if self.is_asked else self.guesses).append((point, answer))

    def close(self, solver: Solver, engine: ModularEngine) -> list[Answer | None]:
        """Return an answer for each asked point, and put foreign points into the engine."""
        if solver.phase == ESTIMATE and self.changed:
            self._move_estimate(solver)
        asked, searched = solver.ask(), solver.searched_rows
        answers = [self.exact.get(row) for row in range(len(asked))]
        foreign: dict[int, Floats] = {}
        spare = self._fill_gaps(solver, engine, answers, foreign) + self.guesses
        for point, answer in spare if searched else ():
            known = [own or Answer(math.nan, error="missing") for own in answers[:searched]]
            *values, own = np.nan_to_num(solver.values([*known, answer]), nan=math.inf).tolist()
            if own < max(values):
                row = values.index(max(values))
                answers[row], foreign[row] = answer, point
        for row in range(searched):
            if row in foreign:
                engine.replace_offered(row, solver.variables.encode(foreign[row]))
            elif answers[row] is None:  # it ranks last, but its direction was not seen to be bad
                engine.replace_offered(row, engine.ask()[row])
        return answers

    def _move_estimate(self, solver: Solver) -> None:
        """If the user has rounded or repaired the result, the values are that point's."""
        [(usual, count)] = Counter(tuple(point) for point, _ in self.changed).most_common(1)
        if count > max(len(self.exact), 1):
            solver.points, self.exact = np.tile(usual, (len(solver.points), 1)), {}

    def _fill_gaps(
        self,
        solver: Solver,
        engine: ModularEngine,
        answers: list[Answer | None],
        foreign: dict[int, Floats],
    ) -> list[Told]:
        """Put the changed points in the nearest gaps, and return those that are left over."""
        gaps = [row for row, answer in enumerate(answers) if answer is None]
        if not (gaps and self.changed):
            return self.changed
        encode = solver.variables.encode
        told = encode(np.array([point for point, _ in self.changed]))
        shifts = np.abs(told[:, None] - encode(solver.ask()[gaps]))
        distances = (shifts / np.maximum(engine.deviations, 1e-150)).max(axis=2)
        waiting = dict(enumerate(self.changed))
        same = _SAME_UNDER_NOISE if solver.noise and solver.searched_rows else _SAME
        for k, gap in zip(
            *np.unravel_index(distances.argsort(axis=None), distances.shape), strict=True
        ):
            row, is_same = gaps[gap], distances[k, gap] <= same
            if k in waiting and answers[row] is None and (is_same or row < solver.searched_rows):
                point, answers[row] = waiting.pop(k)
                if not is_same:
                    foreign[row] = point
        return list(waiting.values())
