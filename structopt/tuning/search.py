"""The study loop: ask for a batch of trials, run them all at once, store each as it finishes.

The sampler works on a copy of the study in memory, and only finished trials go to the storage.
That costs one write a trial instead of twenty, and a kill can leave no trial running.
"""

import contextlib
import copy
import math
import time
from collections.abc import Generator
from typing import Any, NamedTuple

import optuna
from optuna.trial import FrozenTrial, TrialState

from structopt.algorithms.outcomes import Outcomes
from structopt.evaluation.evaluator import Evaluator
from structopt.evaluation.executors.executor import Executor
from structopt.evaluation.measures import Evaluation
from structopt.samplers.genes import NOISE
from structopt.storage.stored_study import StoredStudy
from structopt.tuning.configurators import BATCH, leading_trials, tell
from structopt.tuning.limits import Cost
from structopt.tuning.measured import Measured, trial_attributes
from structopt.tuning.plan import Plan
from structopt.tuning.race import race

_STAGES = "stage_scores"
_MOST_REPEATS = 240  # in a row, before a search without a number of trials gives up


_Results = Generator[tuple[Evaluation, dict[str, Any]], None, None]  # with further attributes


class _Pending(NamedTuple):
    trial: optuna.Trial
    configuration: Any


class Search:
    def __init__(
        self, plan: Plan, evaluator: Evaluator, stored: StoredStudy, executor: Executor, pilot: Cost
    ) -> None:
        self._plan, self._evaluator, self._stored = plan, evaluator, stored
        self._executor = executor
        self._samplers = plan.configurator.samplers(evaluator.seed)
        self._memory = optuna.create_study()
        self._deadline = time.monotonic() + plan.limits.seconds
        self._full_runs = evaluator.runs * len(evaluator.problems)
        self._results: dict[Any, tuple[float, dict[str, Any]]] = {}
        self._repeats = 0
        self.best: Measured | None = None  # of those that had all their runs
        self.finished, self.spent = 0, pilot
        for trial in stored.trials:
            if trial.state.is_finished():
                self._note(trial)

    def leaders(self, count: int) -> list[Any]:
        """Return the best configuration, and those that come next."""
        trials = leading_trials(self._memory, self._samplers(self.finished))
        codes = [
            trial.user_attrs["structure"] for trial in trials if "new_runs" in trial.user_attrs
        ]
        codes = list(dict.fromkeys([str(self.best and self.best.structure), *codes]))
        return list(map(self._evaluator.algorithm.configuration, codes[:count]))

    def run(self) -> Generator[None, None, None]:
        """Go on to the plan's number of trials or one of its limits, yielding after each trial."""
        stored = self._stored.trials
        total = max(self._plan.most_trials, len(stored))
        for first in range(0, total, BATCH):
            numbers = range(first, min(first + BATCH, total))
            if all(n < len(stored) and stored[n].state.is_finished() for n in numbers):
                self._memory.add_trials(stored[first : numbers.stop])
                continue
            pending = self._ask_batch(numbers)
            while pending:
                count = min(len(pending), self._plan.limits.affordable(self._evaluator, self.spent))
                if not count or self._is_over:
                    return
                part, pending = pending[: int(count)], pending[int(count) :]
                with contextlib.closing(self._run_trials(part, first)) as steps:
                    for _ in steps:
                        yield
                        if self._is_over and not self._plan.race:  # a race has run them all by now
                            return

    @property
    def _is_over(self) -> bool:
        is_stuck = self._plan.trials is None and self._repeats >= _MOST_REPEATS
        return self.best is not None and (is_stuck or time.monotonic() > self._deadline)

    def _ask_batch(self, numbers: range) -> list[_Pending]:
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
            running.state, running.values = TrialState.RUNNING, None
            running.datetime_complete = None
            self._memory.add_trial(running)
            told_later.append(before)
        for before in told_later:
            value = before.value if before.state == TrialState.COMPLETE else None
            tell(self._memory, before.number, value, before.state)
        return pending

    def _ask(self, number: int, unfinished: FrozenTrial | None, asked: list[Any]) -> _Pending:
        algorithm = self._evaluator.algorithm
        starts = [c for c in self._plan.start if c not in self._results and c not in asked]
        if unfinished is not None:
            given = unfinished.system_attrs.get("fixed_params", {}) | unfinished.params
            self._memory.enqueue_trial(given)
        elif starts:
            self._memory.enqueue_trial(algorithm.values(starts[0]))
        self._memory.sampler = self._samplers(number)
        trial = self._memory.ask()
        return _Pending(trial, self._plan.space.suggest(trial))

    def _run_trials(self, pending: list[_Pending], first: int) -> Generator[None, None, None]:
        new = list(dict.fromkeys(c for _, c in pending if c not in self._results))
        results = self._race(new, first) if self._plan.race else self._run_in_full(new)
        with contextlib.closing(results):
            for trial, configuration in pending:
                extra: dict[str, Any] = {"new_runs": 0, "new_evaluations": 0}
                if configuration not in self._results:
                    evaluation, extra = next(results)
                    self._results[configuration] = evaluation.score, trial_attributes(evaluation)
                    extra["new_runs"] = evaluation.runs
                    extra["new_evaluations"] = int(evaluation.evaluations.sum())
                score, attributes = self._results[configuration]
                if self._plan.race:
                    extra[NOISE] = self._full_runs / attributes["runs"]
                for key, value in (attributes | extra).items():
                    trial.set_user_attr(key, value)
                finished = tell(self._memory, trial.number, score)
                self._stored.add(finished)
                self._note(finished)
                yield

    def _run_in_full(self, new: list[Any]) -> _Results:
        with contextlib.closing(self._evaluator.evaluate(new, self._executor)) as evaluations:
            yield from ((evaluation, {}) for evaluation in evaluations)

    def _race(self, new: list[Any], first: int) -> _Results:
        so_far: dict[Any, Evaluation] = {}

        def extend(some: list[Any], replicates: range) -> list[list[Outcomes]]:
            for more in self._evaluator.evaluate(some, self._executor, replicates):
                before = so_far.get(more.structure)
                so_far[more.structure] = more if before is None else before.extended(more)
            return [so_far[configuration].outcomes for configuration in some]

        trials = self._stored.trials
        full = (t for t in trials[:first] if t.user_attrs.get("new_runs") == self._full_runs)
        incumbent = min((trial.values[0] for trial in full), default=math.inf)
        earlier = [trial.user_attrs.get(_STAGES, []) for trial in trials[first : first + BATCH]]
        scores = race(new, extend, self._evaluator.scoring, incumbent, earlier)
        for configuration, own in zip(new, scores, strict=True):
            yield so_far[configuration], {_STAGES: own}

    def _note(self, trial: FrozenTrial) -> None:
        self.finished += 1
        attributes = trial.user_attrs
        if trial.state != TrialState.COMPLETE or "new_runs" not in attributes:
            return  # someone else's trial: the sampler sees it, but it was not measured our way
        self.spent = self.spent.plus(attributes["new_runs"], attributes["new_evaluations"])
        self._repeats = 0 if attributes["new_runs"] else self._repeats + 1
        measured = Measured.read(self._evaluator.algorithm, attributes | {"score": trial.value})
        figures = {key: attributes[key] for key in measured.summary() if key in attributes}
        self._results[measured.structure] = measured.score, figures
        if measured.runs == self._full_runs:
            self.best = min(self.best or measured, measured, key=_order)


def _order(measured: Measured) -> tuple[float, float]:
    return measured.score, measured.ert  # median errors tie wherever most runs succeed
