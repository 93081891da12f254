"""Making a generation of whatever a user tells: any order, gaps, changed points, own guesses."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from structopt.methods.driver import Driver
from structopt.methods.method import MISSING
from structopt.problems.users_function import Answer
from structopt.values import Floats

Evaluated = tuple[Floats, Answer]

_SAME = 0.05  # of a deviation: a point that moved by less was only rounded
_SAME_UNDER_NOISE = 2.0  # where injecting a grid's points would shrink the search onto one of them


@dataclass
class Inbox:
    """What has been told since the search last moved."""

    is_asked: bool = False
    is_declined: bool = False  # the user has told that none of the points has a value
    declined: int = 0  # how many points before these, in a row, had none
    exact: dict[int, Answer] = field(default_factory=dict)  # by the row of the asked point
    changed: list[Evaluated] = field(default_factory=list)
    guesses: list[Evaluated] = field(default_factory=list)  # told before anything was asked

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

    def hand_in(self, driver: Driver) -> "Inbox":
        """Tell the driver an answer for each of its points, and return the next inbox."""
        if driver.method.is_estimating and self.changed:
            self._move_estimate(driver)
        open_rows = driver.method.replaceable(len(driver.points))
        answers = [self.exact.get(row, MISSING) for row in range(len(driver.points))]
        foreign: dict[int, Floats] = {}
        spare = self._fill_gaps(driver, open_rows, answers, foreign) + self.guesses
        for point, answer in spare if open_rows else ():
            ranked = driver.method.values([*answers[:open_rows], answer])
            *values, own = np.nan_to_num(ranked, nan=math.inf).tolist()
            if own < max(values):
                row = values.index(max(values))
                answers[row], foreign[row] = answer, point
        if foreign:
            driver.points = np.array([foreign.get(*each) for each in enumerate(driver.points)])
        declined = 0 if self.count or not self.is_declined else self.declined + len(answers)
        driver.tell(answers, foreign, is_last=declined >= max(driver.ledger.left, 1))
        return Inbox(declined=declined)

    def _move_estimate(self, driver: Driver) -> None:
        """If the user has rounded or repaired the result, the values are that point's."""
        [(usual, count)] = Counter(tuple(point) for point, _ in self.changed).most_common(1)
        if count > max(len(self.exact), 1):
            driver.points, self.exact = np.tile(usual, (len(driver.points), 1)), {}

    def _fill_gaps(
        self, driver: Driver, open_rows: int, answers: list[Answer], foreign: dict[int, Floats]
    ) -> list[Evaluated]:
        """Put the changed points in the nearest gaps, and return those that are left over."""
        gaps = [row for row, answer in enumerate(answers) if answer is MISSING]
        if not (gaps and self.changed):
            return self.changed
        encode = driver.ledger.variables.encode
        told = encode(np.array([point for point, _ in self.changed]))
        shifts = np.abs(told[:, None] - encode(driver.points[gaps]))
        distances = (shifts / np.maximum(driver.method.handover().scales, 1e-150)).max(axis=2)
        waiting = dict(enumerate(self.changed))
        same = _SAME_UNDER_NOISE if driver.ledger.is_noisy and open_rows else _SAME
        for k, gap in (divmod(flat, len(gaps)) for flat in distances.argsort(axis=None).tolist()):
            row, is_same = gaps[gap], distances[k, gap] <= same
            if k in waiting and answers[row] is MISSING and (is_same or row < open_rows):
                point, answers[row] = waiting.pop(k)
                if not is_same:
                    foreign[row] = point
        return list(waiting.values())
