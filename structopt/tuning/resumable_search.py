"""The search as `tune` runs it: on real runs, within limits, and kept in a storage.

Only finished trials go to the storage. That costs one write a trial instead of twenty, and a kill
can leave no trial running.
"""

import contextlib
from collections.abc import Generator
from concurrent.futures import CancelledError
from typing import Any

from optuna.trial import FrozenTrial, TrialState

from structopt.algorithms.algorithm import Algorithm
from structopt.evaluation.evaluator import Evaluator
from structopt.evaluation.executors.executor import Executor
from structopt.evaluation.measures import Measured
from structopt.evaluation.optimiser_target import OptimiserTarget
from structopt.samplers import CAPPED
from structopt.storage.stored_study import StoredStudy
from structopt.tuning.plan import Plan
from structopt.tuning.racing.capping import MARKS
from structopt.tuning.racing.entrants import Spent, TrialResult
from structopt.tuning.search_loop import MOST_REPEATS, SearchLoop
from structopt.tuning.validation.validate import LEADERS, runs_to_validate

_STAGES = "stage_scores"


class ResumableSearch:
    def __init__(
        self,
        plan: Plan,
        evaluator: Evaluator,
        stored: StoredStudy,
        executor: Executor,
        pilot: Spent,
    ) -> None:
        self._plan, self._evaluator, self._stored, self._pilot = plan, evaluator, stored, pilot
        self.loop = SearchLoop(
            OptimiserTarget(evaluator, executor, plan.space.parameters),
            plan.configurator.samplers(evaluator.seed),
            races=plan.race,
            caps=plan.options.cap,
            start={each: evaluator.algorithm.values(each) for each in plan.start},
            stored=stored.trials,
            attributes=_attributes,
        )
        for trial in stored.trials:
            # The sampler sees someone else's trial too, but that was not measured our way.
            if trial.state == TrialState.COMPLETE and "new_runs" in trial.user_attrs:
                self.loop.note(trial.number, _read(trial, evaluator.algorithm))
        self._best: tuple[TrialResult, Measured] | None = None
        self._clock = plan.limits.clock
        self._began, self._stored_runs = self._clock.seconds, self.loop.spent.runs

    @property
    def spent(self) -> Spent:
        return self._pilot.plus(*self.loop.spent)

    @property
    def best(self) -> Measured | None:
        if (best := self.loop.best) is None:
            return None
        if self._best is None or self._best[0] is not best:  # it is asked for after every trial
            figures = {**best.figures, "score": best.score}
            self._best = best, Measured.read(self._evaluator.algorithm, figures)
        return self._best[1]

    def run(self) -> Generator[None, None, None]:
        """Go on to the plan's number of trials or one of its limits, yielding after each trial."""
        trials = self.loop.run(self._plan.most_trials, self._affordable, self._is_over)
        try:
            with contextlib.closing(trials):
                for trial in trials:
                    self._stored.add(trial)
                    yield
        except CancelledError:
            if self.loop.best is None or not self._clock.ran_out.is_set():
                raise

    def _affordable(self) -> float:
        return self._plan.limits.affordable(self._evaluator, self.spent)

    def _is_over(self) -> bool:
        is_stuck = self._plan.trials is None and self.loop.repeats >= MOST_REPEATS
        is_late = self._clock.seconds + self._seconds_for_validation() > self._plan.limits.deadline
        return self.loop.best is not None and (is_stuck or is_late)

    def _seconds_for_validation(self) -> float:
        """Return the time to keep for it, at the search's pace; none if that is most of it."""
        plan, new_runs = self._plan, self.loop.spent.runs - self._stored_runs
        each = (self._clock.seconds - self._began) / new_runs if new_runs else 0
        seconds = each * runs_to_validate(plan, LEADERS) * len(self._evaluator.problems)
        return seconds if seconds < plan.limits.seconds / 2 else 0


def _attributes(result: TrialResult) -> dict[str, Any]:
    stages = {_STAGES: result.stages} if result.stages else {}
    spent = {"new_runs": result.spent.runs, "new_evaluations": result.spent.effort}
    return {**result.figures, **stages, **spent}


def _read(trial: FrozenTrial, algorithm: Algorithm) -> TrialResult:
    """The inverse of `_attributes`."""
    stored = trial.user_attrs
    measured = Measured.read(algorithm, stored | {"score": trial.value})
    figures = {key: stored[key] for key in (*measured.summary(), CAPPED, MARKS) if key in stored}
    spent, stages = Spent(stored["new_runs"], stored["new_evaluations"]), stored.get(_STAGES, ())
    return TrialResult(measured.structure, measured.score, measured.runs, spent, figures, stages)
