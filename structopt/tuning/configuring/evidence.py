"""The search's runs so far, with the model of them and what follows from it."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from structopt.algorithms.space import Configuration
from structopt.samplers.gaussian_process import thinned
from structopt.samplers.matern import Covariances
from structopt.scenarios.running import Ran
from structopt.scenarios.space import ScenarioSpace
from structopt.tuning.configuring.coding import Coding
from structopt.tuning.configuring.model import RunModel, first_kernel
from structopt.tuning.configuring.proposals import SURE
from structopt.tuning.configuring.ranks import ScoredRuns, Scorer, by_cost, by_rank
from structopt.values import Floats

_MOST_MODELLED = 320
_REFIT = 1.25  # the factor by which the runs grow between two fits of the kernel
_CAUTION = 0.5  # standard errors by which a new leader must be ahead
_REFERENCE_ROUNDS = 8
_FAILURE = 10  # typical differences between runs, that a run without a cost is worse by


class Evidence:
    def __init__(self, space: ScenarioSpace) -> None:
        self.coding, self.leader = Coding(space), space.default
        self.by_configuration: dict[Configuration, dict[int, Ran]] = {}  # and then by round
        self.by_round: dict[int, list[Ran]] = defaultdict(list)
        self.model: RunModel | None = None
        self._kernel, self._points = first_kernel(self.coding), dict[Configuration, Floats]()
        self._rows: dict[Configuration, int] = {}
        self._beliefs: dict[Configuration, float] = {}  # the latest, also of those left out
        self._count = self._fitted_at = self._modelled_at = 0

    def add(self, ran: Ran, round: int) -> None:
        configuration = ran.job.configuration
        if configuration not in self._points:
            self._points[configuration] = self.coding.point(configuration)
        self.by_configuration.setdefault(configuration, {})[round] = ran
        self.by_round[round].append(ran)
        self._count += 1

    def count(self, configuration: Configuration) -> int:
        return len(self.by_configuration.get(configuration, ()))

    def update(self, needed: Collection[Configuration] = ()) -> None:
        """Fit the model to the runs so far. In a long study it has the `needed`, and a sample."""
        wanted = [c for c in (self.leader, self.coding.space.default, *needed) if self.count(c)]
        is_current = self._count == self._modelled_at and all(c in self._rows for c in wanted)
        if is_current:
            return
        ranked = sorted(self.by_configuration, key=lambda c: self._beliefs.get(c, -math.inf))
        modelled = list(dict.fromkeys([*wanted, *thinned(ranked, _MOST_MODELLED)]))
        self._rows = {configuration: row for row, configuration in enumerate(modelled)}
        model = self._model(self._kernel, by_rank)
        if self._count >= _REFIT * self._fitted_at:
            model = model.refitted()
            self._kernel, self._fitted_at = model.kernel, self._count
        self.model, self._modelled_at = model, self._count
        self._beliefs |= zip(modelled, model.means.tolist(), strict=True)
        self.leader = self.leader if self.count(self.leader) else modelled[0]
        rivals = self.best(10)
        gaps, errors = self.behind(rivals)
        if (bounds := gaps + _CAUTION * errors).min() < 0:
            self.leader = rivals[bounds.argmin()]

    def model_of_costs(self) -> RunModel:
        """Return a coarser model, which sees how bad a bad run is."""
        return self._model(first_kernel(self.coding), by_cost).refitted()

    def _model(self, kernel: Covariances, scorer: Scorer) -> RunModel:
        rounds: dict[int, dict[int, Ran]] = defaultdict(dict)
        for configuration, row in self._rows.items():
            for round, ran in self.by_configuration[configuration].items():
                rounds[round][row] = ran
        points = np.array([self._points[each] for each in self._rows])
        return RunModel(self.coding, kernel, points, ScoredRuns(list(rounds.values()), scorer))

    def best(self, count: int) -> list[Configuration]:
        return sorted(self._rows, key=self._beliefs.__getitem__)[:count]

    def behind(self, these: Sequence[Configuration]) -> tuple[Floats, Floats]:
        """Return by how much they are behind the leader, and the standard errors of that."""
        assert self.model is not None
        return self.model.behind([self._rows[each] for each in these], self._rows[self.leader])

    def estimated_costs(self, these: Sequence[Configuration]) -> Floats:
        """Return the costs that the model expects in the first rounds, which have the most runs."""
        beliefs, estimates = np.array([self._beliefs[each] for each in these]), []
        for round in range(_REFERENCE_ROUNDS):
            runs = [ran for ran in self.by_round.get(round, ()) if math.isfinite(ran.cost)]
            if runs:
                known = [self._beliefs.get(ran.job.configuration) for ran in runs]
                seen = sorted(belief for belief in known if belief is not None)
                estimates.append(_at_same_rank(beliefs, seen, sorted(ran.cost for ran in runs)))
        return np.mean(estimates, axis=0) if estimates else np.zeros(len(these))

    def by_mean_cost(self, finalists: Sequence[Configuration]) -> list[Configuration]:
        """Return them best first, half by the model and half by their costs in shared rounds.

        The model pools all runs, but knows only ranks. A rare disaster shows in the costs alone.
        """
        assert self.model is not None
        own = [self.by_configuration[each] for each in finalists]
        beliefs = np.array([self._beliefs[each] for each in finalists])
        shared = sorted(set.intersection(*map(set, own)))
        if len(shared) > 1 and len(finalists) > 1:
            costs = np.array([[runs[round].cost for runs in own] for round in shared])
            beliefs = beliefs + math.sqrt(self.model.kernel.of.noise) * _excess(costs)
        return [finalists[k] for k in np.argsort(beliefs, kind="stable")]

    def is_surely_cheaper(self, this: Configuration, that: Configuration) -> bool:
        """By the model of costs, which must have both."""
        gap, error = self.model_of_costs().behind([self._rows[this]], self._rows[that])
        return bool(gap < -SURE * error)

    def costliest_rounds(self, count: int) -> list[int]:
        """Return those that weigh most in a mean."""
        medians = {k: np.median([ran.cost for ran in runs]) for k, runs in self.by_round.items()}
        return sorted(medians, key=lambda round: -medians[round])[:count]


def _at_same_rank(beliefs: Floats, seen: list[float], costs: list[float]) -> Floats:
    """Beyond the best that a round has seen, the cost falls only enough to keep the order."""
    if not seen:
        return np.full(len(beliefs), np.median(costs))
    ranks = np.interp(beliefs, seen, np.linspace(0, len(costs) - 1, len(seen)))
    step = 0.01 * (costs[len(costs) // 4] - costs[0])
    return np.interp(ranks, range(len(costs)), costs) + step * np.tanh(
        np.minimum(beliefs - seen[0], 0)
    )


def _excess(costs: Floats) -> Floats:
    """Return each column's mean, in units of the typical difference within a row."""
    is_finite = np.isfinite(costs)
    worst = np.where(is_finite, costs, -math.inf).max(axis=1, keepdims=True)
    filled = np.where(is_finite, costs, np.where(np.isfinite(worst), worst, 0))
    deviations = filled - filled.mean(axis=1, keepdims=True)
    count = costs.shape[1]
    typical = np.abs(deviations).mean() * math.sqrt(math.pi / 2 * count / (count - 1))
    return (deviations / (typical or 1) + _FAILURE * ~is_finite).mean(axis=0)
