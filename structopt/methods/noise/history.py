"""The evaluations behind a noisy search, and whether they show anything but noise."""

import collections
from dataclasses import dataclass, field

import numpy as np

from structopt.methods.noise.regression import coefficients
from structopt.values import Floats

MOST_VARIABLES = 100
_MOST_POINTS, _MOST_TERMS = 100_000, 5_000_000  # terms are points times coefficients
_LEAST_KEPT_SHARE = 1 / 3  # with less, the mean has averaged more values than a fit would
_POINTS_A_LOOK = 50  # times one more than the dimension
# By the explained share. Chosen on added noise in 4-D and bbob-noisy in 3-D.
_GROWTHS = (0.05, 3.0), (0.15, 1.5)
_FEW_VARIABLES = 5  # with more, points lie ever more evenly far from the mean, and differ less


@dataclass
class NoiseHistory:
    """A row is a point in the searched coordinates, and its value."""

    batches: collections.deque[Floats] = field(default_factory=collections.deque)
    count: int = 0
    dropped: int = 0
    unseen: list[Floats] = field(default_factory=list)  # by `wanted_growth`

    def add(self, points: Floats, values: Floats, *, is_watched: bool = False) -> None:
        self.batches.append(np.column_stack([points, values]))
        if is_watched:
            self.unseen.append(self.batches[-1])
        self.count += len(points)
        most = min(_MOST_POINTS, _MOST_TERMS // coefficients(points.shape[1]))
        while self.count - len(self.batches[0]) >= most:
            oldest = len(self.batches.popleft())
            self.count, self.dropped = self.count - oldest, self.dropped + oldest

    def rows(self) -> Floats | None:
        """Return them if they are enough of the search to know more than its mean does."""
        is_enough = self.count > _LEAST_KEPT_SHARE * (self.count + self.dropped)
        return np.vstack(self.batches) if is_enough else None

    def wanted_growth(self) -> float:
        """Look at the watched points if enough have come, and say how much longer to make steps."""
        if not self.unseen or sum(map(len, self.unseen)) < _POINTS_A_LOOK * self.unseen[0].shape[1]:
            return 1.0
        rows, self.unseen = np.vstack(self.unseen), []
        points, values = rows[:, :-1], rows[:, -1]
        share = explained_share(points, values) * max(1, points.shape[1] / _FEW_VARIABLES)
        return next((growth for below, growth in _GROWTHS if share < below), 1.0)


def explained_share(points: Floats, values: Floats) -> float:
    """Return the share of the ranks' variance that a slope and a bowl explain beyond chance."""
    offsets = (points - points[0])[:, np.ptp(points, axis=0) > 0]
    unit = np.linalg.qr(offsets - offsets.mean(axis=0))[0]
    distances = (unit**2).sum(axis=1)
    terms = np.linalg.qr(np.column_stack([unit, distances - distances.mean()]))[0]
    ranks = values.argsort(kind="stable").argsort() - (len(values) - 1) / 2
    return float(np.sum((ranks @ terms) ** 2) / (ranks @ ranks) - terms.shape[1] / len(values))
