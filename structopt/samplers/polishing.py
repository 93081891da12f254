"""Our CMA-ES on the numbers of the best trial. A Gaussian process does not see the last digits."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial

from structopt.samplers.arrivals import Arrival
from structopt.samplers.cmaes_search import CMAESSearch, Settings
from structopt.samplers.findings import Findings

_SETTINGS = Settings("auto", "modular", budget=1000, sigma0=0.03, population=None)


class Polisher:
    """It learns from its own trials, and from any other that is the best so far."""

    def __init__(self, seed: int) -> None:
        self._seed, self._search = seed, CMAESSearch(_SETTINGS, seed)
        self._seen: set[int] = set()
        self._best, self._leader = math.inf, dict[str, Any]()

    def proposals(
        self, finished: Sequence[FrozenTrial], found: Findings, is_own: Sequence[bool], count: int
    ) -> Iterator[dict[str, Any]]:
        """`count` is how many trials the study has."""
        values = np.where(found.is_feasible & found.is_complete, found.values[:, 0], math.nan)
        for trial, value, own in zip(finished, values.tolist(), is_own, strict=True):
            if trial.number not in self._seen:
                self._seen.add(trial.number)
                self._take(trial, value, own)
        if self._search.space:
            for params in self._search.proposals(self._seed, count):
                yield self._leader | params

    def _take(self, trial: FrozenTrial, value: float, is_own: bool) -> None:
        if is_best := value < self._best:
            self._best, self._leader = value, trial.params
        if is_own or is_best:
            number, seed = trial.number, self._seed if is_own else None
            self._search.take(
                Arrival(number + 1, number, value, False, trial.params, trial.distributions, seed)
            )
