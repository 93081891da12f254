"""The study loop: ask for a batch of trials, run them all at once, store each as it finishes.

The sampler works on a copy of the study in memory, and only finished trials go to the storage.
That costs one write a trial instead of twenty, and a kill can leave no trial running.
"""

import contextlib
import copy
from collections.abc import Generator, Iterator
from typing import Any, NamedTuple

import optuna
from optuna.trial import FrozenTrial, TrialState

from structopt.evaluation.evaluator import Evaluator
from structopt.evaluation.executor import Executor
from structopt.tuning.configurators import BATCH
from structopt.tuning.measured import Measured, trial_attributes
from structopt.tuning.plan import Plan
from structopt.tuning.stored_study import StoredStudy


class _Pending(NamedTuple):
    trial: optuna.Trial
    configuration: Any


class Search:
    def __init__(
        self, plan: Plan, evaluator: Evaluator, stored: StoredStudy, executor: Executor
    ) -> None:
        self._plan, self._evaluator, self._stored = plan, evaluator, stored
        self._executor = executor
        self._samplers = plan.configurator.samplers(evaluator.seed)
        self._memory = optuna.create_study()
        self._results: dict[Any, tuple[float, dict[str, Any]]] = {}
        self.measured: dict[Any, Measured] = {}
        self.best: Measured | None = None
        self.finished = self.runs = 0
        for trial in stored.trials:
            if trial.state.is_finished():
                self._note(trial)

    def leaders(self, count: int) -> list[Measured]:
        return sorted(self.measured.values(), key=_order)[:count]

    def run(self) -> Generator[None, None, None]:
        """Go on to the plan's number of trials, yielding after each."""
        stored = self._stored.trials
        total = max(self._plan.trials, len(stored))
        for first in range(0, total, BATCH):
            numbers = range(first, min(first + BATCH, total))
            if all(n < len(stored) and stored[n].state.is_finished() for n in numbers):
                self._memory.add_trials(stored[first : numbers.stop])
            else:
                yield from self._run_batch(numbers)

    def _run_batch(self, numbers: range) -> Iterator[None]:
        pending: list[_Pending] = []
        told_later: list[FrozenTrial] = []
        stored = self._stored.trials
        for number in numbers:
            before = stored[number] if number < len(stored) else None
            if before is None or not before.state.is_finished():
                pending.append(self._ask(number, before, [p.configuration for p in pending]))
                continue
            # In an unbroken study the rest of the batch was asked for while this one still ran.
            running = copy.copy(before)
            running.state, running.values, running.datetime_complete = (
                TrialState.RUNNING,
                None,
                None,
            )
            self._memory.add_trial(running)
            told_later.append(before)
        for before in told_later:
            values = before.values if before.state == TrialState.COMPLETE else None
            self._tell(before.number, values, before.state)

        new = list(dict.fromkeys(c for _, c in pending if c not in self._results))
        with contextlib.closing(self._evaluator.evaluate(new, self._executor)) as evaluations:
            for trial, configuration in pending:
                spent = 0
                if configuration not in self._results:
                    evaluation = next(evaluations)
                    self._results[configuration] = evaluation.score, trial_attributes(evaluation)
                    spent = evaluation.runs
                self._finish(trial, *self._results[configuration], spent)
                yield

    def _ask(self, number: int, unfinished: FrozenTrial | None, asked: list[Any]) -> _Pending:
        algorithm = self._evaluator.algorithm
        starts = [c for c in self._plan.start if c not in self.measured and c not in asked]
        if unfinished is not None:
            given = unfinished.system_attrs.get("fixed_params", {}) | unfinished.params
            self._memory.enqueue_trial(given)
        elif starts:
            self._memory.enqueue_trial(algorithm.values(starts[0]))
        self._memory.sampler = self._samplers(number)
        trial = self._memory.ask()
        return _Pending(trial, self._plan.space.suggest(trial))

    def _tell(self, number: int, values: list[float] | None, state: TrialState) -> FrozenTrial:
        try:
            return self._memory.tell(number, values, state)
        except RuntimeError as error:
            # Exhaustive samplers try to stop an `optimize` loop when they have seen everything.
            if "Study.stop" not in str(error):
                raise
            return self._memory.get_trials(deepcopy=False)[number]

    def _finish(
        self, trial: optuna.Trial, score: float, attributes: dict[str, Any], spent: int
    ) -> None:
        for key, value in (attributes | {"new_runs": spent}).items():
            trial.set_user_attr(key, value)
        finished = self._tell(trial.number, [score], TrialState.COMPLETE)
        self._stored.add(finished)
        self._note(finished)

    def _note(self, trial: FrozenTrial) -> None:
        self.finished += 1
        attributes = trial.user_attrs
        if trial.state != TrialState.COMPLETE or "new_runs" not in attributes:
            return  # someone else's trial: the sampler sees it, but it was not measured our way
        self.runs += attributes["new_runs"]
        measured = Measured.read(self._evaluator.algorithm, attributes | {"score": trial.value})
        figures = {key: attributes[key] for key in measured.summary() if key in attributes}
        self._results[measured.structure] = measured.score, figures
        self.measured[measured.structure] = measured
        self.best = min(self.best or measured, measured, key=_order)


def _order(measured: Measured) -> tuple[float, float]:
    return measured.score, measured.ert  # median errors tie wherever most runs succeed
