"""Searching below the noise: noticing it, and steering the search through it.

A run is the structure's own for as long as noise hardly changes a ranking, which an occasional
second evaluation of a point shows. From then on learning-rate adaptation averages it out, and at
the end a regression improves on the search's mean.
"""

import math
import statistics
from dataclasses import dataclass, field

import numpy as np

from structopt.es.run import Run
from structopt.methods.method import Steering, Tally
from structopt.methods.noise.history import NoiseHistory
from structopt.methods.noise.regression import refined
from structopt.methods.noise.tie_breaking import Ties
from structopt.problems.variables import Variables
from structopt.values import Floats

_INTERVAL = 2  # generations between second evaluations
_SMOOTHING = 0.15
_NOTICEABLE = 0.2  # how far a second value moves in the ranking, of the 1/3 that pure noise gives
_GAPS = 3  # of the first, and of the latest


@dataclass
class NoiseHandling:
    """Points are in the searched coordinates, and values are those that the search ranks."""

    history: NoiseHistory | None = None  # of this start, where a regression can be made
    ties: Ties = field(default_factory=Ties)
    disorder: float = 0.0
    restarts: int = 0
    point: Floats | None = None  # the first of the generation under way
    values: list[float] = field(default_factory=list)  # of that generation
    repeat: Floats | None = None  # to evaluate a second time
    rivals: list[float] = field(default_factory=list)  # its first value, and its generation's
    mean: Floats | None = None  # after the last generation
    dominates: bool = False
    level: float = math.inf  # the last generation's median
    earlier: tuple[float, Floats] | None = None  # the level and mean of the best finished start
    # For each second evaluation: how far it is from the first, and how far the rivals are.
    gaps: list[tuple[float, float]] = field(default_factory=list)

    def note(self, points: Floats, values: Floats) -> None:
        if not self.values:
            self.point = points[0]
        if self.history is not None:
            self.history.add(points[: len(values)], values, is_watched=self.dominates)
        self.values += np.where(np.isnan(values), math.inf, values).tolist()

    def note_repeat(self, value: float) -> None:
        first, *others = self.rivals
        low, high = sorted((first, math.inf if math.isnan(value) else float(value)))
        self.ties.note_repeat(low, high, others)
        moved = sum(low < other < high for other in others) / max(len(others), 1)
        self.disorder += _SMOOTHING * (moved - self.disorder)
        if others and math.isfinite(high - low):
            spread = statistics.median(abs(other - first) for other in others)
            self.gaps = [*self.gaps[:_GAPS], *self.gaps[_GAPS:][1 - _GAPS :], (high - low, spread)]

    @property
    def size(self) -> float:
        """About the noise's deviation, by the latest second values. 0 for noisy counts."""
        gaps = [gap for gap, _ in self.gaps[-_GAPS:]]
        return statistics.fmean(gaps) if gaps and self.ties.grain == math.inf else 0.0

    @property
    def is_a_floor(self) -> bool:
        """Whether the noise kept its size while the values closed in, as additive noise does."""
        if len(self.gaps) < 2 * _GAPS:
            return False
        (noise, spread), (noise_now, spread_now) = np.median(
            np.reshape(self.gaps, (2, _GAPS, 2)), axis=1
        ).tolist()
        return bool(0 < noise < spread / 4 and spread_now < spread / 3 and noise_now > noise / 5)

    def after_generation(self, search: Steering, tally: Tally | Run, variables: Variables) -> None:
        self.repeat = None
        if tally.restarts > self.restarts:
            if self.mean is not None and (self.earlier is None or self.level < self.earlier[0]):
                self.earlier = self.level, self._refined(self.mean, variables)
            self.history = self.history and NoiseHistory()
            self.restarts, self.disorder, self.dominates = tally.restarts, 0.0, False
            self.level, self.mean, self.values, self.gaps = math.inf, None, [], []
            return
        self.mean = search.mean
        if self.dominates or self.disorder > _NOTICEABLE:
            search.meet_noise(is_a_floor=not self.dominates and self.is_a_floor)
            self.dominates = True
            if self.history and (growth := self.history.wanted_growth()) > 1:
                search.lengthen_steps(growth)
        if len(self.values) >= search.parents:  # the surrogate evaluates few at a time
            self.level = sorted(self.values)[len(self.values) // 2]
            if not self.dominates and tally.generations % _INTERVAL == 0:
                self.repeat, self.rivals = self.point, self.values
            self.values = []

    def best_guess(self, search: Steering) -> Floats:
        earlier = self._better_earlier_guess()
        return search.mean if earlier is None else earlier

    def final_guess(self, search: Steering, variables: Variables) -> Floats:
        """It is better than `best_guess`, and takes too long for every generation."""
        earlier = self._better_earlier_guess()
        return self._refined(search.mean, variables) if earlier is None else earlier

    def _better_earlier_guess(self) -> Floats | None:
        return self.earlier[1] if self.earlier and self.earlier[0] < self.level else None

    def _refined(self, mean: Floats, variables: Variables) -> Floats:
        rows = self.history.rows() if self.history and self.dominates else None
        return mean if rows is None else refined(mean, rows, variables)
