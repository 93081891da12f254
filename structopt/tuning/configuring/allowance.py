"""What the search of a scenario may spend, and how much of it is gone."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from structopt.scenarios.running import Ran


@dataclass
class Allowance:
    """`seconds` count from now.

    Args:
        target_time: The sum of the runs' times.
        runs_afterwards: For so many, time is kept back: at the pace so far, but at most a third.
    """

    runs: float = math.inf
    target_time: float = math.inf
    seconds: float = math.inf
    runs_afterwards: int = 0
    clock: Callable[[], float] = time.monotonic
    runs_made: int = field(default=0, init=False)
    time_spent: float = field(default=0.0, init=False)

    def __post_init__(self) -> None:
        self._began, self._earlier = self.clock(), 0

    def charge(self, ran: Ran, *, is_earlier: bool = False) -> None:
        """A run of an earlier call counts against all but the seconds."""
        self.runs_made += 1
        self.time_spent += ran.time
        self._earlier += is_earlier

    @property
    def deadline(self) -> float:
        """The latest time for the search's own runs."""
        return self._began + self.seconds * (0.9 if self.runs_afterwards else 1)

    @property
    def runs_in_all(self) -> float:
        """How many it will have made in the end, at the pace so far."""
        in_time = by_target = math.inf
        if self.seconds < math.inf and (new := self.runs_made - self._earlier):
            fit = self.seconds * new / max(self.clock() - self._began, 1e-9)
            in_time = self._earlier + fit - min(self.runs_afterwards, fit / 3)
        if self.time_spent:
            by_target = self.target_time * self.runs_made / self.time_spent
        return min(self.runs, in_time, by_target)

    def allows(self, out: int, time_out: float) -> bool:
        """Whether so many further runs fit, which take at most this time together."""
        fits = self.runs_made + out <= self.runs and self.time_spent + time_out <= self.target_time
        is_in_time = self.clock() < self.deadline
        # A pace from a few runs, the first with the workers' start, must not end the search.
        is_sure = self.runs_made - self._earlier >= 20
        return fits and is_in_time and not (is_sure and self.runs_made + out > self.runs_in_all)
