"""The result of `compare` on scenarios: test costs, and gains over the default."""

import math
from dataclasses import dataclass, field
from typing import Any, TypedDict

import numpy as np
from scipy import stats

from structopt.comparison.result import LEVEL, Axis, Comparison
from structopt.values import Floats


class ScenarioFacts(TypedDict):
    name: str
    max_runs: int
    train: int  # instances
    test: int
    test_runs: int  # of each answer
    default_name: str | None  # what stands for it where the scenario gives none
    default_costs: list[float] | None  # on those runs, by repeat; None without a default
    default_bad_runs: int
    note: str  # where the test instances are from, if the scenario had none


@dataclass(frozen=True, repr=False)
class ScenarioComparison(Comparison):
    """A trial is one percent of a search's runs, and a score the mean cost of the test runs.

    Costs may have any sign and offset, so regret is a share of the range: 0 for the best of all
    picks on that scenario, and 1 for the worst, or for the default if that is worse.
    """

    scenarios: list[ScenarioFacts] = field(default_factory=list)

    @property
    def checkpoints(self) -> list[int]:
        """The percentages of the runs at which every search was judged."""
        searches = [own[0] for own in next(iter(self.traces.values()))]
        return sorted(set.intersection(*({s["trials"] for s in t["steps"]} for t in searches)))

    def costs(self, name: str, spent: float | None = None, axis: Axis = "trials") -> Floats:
        """Return the test cost of each search's answer after so much; by default of its pick."""
        return self._at(name, "score", spent, axis)

    def regrets(self, name: str, spent: float | None = None, axis: Axis = "trials") -> Floats:
        picks = np.hstack([self.costs(each) for each in self.traces]).max(axis=1)
        defaults = [max(each["default_costs"] or [-math.inf]) for each in self.scenarios]
        ranges = np.maximum(picks, defaults)[:, None] - self._best
        return (self.costs(name, spent, axis) - self._best) / np.where(ranges, ranges, 1)

    def typical_regret(self, name: str, spent: float | None = None, axis: Axis = "trials") -> float:
        return float(self.regrets(name, spent, axis).mean())

    def _losses(self, name: str, spent: float | None, axis: Axis = "trials") -> Floats:
        return self.regrets(name, spent, axis)

    def summary(self) -> dict[str, Any]:
        summary = super().summary()
        del summary["trials"], summary["revisions"]
        for row in summary["configurators"]:
            row["seconds_per_search"] = row.pop("seconds_per_trial") * self.trials
        names = [row["name"] for row in summary["configurators"]]
        scenarios = [
            {**facts, "configurators": [self._figures(name, k) for name in names]}
            for k, facts in enumerate(self.scenarios)
        ]
        return summary | {"scenarios": scenarios}

    def _figures(self, name: str, k: int) -> dict[str, Any]:
        costs, defaults = self.costs(name)[k], self.scenarios[k]["default_costs"]
        picks = [trace["pick"] for trace in self.traces[name][k]]
        gains = None if defaults is None else defaults - costs
        return {
            "name": name,
            "cost": float(costs.mean()),
            "cost_after": {str(n): float(self.costs(name, n)[k].mean()) for n in self.checkpoints},
            "costs": costs.tolist(),
            "gain": None if gains is None else float(gains.mean()),
            "gain_interval": None if gains is None else _interval(gains),
            "bad_runs": sum(pick["bad_runs"] for pick in picks),
            "picks": [pick["configuration"] for pick in picks],
        }


def _interval(gains: Floats) -> list[float] | None:
    """Student's, for the mean: each repeat has a search and test seeds of its own."""
    if len(gains) < 2:
        return None
    reach = stats.t.ppf(1 - LEVEL / 2, len(gains) - 1) * gains.std(ddof=1) / math.sqrt(len(gains))
    return [float(gains.mean() - reach), float(gains.mean() + reach)]
