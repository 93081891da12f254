"""Whether a point would make a trial that the study already has."""

from collections.abc import Iterator, Sequence

import numpy as np
from optuna.trial import FrozenTrial

from structopt.samplers.distributions import to_unit
from structopt.samplers.encoding import ABSENT, Encoding
from structopt.values import Floats

_SAME = 1e-15  # of a range: what rounding on the way to a value and back can change


class OwnRanges:
    """The ranges that single trials had, where they were narrower than the space's."""

    def __init__(self, encoding: Encoding) -> None:
        self._space = encoding.space
        self._of: dict[int, list[tuple[int, float, float]]] = {}

    def of(self, trial: FrozenTrial) -> list[tuple[int, float, float]]:
        """Return each one's column and ends."""
        if trial.number not in self._of:
            self._of[trial.number] = [
                (column, to_unit(whole, own.low), to_unit(whole, own.high))
                for column, (name, whole) in enumerate(self._space.items())
                if (own := trial.distributions.get(name, whole)) != whole
                and hasattr(own, "low")
                and hasattr(own, "high")
                and whole._contains(own.low)
                and whole._contains(own.high)
            ]
        return self._of[trial.number]


class Tried:
    """`points` begin with those of the `finished` trials."""

    def __init__(self, points: Floats, finished: Sequence[FrozenTrial], ranges: OwnRanges) -> None:
        self._points, self._finished, self._ranges = points, finished, ranges
        # A trial that did not ask for a parameter would be made again with any value of it.
        self._is_open = (points == ABSENT) & (points != ABSENT).any(axis=1, keepdims=True)

    def __contains__(self, point: Floats) -> bool:
        """Also one outside the range that the latest trial with the same start had."""
        is_same = (np.abs(self._points - point) <= _SAME) | self._is_open
        if is_same.all(axis=1).any():
            return True
        depths = is_same[: len(self._finished)].argmin(axis=1)
        for column in range(1, depths.max(initial=0) + 1):
            latest = self._finished[int(np.flatnonzero(depths >= column)[-1])]
            for own, low, high in self._ranges.of(latest):
                if (
                    own == column
                    and point[own] != ABSENT
                    and not low - _SAME <= point[own] <= high + _SAME
                ):
                    return True
        return False

    def first_other(self, points: Iterator[Floats]) -> Floats:
        """If the space is used up, return the very first."""
        seen: dict[bytes, Floats] = {}
        for point in points:
            if point.tobytes() not in seen and point not in self:
                return point
            seen[point.tobytes()] = point
        return next(iter(seen.values()))
