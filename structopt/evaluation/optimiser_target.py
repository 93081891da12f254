"""An optimiser on problems as a `Target`. Effort is evaluations; milestones are the 51 levels."""

import dataclasses
import math
from collections.abc import Generator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from structopt.algorithms.space import Parameter
from structopt.algorithms.task import Runs
from structopt.errors import InputError
from structopt.evaluation.evaluator import Evaluator
from structopt.evaluation.executors.executor import Executor
from structopt.evaluation.measures import Evaluation
from structopt.evaluation.target import FINISH, Order, Target
from structopt.values import Floats


def check_can_cap(objective: str) -> None:
    if objective != "ert":
        raise InputError(
            f"cap needs the objective ert: {objective} is known only at a run's end; use race"
        )


class OptimiserTarget(Target[Runs]):
    """`space` may narrow the algorithm's. For `inspects`, see `Evaluator.run`."""

    tie_breaker = "ert"  # median errors tie wherever most runs succeed

    def __init__(
        self,
        evaluator: Evaluator,
        executor: Executor,
        space: Mapping[str, Parameter] | None = None,
        *,
        inspects: bool = True,
    ) -> None:
        self.evaluator, self._executor, self._inspects = evaluator, executor, inspects
        self.space = space or evaluator.algorithm.space
        self.instances, self.runs = evaluator.problems, evaluator.runs

    def configuration(self, values: Mapping[str, Any]) -> Any:
        return self.evaluator.algorithm.configuration(values)

    def run(self, orders: Sequence[Order]) -> Generator[tuple[Runs, ...], None, None]:
        return self.evaluator.run(orders, self._executor, inspects=self._inspects)

    def score(self, costs: Sequence[Runs]) -> float:
        return float(self.evaluator.scoring([runs.outcomes for runs in costs]))

    def effort(self, costs: Sequence[Runs]) -> int:
        return sum(int(runs.evaluations.sum()) for runs in costs)

    def figures(self, configuration: Any, costs: Sequence[Runs], capped: int) -> dict[str, Any]:
        own = Evaluation(configuration, "", tuple(costs), self.evaluator.scoring)
        if capped:  # no measure of such runs may pass for a real one
            successes = own.successes - capped
            return {"structure": str(configuration), "runs": own.runs, "successes": successes}
        # Nothing infinite: the dashboard sorts an attribute only if it is a number.
        finite = {key: value for key, value in own.summary().items() if value is not None}
        return {key: value for key, value in finite.items() if key not in ("score", "coco_ert")}

    def join(self, earlier: Runs, later: Runs) -> Runs:
        return Runs.join([earlier, later])

    def resampled_scores(self, costs: Sequence[Runs], draws: NDArray[np.int64]) -> Floats:
        pairs = zip(costs, draws, strict=True)
        return self.evaluator.scoring([runs.outcomes[own] for runs, own in pairs])

    def milestones(self, costs: Runs) -> list[int]:
        """Return the final level, if any run reached it, and where few did an easier one.

        That is the hardest which half of the runs reach.
        """
        levels = [FINISH] * bool(costs.outcomes.succeeded.any())
        common = np.flatnonzero(2 * np.count_nonzero(costs.hits, axis=0) >= len(costs))
        if len(common) and common[-1] < costs.hits.shape[1] - 1:
            levels.append(int(common[-1]))
        return levels

    def charges(self, costs: Runs, milestone: int) -> tuple[Floats, Floats]:
        """As for the ERT, a miss is charged the whole budget."""
        if milestone == FINISH:
            return costs.outcomes.costs.astype(float), costs.outcomes.succeeded.astype(float)
        hits = costs.hits[:, milestone]
        return np.where(hits > 0, hits, costs.budget).astype(float), (hits > 0).astype(float)

    def at_best(self, costs: Runs, cap: float) -> tuple[Runs, int]:
        last = math.ceil(cap)
        if last >= costs.budget or not (capped := costs.evaluations >= last).any():
            return costs, 0
        hits = np.where(capped[:, None] & (costs.hits == 0), last, costs.hits)
        return dataclasses.replace(costs, hits=hits), int(capped.sum())
