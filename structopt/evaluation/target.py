"""What a study measures: configurations that run on instances with seeds, each run at a cost.

The search loop and the races know nothing else. `optimiser_target.py` has the usual kind.
"""

from abc import ABC, abstractmethod
from collections.abc import Generator, Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from structopt.algorithms.space import Parameter
from structopt.values import Floats

Costs = TypeVar("Costs")  # of some runs on one instance, in whatever form the target likes

FINISH = -1  # the milestone at which a run has done its job


class Order(NamedTuple):
    """For one run of a configuration with each seed on each instance."""

    configuration: Any
    seeds: range  # by number; all configurations meet the same
    caps: Sequence[float | None] | None = None  # by instance: the effort at which a run is ended


class Target(ABC, Generic[Costs]):
    """A run depends on its configuration, instance and seed alone, and a cap only ends it early.

    A race also needs `join` and `resampled_scores`, and one with caps `charges` and `at_best`.
    """

    space: Mapping[str, Parameter]
    instances: Sequence[Any]
    runs: int  # on each instance, in a full trial
    tie_breaker = ""  # the one among `figures` that orders equal scores

    @abstractmethod
    def configuration(self, values: Mapping[str, Any]) -> Any:
        """Return the one with these values of the parameters that apply. It must be hashable."""

    @abstractmethod
    def run(self, orders: Sequence[Order]) -> Generator[tuple[Costs, ...], None, None]:
        """Start them all at once, and yield each one's costs by instance, in order."""

    @abstractmethod
    def score(self, costs: Sequence[Costs]) -> float:
        """Return what a search minimises: finite, and on one scale for any number of runs."""

    def effort(self, costs: Sequence[Costs]) -> float:
        """Return what these runs really spent, such as evaluations or seconds."""
        return 0

    def figures(self, configuration: Any, costs: Sequence[Costs], capped: int) -> dict[str, Any]:
        """Return what its trial is to record, as JSON. `capped` of the runs stand `at_best`."""
        return {}

    def join(self, earlier: Costs, later: Costs) -> Costs:
        raise NotImplementedError

    def resampled_scores(self, costs: Sequence[Costs], draws: NDArray[np.int64]) -> Floats:
        """Return a score for each resample. `draws` has runs' positions by instance and that."""
        raise NotImplementedError

    def milestones(self, costs: Costs) -> list[int]:
        """Return those by which others can be held against these runs; `FINISH` comes first."""
        return [FINISH]

    def charges(self, costs: Costs, milestone: int) -> tuple[Floats, Floats]:
        """Return the effort that each run is charged for it, and 1 for each that reached it."""
        raise NotImplementedError

    def at_best(self, costs: Costs, cap: float) -> tuple[Costs, int]:
        """Return the runs as if each capped one had finished right there, and how many were."""
        raise NotImplementedError
