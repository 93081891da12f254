"""A scenario on some of its instances as a `Target`. Effort is the target's time."""

import math
from collections.abc import Generator, Mapping, Sequence
from typing import Any

import numpy as np

from structopt.algorithms.space import Configuration
from structopt.algorithms.task import derive_seed
from structopt.evaluation.target import Order, Target
from structopt.scenarios.running import Job, Ran, Runner
from structopt.scenarios.scenario import Scenario
from structopt.tuning.configuring.run_log import RunLog

_SEEDS = 2**31 - 1  # what a C program's int holds, and irace gives


class ScenarioTarget(Target[list[Ran]]):
    """A run that the log holds is not made again.

    Args:
        instances: Positions in the scenario's, in the order in which they are to be used.
        seed: That of its runs' seeds.
        until: The monotonic time at which runs are abandoned, and missing from the costs.
    """

    runs = 1

    def __init__(
        self,
        scenario: Scenario,
        instances: Sequence[int],
        seed: int,
        runner: Runner,
        log: RunLog,
        until: float = math.inf,
    ) -> None:
        self.scenario, self.space, self.instances = scenario, scenario.space, instances
        self.seed, self.runner, self.log, self.until = seed, runner, log, until

    def configuration(self, values: Mapping[str, Any]) -> Configuration:
        return self.scenario.space.rounded(values)

    def job(self, configuration: Configuration, round: int, cap: float | None = None) -> Job:
        """Rounds go through the instances, and then through them again with other seeds."""
        repeat, place = divmod(round, len(self.instances))
        instance = self.instances[place]
        seed = derive_seed(self.seed, f"instance {instance} run {repeat}") % _SEEDS + 1
        return Job(configuration, instance, seed, cap)

    def run(self, orders: Sequence[Order]) -> Generator[tuple[list[Ran], ...], None, None]:
        """The orders take turns on each instance, so that all are equally far at any time."""
        size = len(self.instances)
        jobs = {
            (seed * size + place, k): self.job(order.configuration, seed * size + place)
            for k, order in enumerate(orders)
            for seed in order.seeds
            for place in range(size)
        }
        for job in dict.fromkeys(jobs[key] for key in sorted(jobs)):
            if self.log.find(job) is None:
                self.runner.submit(job)
        for ran in self.runner.completed(self.until):
            self.log.add(ran)
        for k, order in enumerate(orders):
            found = [
                [self.log.find(jobs[s * size + p, k]) for s in order.seeds] for p in range(size)
            ]
            yield tuple(list(filter(None, own)) for own in found)

    def score(self, costs: Sequence[list[Ran]]) -> float:
        """Return the mean cost of the runs that have one."""
        finite = [ran.cost for own in costs for ran in own if math.isfinite(ran.cost)]
        return float(np.mean(finite)) if finite else math.nan

    def effort(self, costs: Sequence[list[Ran]]) -> float:
        return sum(ran.time for own in costs for ran in own)
