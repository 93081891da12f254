"""The CMA-ES behind a study. Its state is a function of the settings and the results so far."""

import collections
import copy
import math
import statistics
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from structopt.samplers import axes
from structopt.samplers.arrivals import Arrival
from structopt.samplers.axes import Axis, Ranges
from structopt.samplers.distributions import from_unit, generator, standard_normal, to_unit
from structopt.solving.nonblocking_run import NonblockingRun

_DRAWS = 20  # after which a small grid is taken to have no free point
_RECENT = 10  # completed trials that a pruned one ranks behind
_FORGOTTEN = 100  # results without a parameter, after which a new run leaves it out
_FAR = 4.0  # deviations
_INFEASIBLE = 1e30
_SNAPSHOT_EVERY = 32


class Settings(NamedTuple):
    structure: str
    algorithm: str
    budget: int
    sigma0: float
    population: int | None


class Start(NamedTuple):
    """Where a parameter's search begins, and how widely as a share of its range."""

    value: float
    share: float


class CMAESSearch:
    def __init__(self, settings: Settings, seed: int) -> None:
        self.space: dict[str, Axis] = {}
        self.taken = 0
        self.seed, self._settings = seed, settings
        self._has_own_results = self._has_categories = False
        self._last_seen: dict[str, int] = {}
        self._ranges: dict[str, Ranges] = collections.defaultdict(Ranges)
        self._best = math.inf, math.inf  # its violation and its value
        self._violations: collections.deque[float] = collections.deque(maxlen=_RECENT)
        self._recent: collections.deque[float] = collections.deque(maxlen=_RECENT)
        self._stream: NonblockingRun | None = None  # made when it is first needed
        self._starts: dict[str, Start] = {}
        self._runs = 0  # that have ended
        self._stale_below = 0  # trials with lower numbers were proposed before the last restart

    def proposals(self, *key: object) -> Iterator[dict[str, Any]]:
        """Yield the points that the run wants, and then those of `spares`."""
        yield from map(self._params, self._running().wanted)
        yield from self.spares(*key)

    def spares(self, *key: object) -> Iterator[dict[str, Any]]:
        """Yield points of the run's distribution, ever wider, which depend on the key."""
        rng = generator(*key)
        for attempt in range(_DRAWS):
            normal = np.array([standard_normal(rng) for _ in self.space])
            yield self._params(self._running().draw(1.3**attempt * normal))

    def take(self, result: Arrival) -> None:
        if result.seed is not None and not self._has_own_results:
            # The study's first seed holds, so that all its workers make the same run.
            self.seed, self._has_own_results, self._stream = result.seed, True, None
        self.taken += 1
        value = self._ranked_value(result)
        if not math.isnan(value):
            self._follow_space(result)
        params = {
            name: result.params[name]
            for name in self.space
            if isinstance(result.distributions.get(name), Axis)
        }
        standing = result.violation, value
        is_best = standing < self._best and value < math.inf
        self._best = standing if is_best else self._best
        if not params:
            return
        is_foreign = result.seed is None
        if is_foreign and is_best and (not self._has_own_results or self._is_far(params)):
            self._starts = {name: Start(x, self._settings.sigma0) for name, x in params.items()}
            self._stream, self._stale_below = None, result.arrival
            return
        if self._has_own_results and (result.number >= self._stale_below or is_foreign):
            self._tell(params, value, result.arrival)

    def _ranked_value(self, result: Arrival) -> float:
        if result.violation and not result.is_pruned:
            return self._behind_the_feasible(result)
        if not result.is_pruned:
            if math.isfinite(result.value):
                self._recent.append(result.value)
            return result.value
        # Its last report may be on another scale, so it only orders it among the pruned ones.
        behind = math.nextafter(max(self._recent, default=-math.inf), math.inf)
        return behind if result.value < behind else result.value

    def _behind_the_feasible(self, result: Arrival) -> float:
        """Return a value above the recent feasible ones, which rises with the violation."""
        if math.isinf(result.violation):
            return math.inf
        self._violations.append(result.violation)
        if not self._recent:  # above any feasible value that is likely to come
            return _INFEASIBLE * result.violation
        worst = max(self._recent)
        spread = (worst - min(self._recent)) or abs(worst) or 1.0
        return worst + spread * result.violation / statistics.median(self._violations)

    def _follow_space(self, result: Arrival) -> None:
        changed: dict[str, Axis] = {}
        for name, distribution in result.distributions.items():
            self._has_categories |= not (isinstance(distribution, Axis) or distribution.single())
            if isinstance(distribution, Axis) and axes.is_axis(distribution):
                self._last_seen[name] = self.taken
                axis = self._ranges[name].axis(self.space.get(name), distribution)
                if axis != self.space.get(name):
                    changed[name] = axis
        if changed:
            self._pause()
            for name in changed.keys() & self._starts.keys():
                value = self._starts.pop(name).value
                if changed[name].low <= value <= changed[name].high:
                    self._starts[name] = Start(value, self._settings.sigma0)
            self.space = {
                name: axis
                for name, axis in sorted((self.space | changed).items())
                if self.taken - self._last_seen[name] < _FORGOTTEN
            }

    def _tell(self, params: dict[str, Any], value: float, arrival: int) -> None:
        stream = self._running()
        restarts = stream.restarts
        stream.tell(self._point(params), value)
        has_restarted = stream.restarts > restarts
        # A run that went on from another would restart with that one's short steps.
        is_narrow = any(start.share < self._settings.sigma0 for start in self._starts.values())
        if stream.es.done or (has_restarted and is_narrow):
            self._runs += 1
            rng, share = generator(self.seed, "start", self._runs), self._settings.sigma0
            self._starts = {
                name: Start(from_unit(axis, 0.1 + 0.8 * rng.random()), share)
                for name, axis in self.space.items()
            }
            self._stream = None
        if stream.es.done or has_restarted:
            self._stale_below = arrival  # those would pull the new start back to the old optimum

    def _point(self, params: dict[str, Any]) -> list[float]:
        """Parameters that a trial did not use take the values of the most similar wanted point."""
        point = [
            axes.coordinate(axis, params[name]) if name in params else math.nan
            for name, axis in self.space.items()
        ]
        if len(params) == len(point):
            return point
        wanted = np.array(self._running().wanted)
        widths = np.ptp([axes.limits(axis) for axis in self.space.values()], axis=1)
        similar = wanted[np.nansum(np.abs(wanted - point) / widths, axis=1).argmin()]
        return np.where(np.isnan(point), similar, point).tolist()

    def _params(self, point: list[float]) -> dict[str, Any]:
        pairs = zip(self.space.items(), point, strict=True)
        return {name: axes.value_at(axis, x) for (name, axis), x in pairs}

    def _is_far(self, params: dict[str, Any]) -> bool:
        now = self._position(self._running())
        return any(
            abs(to_unit(axis, axes.nearest(axis, params[name])) - to_unit(axis, now[name].value))
            > _FAR * now[name].share
            for name, axis in self.space.items()
            if name in params
        )

    def _position(self, stream: NonblockingRun) -> dict[str, Start]:
        mean, shares = self._params(stream.es.mean.tolist()), stream.shares.tolist()
        return {name: Start(mean[name], share) for name, share in zip(mean, shares, strict=True)}

    def _pause(self) -> None:
        """Let the next run begin where this one stands."""
        if self._stream is not None and self._stream.has_moved:
            self._starts = self._position(self._stream)
            self._runs += 1
        self._stream = None

    def _population(self) -> int | None:
        """On a few numbers alone, in a few hundred trials, "auto" is too greedy on rugged ground.

        There its surrogate makes a larger population cost nothing on smooth ones.
        """
        size, budget = len(self.space), self._settings.budget
        is_greedy = self._settings.structure == "auto" and 3 <= size <= 8 and 200 <= budget < 1000
        if not is_greedy or self._has_categories:
            return None
        return round(1.75 * (4 + int(3 * math.log(size))))

    def _running(self) -> NonblockingRun:
        if self._stream is None:
            settings, space = self._settings, self.space.values()
            starts = [
                self._starts.get(name) or Start(from_unit(axis, 0.5), settings.sigma0)
                for name, axis in self.space.items()
            ]
            self._stream = NonblockingRun(
                [axes.limits(axis) for axis in space],
                settings.structure,
                [start.share for start in starts],
                settings.budget,
                algorithm=settings.algorithm,
                x0=[
                    axes.coordinate(a, start.value) for a, start in zip(space, starts, strict=True)
                ],
                seed=int(generator(self.seed, "run", self._runs).random() * 2**53),
                population=settings.population or self._population(),
                integrality=[axis.step is not None for axis in space],
                log_scale=[axis.log for axis in space],
            )
        return self._stream


class Replay:
    """Keeps a search up to date with results that parallel workers may deliver out of order."""

    def __init__(self, settings: Settings, seed: int) -> None:
        self.search = CMAESSearch(settings, seed)
        self._snapshots = [copy.deepcopy(self.search)]
        self._has_gone_back = False

    def follow(self, results: list[Arrival], unchanged: int) -> CMAESSearch:
        if unchanged < self.search.taken:
            self._snapshots = [each for each in self._snapshots if each.taken <= unchanged]
            self.search, self._has_gone_back = copy.deepcopy(self._snapshots[-1]), True
        for result in results[self.search.taken :]:
            self.search.take(result)
            if self._has_gone_back and self.search.taken % _SNAPSHOT_EVERY == 0:
                del self._snapshots[1:-2]
                self._snapshots.append(copy.deepcopy(self.search))
        return self.search
