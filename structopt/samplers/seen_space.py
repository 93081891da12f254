"""The space that a study's trials have shown so far."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.trial import FrozenTrial

_MOST_EDITS = 2  # a range that changes more often depends on other parameters


class _Seen(NamedTuple):
    latest: Any
    hull: Any
    changes: int


class SeenSpace:
    """It remembers the finished trials at the study's start, only to save reading them again."""

    def __init__(self) -> None:
        self._seen: dict[str, _Seen] = {}
        self._count = 0

    def of(self, trials: Sequence[FrozenTrial]) -> dict[str, BaseDistribution]:
        """A parameter has its latest range, or all that it has had if that keeps changing."""
        if len(trials) < self._count:
            self._seen, self._count = {}, 0
        while self._count < len(trials) and trials[self._count].state.is_finished():
            _add(self._seen, trials[self._count])
            self._count += 1
        seen = dict(self._seen)
        for trial in trials[self._count :]:
            _add(seen, trial)
        return {n: s.hull if s.changes > _MOST_EDITS else s.latest for n, s in seen.items()}


def _add(seen: dict[str, _Seen], trial: FrozenTrial) -> None:
    for name, own in trial.distributions.items():
        if name not in seen:
            seen[name] = _Seen(own, own, 0)
        elif own != seen[name].latest:
            seen[name] = _Seen(own, _hull(seen[name].hull, own), seen[name].changes + 1)


def _hull(old: Any, new: Any) -> Any:
    if isinstance(new, CategoricalDistribution) or type(old) is not type(new):
        return new
    is_off_the_grid = (
        new.step and abs((offset := (old.low - new.low) / new.step) - round(offset)) > 1e-9
    )
    if (old.step, old.log) != (new.step, new.log) or is_off_the_grid:
        return new
    hull = copy.copy(new)
    hull.low, hull.high = min(old.low, new.low), max(old.high, new.high)
    return hull
