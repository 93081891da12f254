"""A `Target` that has nothing to do with optimisers."""

import numpy as np

from structopt import Choice, Number
from structopt.algorithms.space import Configuration
from structopt.evaluation.target import Target

SIZES = {"small.cnf": 0.01, "medium.cnf": 0.1, "large.cnf": 0.5}  # the best's typical seconds


class MadeUpSolver(Target):
    """Its costs are noisy running times. `seconds` and `made` count all that it really ran."""

    space = {"branching": Choice(["first", "random", "active"]), "restart": Number(0, 7)}
    instances = tuple(SIZES)
    runs = 16
    best = Configuration({"branching": "active", "restart": 5})

    def __init__(self):
        self.seconds, self.made = 0.0, 0

    def configuration(self, values):
        return Configuration(values)

    def _time(self, configuration, instance, seed):
        branching = self.space["branching"].options.index(configuration["branching"])
        restart = configuration["restart"]
        rng = np.random.default_rng([branching, restart, self.instances.index(instance), seed])
        return SIZES[instance] * 3 ** (2 - branching) * (1 + abs(restart - 5)) * rng.gamma(9, 1 / 9)

    def run(self, orders):
        for configuration, seeds, caps in orders:
            costs = tuple(
                np.minimum([self._time(configuration, instance, s) for s in seeds], cap or np.inf)
                for instance, cap in zip(self.instances, caps or [None] * len(SIZES), strict=True)
            )
            self.seconds += self.effort(costs)
            self.made += sum(map(len, costs))
            yield costs

    def score(self, costs):
        return float(_geometric_mean_of_means(costs))

    def effort(self, costs):
        return float(np.sum(costs))

    def join(self, earlier, later):
        return np.concatenate([earlier, later])

    def resampled_scores(self, costs, draws):
        return _geometric_mean_of_means([c[own] for c, own in zip(costs, draws, strict=True)])

    def charges(self, costs, milestone):
        return costs, np.ones(len(costs))

    def at_best(self, costs, cap):
        return costs, int(np.count_nonzero(costs >= cap))


def _geometric_mean_of_means(times):
    return np.exp(np.log(np.mean(times, axis=-1)).mean(axis=0))
