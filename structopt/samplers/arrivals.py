"""A study's finished trials, in an order that every process finds alike, now and later.

A trial's arrival is the number of trials that the study had when it ended. Clocks would not do:
they differ between machines, and make the order of telling a batch matter.
"""

import bisect
import hashlib
import math
import sys
from typing import Any, NamedTuple

from optuna import Study
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.trial import FrozenTrial, TrialState

from structopt.samplers.axes import is_axis
from structopt.samplers.censoring import sign_of
from structopt.samplers.constraints import violation_of

PROPOSAL = "structopt:cmaes"  # on each trial that the sampler was asked for
_ARRIVAL = "structopt:arrival"  # on each that ended after a later one had begun
_READ_SINGLY = 16  # unfinished trials; a database gives more of them faster in one query


class Arrival(NamedTuple):
    arrival: int
    number: int
    value: float  # lower is better; NaN for none
    is_pruned: bool
    params: dict[str, Any]
    distributions: dict[str, BaseDistribution]
    seed: int | None  # the sampler's; None if any of the point was somebody else's choice
    violation: float = 0.0  # of its constraints


class _GridPoints:
    """Tried points of whole numbers. A conditional parameter that one left out is no difference."""

    def __init__(self) -> None:
        self._names: set[str] = set()
        self._points: dict[tuple[str, ...], set[tuple[Any, ...]]] = {}

    def add(self, trial: FrozenTrial) -> None:
        used = {name: axis for name, axis in trial.distributions.items() if is_axis(axis)}
        if not used.keys() <= self._names:  # the objective may have changed
            self._names |= used.keys()
            self._points.clear()
        is_whole = used and all(getattr(axis, "step", None) for axis in used.values())
        if is_whole and trial.state == TrialState.COMPLETE:
            self._points.setdefault(tuple(used), set()).add(tuple(map(trial.params.get, used)))

    def __contains__(self, params: dict[str, Any]) -> bool:
        return any(tuple(map(params.get, names)) in own for names, own in self._points.items())


class Arrivals:
    def __init__(self) -> None:
        self.results: list[Arrival] = []
        self.unfinished: dict[int, FrozenTrial] = {}
        self._spent: set[str | None] = set()  # the claims of finished trials
        self._grid = _GridPoints()
        self._count = 0
        self._unchanged = 0

    def read(self, study: Study) -> None:
        """Look only at the trials that are new, or were unfinished."""
        storage, study_id = study._storage, study._study_id
        if not self._count or len(self.unfinished) > _READ_SINGLY:
            every = storage.get_all_trials(study_id, deepcopy=False)
            trials = [t for t in every if t.number >= self._count or t.number in self.unfinished]
        else:
            ids = [trial._trial_id for trial in self.unfinished.values()]
            trials = list(map(storage.get_trial, ids + _ids_from(study, self._count)))
        sign = sign_of(study)
        for trial in trials:
            self._count = max(self._count, trial.number + 1)
            if trial.state.is_finished():
                self.unfinished.pop(trial.number, None)
                if not any(map(_is_choice, trial.distributions.values())):
                    self._spent.add(_claim_of(trial))
                    self._grid.add(trial)
                result = _result(trial, sign)
                place = bisect.bisect(self.results, result[:2], key=lambda each: each[:2])
                self.results.insert(place, result)
                self._unchanged = min(self._unchanged, place)
            else:
                self.unfinished[trial.number] = trial

    def is_taken(self, params: dict[str, Any], asking: FrozenTrial) -> bool:
        """A finished trial's numbers are free again only if other categories may go with them."""
        others = (trial for number, trial in self.unfinished.items() if number != asking.number)
        claim = digest(params)
        return claim in self._spent or claim in map(_claim_of, others) or params in self._grid

    def take_unchanged(self) -> int:
        """Return how many of the first results are as at the last call."""
        unchanged, self._unchanged = self._unchanged, len(self.results)
        return unchanged


def digest(params: dict[str, Any]) -> str:
    return hashlib.blake2b(repr(params).encode(), digest_size=6).hexdigest()


def note_arrival(study: Study, trial: FrozenTrial) -> None:
    # By bisection, since thousands of enqueued trials may wait behind this one.
    numbers, span = range(trial.number + 1, sys.maxsize), 1
    while _id_of(study, numbers[span - 1]) is not None:
        span *= 2
    later = bisect.bisect_left(
        numbers, True, span // 2, span - 1, key=lambda number: _id_of(study, number) is None
    )
    if later:
        arrival = [trial.number, numbers[later]]
        study._storage.set_trial_system_attr(trial._trial_id, _ARRIVAL, arrival)


def _id_of(study: Study, number: int) -> int | None:
    try:
        return study._storage.get_trial_id_from_study_id_trial_number(study._study_id, number)
    except KeyError:
        return None


def _ids_from(study: Study, first: int) -> list[int]:
    ids: list[int] = []
    while (found := _id_of(study, first + len(ids))) is not None:
        ids.append(found)
    return ids


def _claim_of(trial: FrozenTrial) -> str | None:
    return trial.system_attrs.get(PROPOSAL, {}).get("claim")


def _is_choice(distribution: BaseDistribution) -> bool:
    return isinstance(distribution, CategoricalDistribution) and not distribution.single()


def _result(trial: FrozenTrial, sign: int) -> Arrival:
    attributes, is_pruned, value = trial.system_attrs, trial.state == TrialState.PRUNED, math.nan
    if trial.state == TrialState.COMPLETE:
        value = trial.values[0]
    elif is_pruned and trial.last_step is not None:
        value = trial.intermediate_values[trial.last_step]
    # A trial that was copied from another study brings that one's attributes along.
    proposal = attributes.get(PROPOSAL, {})
    is_own = proposal.get("number") == trial.number and not attributes.get("fixed_params")
    number, arrival = attributes.get(_ARRIVAL, (None, None))
    return Arrival(
        arrival if number == trial.number else trial.number + 1,
        trial.number,
        sign * value,
        is_pruned,
        trial.params,
        trial.distributions,
        proposal["seed"] if is_own else None,
        violation_of(trial),
    )
