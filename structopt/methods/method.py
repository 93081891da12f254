"""What the driver asks of a way to search. CMA-ES is one; noise and constraints wrap any."""

import functools
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from structopt.es.run import Run
from structopt.es.status import Status
from structopt.methods.ledger import Ledger
from structopt.problems.users_function import Answer
from structopt.values import Floats

Seed = tuple[int, int]  # and the replicate's number

_LEAST_SHARE = 1e-6

MISSING = Answer(np.nan, error="no value was told")


class Capabilities(NamedTuple):
    constraints: bool = False  # it can rank by values that change; see `Method.revalue`
    noise: bool = False  # it has a `steering`


class Handover(NamedTuple):
    """Where a search stands, in the coordinates of `Variables.search_domain`."""

    centre: Floats
    scales: Floats  # each variable's standard deviation, or 0 if it is fixed
    covariance: Floats | None = None


def handover_from(ledger: Ledger, points: Floats) -> Handover | None:
    """Return a search around the best of these points, shaped like those that are nearest to it."""
    box, count = ledger.variables.search_domain(), 4 * len(ledger.point) + 8
    if len(points) < box.dimension + 2:
        return None
    points = ledger.variables.encode(points)
    centre = (
        points[-count:].mean(axis=0) if ledger.is_noisy else ledger.variables.encode(ledger.point)
    )
    units = np.ptp(points, axis=0).clip(1e-300)
    offsets = (points - centre) / units
    nearest = offsets[np.abs(offsets).max(axis=1).argsort(kind="stable")[:count]]
    shape = nearest.T @ nearest / len(nearest)
    shape[box.free, box.free] += _LEAST_SHARE * shape.diagonal().max()  # no direction is lost
    units[np.setdiff1d(box.free, np.flatnonzero(units > 1e-300))] = units.max()
    return Handover(centre, np.sqrt(shape.diagonal()) * units, shape * units * units[:, None])


class Told(NamedTuple):
    """A row for each point that was asked for."""

    points: Floats
    answers: Sequence[Answer]  # `MISSING` where a user gave none
    values: Floats  # to rank by; NaN is the worst
    foreign: Collection[int] = ()  # the rows in which a user put another point


@dataclass
class Tally:
    status: int = Status.RUNNING  # or why the method has ended
    generations: int = 0
    restarts: int = 0
    converged: int = 0  # how many starts have
    resolution: float = 0.0  # values that differ by less were the same to them


class Steering(Protocol):
    """What the handling of noise needs of a search. Points are in the searched coordinates."""

    @property
    def mean(self) -> Floats: ...
    @property
    def parents(self) -> int: ...
    def ask(self) -> Floats: ...
    def allow_for_noise(self, budget: int) -> None: ...
    def meet_noise(self, *, is_a_floor: bool) -> None: ...
    def lengthen_steps(self, growth: float) -> None: ...


class Method:
    """A subclass writes `start`, `ask`, `tell` and `handover`.

    Points are rows in the user's units. `ledger.variables.search_domain()` is a plain box to search
    in, perhaps without bounds, and `decode` makes its points whole and undoes logarithms.
    """

    supports = Capabilities()
    is_checked = True  # whether the driver makes sure that its points are allowed
    steering: Steering
    population = 1  # how many points make a generation
    is_estimating = False  # whether it asks for one point many times, to learn its value

    @functools.cached_property
    def tally(self) -> Tally | Run:
        """`tell` keeps it up. Callbacks and constraints wait for its next generation."""
        return Tally()

    def start(self, ledger: Ledger, seed: Seed, handover: Handover | None = None) -> None:
        """The ledger has the variables, and may hold evaluations already."""
        raise NotImplementedError

    def ask(self, most: int) -> Floats:
        """Return the next points, or no rows once it has ended. Any beyond `most` are cut off."""
        raise NotImplementedError

    def tell(self, told: Told) -> None:
        raise NotImplementedError

    def handover(self) -> Handover:
        raise NotImplementedError

    def values(self, answers: Sequence[Answer]) -> Floats:
        """Return the numbers by which it ranks these."""
        return np.array([answer.value for answer in answers])

    def revalue(self, anew: Callable[[Floats], Floats]) -> None:
        """For constraints: between generations, replace any values that it holds on to."""
        raise NotImplementedError

    def move(self, handover: Handover) -> None:
        """Let a start that has just begun do so there, if it can."""

    def replaceable(self, count: int) -> int:
        """Return how many of the asked points, from the first on, may give way to others."""
        return count

    def guess(self) -> tuple[Floats, float] | None:
        """Return a point and its value, while it knows better than the ledger's best."""
        return None

    @property
    def has_restarted(self) -> bool:
        """Whether it has just left one start for another."""
        return False

    @property
    def step_size(self) -> float | None:
        """As a share of the first, for a checkpoint's page."""
        return None


class Wrapper(Method):
    """It stands between the driver and a method."""

    def __init__(self, inner: Method) -> None:
        self.inner = inner
        self.core: Method = getattr(inner, "core", inner)
        self.tally = inner.tally

    def start(self, ledger: Ledger, seed: Seed, handover: Handover | None = None) -> None:
        self.inner.start(ledger, seed, handover)

    def ask(self, most: int) -> Floats:
        return self.inner.ask(most)

    def handover(self) -> Handover:
        return self.inner.handover()
