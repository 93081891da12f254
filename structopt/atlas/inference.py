"""What a few runs on a new problem say about all of the atlas's configurations.

The atlas's problems are weighted by how well their costs match the runs. The weighted problems
give a normal distribution of all costs, which is then conditioned on the runs themselves.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from structopt.atlas.choice import Situation, is_affordable, problem_weights
from structopt.atlas.measurements import BUDGETS, DIMENSIONS, Atlas, load_atlas, nearest
from structopt.es.structure import STANDARD
from structopt.values import Floats

# Weights of the five targets: what is wanted, and what shows a problem's kind where that is rare.
GOAL = np.array([0.05, 0.1, 0.15, 0.25, 0.45])
_EARLY = np.array([0.4, 0.4, 0.2, 0.0, 0.0])

# All are deviations of a cost, so of log₁₀ evaluations.
_OFFSET = 0.3  # by which all costs differ between two problems of one kind
_MISMATCH = 0.15  # by which one configuration's differ beyond that
_OWN = 0.06  # what no problem of the atlas predicts of a configuration
_RUN = 0.2  # between runs, until they show their own
_UNWEIGHTED_SHARE = 0.15  # kept for all problems, since the new one may be like none


class Belief(NamedTuple):
    """Of each configuration's cost, and which problems it rests on."""

    mean: Floats
    covariance: Floats
    weights: Floats

    def against(self, rival: int) -> tuple[Floats, Floats]:
        """Return how far each cost lies below the rival's, and the deviation of that."""
        own = self.covariance.diagonal()
        variance = own + own[rival] - 2 * self.covariance[rival]
        return self.mean[rival] - self.mean, np.sqrt(variance.clip(1e-12))


class Inference:
    """Runs may be shorter than those that the advice is for."""

    def __init__(
        self, situation: Situation, run_budget: int, keep: str, without: tuple[int, ...] = ()
    ) -> None:
        atlas, n = load_atlas(), situation.dimension
        d, weights = nearest(DIMENSIONS, n), problem_weights(atlas, situation, without)
        columns = [
            k
            for k, text in enumerate(atlas.configurations)
            if text == keep or (atlas.runs[d, k] and is_affordable(text, situation))
        ]
        costs = _completed(atlas, d)[:, weights > 0][:, :, columns]
        self.configurations = [atlas.configurations[k] for k in columns]
        self.problems = [atlas.problems[p] for p in np.flatnonzero(weights)]
        self.goal = costs[BUDGETS.index(situation.budget)] @ GOAL  # by problem and configuration
        self._seen, self._prior = costs[nearest(BUDGETS, run_budget / n)], weights[weights > 0]

    def belief(self, observed: Mapping[int, Floats]) -> Belief:
        """`observed` has, for some configurations, each run's cost for each target."""
        tried, runs = list(observed), list(observed.values())
        counts = np.array([len(each) for each in runs])
        means = np.array([each.mean(axis=0) for each in runs])
        noise = _variance(runs) / counts
        weights = self._resemblance(self._seen[:, tried] - means, noise)

        seen, spread = self._seen[:, tried] @ GOAL, np.sqrt(weights)[:, None]
        goal_mean, seen_mean = weights @ self.goal, weights @ seen
        goal, seen = spread * (self.goal - goal_mean), spread * (seen - seen_mean)
        own = _OFFSET**2 + _OWN**2 * np.eye(len(goal_mean))
        cross = goal.T @ seen + own[:, tried]
        among = seen.T @ seen + own[tried][:, tried] + np.diag(noise)
        gain = np.linalg.solve(among, cross.T).T
        mean = goal_mean + gain @ (means @ GOAL - seen_mean)
        return Belief(mean, goal.T @ goal + own - gain @ cross.T, weights)

    def _resemblance(self, differences: Floats, noise: Floats) -> Floats:
        precision, misfit = 1 / (_MISMATCH**2 + noise), np.zeros(len(differences))
        for residuals in (differences @ GOAL, differences @ _EARLY):
            shared = (residuals @ precision) ** 2 / (precision.sum() + _OFFSET**-2)
            misfit += residuals**2 @ precision - shared
        # The two summaries overlap, so each counts half.
        weights = self._prior * np.exp((misfit.min() - misfit) / 4)
        prior = self._prior / self._prior.sum()
        return (1 - _UNWEIGHTED_SHARE) * weights / weights.sum() + _UNWEIGHTED_SHARE * prior


def _variance(runs: list[Floats]) -> Floats:
    """Return that of each configuration's runs, drawn towards the pooled one."""
    squares = np.array([(each @ GOAL).var() * len(each) for each in runs])
    freedom = np.array([len(each) - 1 for each in runs])
    pooled = (squares.sum() + 2 * _RUN**2) / (freedom.sum() + 2)
    return (squares + 6 * pooled) / (freedom + 6)


def _completed(atlas: Atlas, d: int) -> Floats:
    """Where a cost was not measured, take its lead over the standard from the dimension below."""
    standard, costs = [atlas.configurations.index(STANDARD)], atlas.costs[0]
    for own in atlas.costs[1 : d + 1]:
        costs = np.where(np.isnan(own), costs - costs[:, :, standard] + own[:, :, standard], own)
    return costs
