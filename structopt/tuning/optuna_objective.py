"""The objective for people who drive Optuna themselves."""

from collections.abc import Mapping
from typing import Any

import optuna

from structopt.algorithms.algorithm import Algorithm
from structopt.evaluation.evaluator import Evaluator
from structopt.evaluation.executors.executor import Executor
from structopt.evaluation.executors.opening import open_executor
from structopt.evaluation.optimiser_target import OptimiserTarget
from structopt.evaluation.target import Order
from structopt.problems.names import ProblemLike
from structopt.tuning.space import SearchSpace


class Objective:
    """Pass it to `study.optimize`. The arguments are those of `structopt.tune`.

    It suggests a structure, runs it, stores its figures as user attributes and returns its score,
    which is to be minimised. A structure that is proposed again is not run again.
    """

    def __init__(
        self,
        problem: ProblemLike,
        *,
        runs: int = 32,
        budget: int | None = None,
        seed: int = 0,
        objective: str = "ert",
        fallback: str = "median",
        algorithm: str | Algorithm = "modular",
        restrict: Mapping[str, Any] | None = None,
        workers: int | Executor | None = 1,
    ) -> None:
        evaluator = Evaluator.checked(
            problem,
            algorithm=algorithm,
            runs=runs,
            budget=budget,
            seed=seed,
            objective=objective,
            fallback=fallback,
        )
        self._space = SearchSpace(evaluator.algorithm, restrict)
        self._workers = workers
        self._known: dict[Any, tuple[float, dict[str, Any]]] = {}
        with open_executor(workers, None, compiled=evaluator.is_compiled) as executor:
            self._evaluator = evaluator.with_targets(evaluator.find_targets(executor))

    def __call__(self, trial: optuna.trial.BaseTrial) -> float:
        configuration = self._space.suggest(trial)
        if configuration not in self._known:
            with open_executor(
                self._workers, None, compiled=self._evaluator.is_compiled
            ) as executor:
                target = OptimiserTarget(self._evaluator, executor)
                [costs] = target.run([Order(configuration, range(target.runs))])
            figures = target.figures(configuration, costs, capped=0)
            self._known[configuration] = target.score(costs), figures
        score, attributes = self._known[configuration]
        for key, value in attributes.items():
            trial.set_user_attr(key, value)
        return score
