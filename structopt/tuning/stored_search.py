"""The search as `tune` runs it: on real runs, within limits, and kept in a storage.

Only finished trials go to the storage. That costs one write a trial instead of twenty, and a kill
can leave no trial running.
"""

import contextlib
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from typing import Any

import optuna
from optuna.trial import FrozenTrial, TrialState

from structopt.algorithms.outcomes import Outcomes
from structopt.evaluation.evaluator import Evaluator
from structopt.evaluation.executors.executor import Executor
from structopt.evaluation.measures import Evaluation
from structopt.samplers.genes import CAPPED
from structopt.storage.stored_study import StoredStudy
from structopt.tuning.limits import Cost
from structopt.tuning.measured import Measured, trial_attributes
from structopt.tuning.plan import Plan
from structopt.tuning.racing.capping import MARKS, CappedRace
from structopt.tuning.racing.race import race
from structopt.tuning.search import Result, Results, Search
from structopt.tuning.space import SearchSpace
from structopt.tuning.validation.validate import LEADERS, runs_to_validate

_STAGES = "stage_scores"
_MOST_REPEATS = 240  # in a row, before a search without a number of trials gives up


class StoredSearch:
    def __init__(
        self, plan: Plan, evaluator: Evaluator, stored: StoredStudy, executor: Executor, pilot: Cost
    ) -> None:
        self._plan, self._evaluator, self._stored, self._pilot = plan, evaluator, stored, pilot
        source = _RealRuns(plan.space, evaluator, executor)
        self._search = Search(
            source,
            plan.configurator.samplers(evaluator.seed),
            races=plan.race,
            caps=plan.options.cap,
            start={each: evaluator.algorithm.values(each) for each in plan.start},
            stored=stored.trials,
        )
        for trial in stored.trials:
            # The sampler sees someone else's trial too, but that was not measured our way.
            if trial.state == TrialState.COMPLETE and "new_runs" in trial.user_attrs:
                self._search.note(trial.number, source.read(trial))
        self._best: tuple[Result, Measured] | None = None
        self._clock = plan.limits.clock
        self._began, self._stored_runs = self._clock.seconds, self._search.spent.runs

    @property
    def finished(self) -> int:
        return self._search.finished

    @property
    def spent(self) -> Cost:
        return self._pilot.plus(*self._search.spent)

    @property
    def best(self) -> Measured | None:
        if (best := self._search.best) is None:
            return None
        if self._best is None or self._best[0] is not best:  # it is asked for after every trial
            figures = {**best.figures, "score": best.score}
            self._best = best, Measured.read(self._evaluator.algorithm, figures)
        return self._best[1]

    def leaders(self, count: int) -> list[Any]:
        return self._search.leaders(count)

    def run(self) -> Generator[None, None, None]:
        """Go on to the plan's number of trials or one of its limits, yielding after each trial."""
        trials = self._search.run(self._plan.most_trials, self._affordable, self._is_over)
        try:
            with contextlib.closing(trials):
                for trial in trials:
                    self._stored.add(trial)
                    yield
        except CancelledError:
            if self._search.best is None or not self._clock.ran_out.is_set():
                raise

    def _affordable(self) -> float:
        return self._plan.limits.affordable(self._evaluator, self.spent)

    def _is_over(self) -> bool:
        is_stuck = self._plan.trials is None and self._search.repeats >= _MOST_REPEATS
        is_late = self._clock.seconds + self._seconds_for_validation() > self._plan.limits.deadline
        return self._search.best is not None and (is_stuck or is_late)

    def _seconds_for_validation(self) -> float:
        """Return the time to keep for it, at the search's pace; none if that is most of it."""
        plan, new_runs = self._plan, self._search.spent.runs - self._stored_runs
        each = (self._clock.seconds - self._began) / new_runs if new_runs else 0
        seconds = each * runs_to_validate(plan, LEADERS) * len(self._evaluator.problems)
        return seconds if seconds < plan.limits.seconds / 2 else 0


class _RealRuns:
    """The search's `Source`."""

    def __init__(self, space: SearchSpace, evaluator: Evaluator, executor: Executor) -> None:
        self._space, self._evaluator, self._executor = space, evaluator, executor
        self.full_runs = evaluator.runs * len(evaluator.problems)

    def suggest(self, trial: optuna.Trial) -> Any:
        return self._space.suggest(trial)

    def run_in_full(self, candidates: list[Any]) -> Results:
        evaluations = self._evaluator.evaluate(candidates, self._executor)
        with contextlib.closing(evaluations):
            yield from map(_result, evaluations)

    def race(
        self, candidates: list[Any], incumbent: float, earlier: list[Sequence[float]]
    ) -> Results:
        so_far: dict[Any, Evaluation] = {}

        def extend(some: list[Any], replicates: range) -> list[list[Outcomes]]:
            for more in self._evaluator.evaluate(some, self._executor, replicates):
                before = so_far.get(more.structure)
                so_far[more.structure] = more if before is None else before.extended(more)
            return [so_far[candidate].outcomes for candidate in some]

        scores = race(candidates, extend, self._evaluator.scoring, incumbent, earlier)
        for candidate, own in zip(candidates, scores, strict=True):
            yield _result(so_far[candidate], own)

    def race_with_caps(
        self, candidates: list[Any], opening: Result | None, leader: Result | None
    ) -> Results:
        return CappedRace(self._evaluator, self._executor).run(candidates, opening, leader)

    def attributes(self, result: Result) -> dict[str, Any]:
        stages = {_STAGES: result.stages} if result.stages else {}
        cost = {"new_runs": result.cost.runs, "new_evaluations": result.cost.evaluations}
        return {**result.figures, **stages, **cost}

    def read(self, trial: FrozenTrial) -> Result:
        """The inverse of `attributes`."""
        stored = trial.user_attrs
        measured = Measured.read(self._evaluator.algorithm, stored | {"score": trial.value})
        figures = {
            key: stored[key] for key in (*measured.summary(), CAPPED, MARKS) if key in stored
        }
        cost, stages = Cost(stored["new_runs"], stored["new_evaluations"]), stored.get(_STAGES, ())
        return Result(measured.structure, measured.score, measured.runs, cost, figures, stages)


def _result(evaluation: Evaluation, stages: Sequence[float] = ()) -> Result:
    cost = Cost(evaluation.runs, int(evaluation.evaluations.sum()))
    figures = trial_attributes(evaluation)
    return Result(evaluation.structure, evaluation.score, evaluation.runs, cost, figures, stages)
