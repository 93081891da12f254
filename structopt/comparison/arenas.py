"""What a configurator searches in a comparison: a table, a table with noise, or a live problem.

An arena shows the search scores, and afterwards judges what it chose.
"""

import dataclasses
import hashlib
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import optuna

from structopt.algorithms.outcomes import Outcomes
from structopt.algorithms.space import Choice, Number
from structopt.errors import InputError
from structopt.evaluation.cautions import Cautions
from structopt.evaluation.evaluator import Evaluator
from structopt.evaluation.executors.executor import Executor
from structopt.evaluation.executors.threads import ThreadExecutor
from structopt.evaluation.scores import Scoring
from structopt.samplers.prior import Prior
from structopt.tables.grid import grid_of, without_infinity
from structopt.tables.prior import bbob_functions, prior_without, usual_sizes
from structopt.tables.table import Table, ranks_among
from structopt.tuning.plan import default_validation_runs
from structopt.tuning.prior import check_atlas, check_overlap, for_algorithm, sizes_of
from structopt.tuning.provenance import Provenance
from structopt.tuning.racing.capping import CappedRace
from structopt.tuning.space import SearchSpace
from structopt.tuning.validation.validate import fresh_replicates


class Judgement(NamedTuple):
    label: str
    score: float
    rank: int | None  # among all there are; unknown on a live problem
    best: float | None  # the best score of all


class Arena(ABC):
    name: str
    runs: int  # ES runs in a full trial
    cautions: Sequence[str] = ()  # about the runs since `prepare`
    revisions: tuple[int, ...] = ()  # of the engine, behind the runs that it holds

    @property
    def visited(self) -> dict[str, Any]:
        """For a user's function, some points where runs have ended, with their values."""
        return {}

    @abstractmethod
    def prior_from(self, sources: Sequence[Prior | str]) -> Prior:
        """Join them, without what they know of this very problem or BBOB function."""

    @abstractmethod
    def identity(self) -> Any:
        """Return what a stored search on it depends on, as JSON."""

    @abstractmethod
    def prepare(self, seed: int) -> None:
        """Get ready for a search. All configurators meet the same noise for one seed."""

    @abstractmethod
    def suggest(self, trial: optuna.Trial) -> Any:
        """Return the candidate that the trial's sampler proposes."""

    @abstractmethod
    def score(self, candidates: list[Any]) -> list[float]: ...

    @abstractmethod
    def judge(self, candidate: Any) -> Judgement: ...


class NoisyArena(Arena):
    """One that has single runs, so that it can be raced and its leaders run again."""

    scoring: Scoring
    parameters: Mapping[str, Choice | Number]
    default: Mapping[str, Any]

    @abstractmethod
    def candidate(self, values: Mapping[str, Any]) -> Any:
        """Return the one with these values of the parameters that apply."""

    @property
    def fresh(self) -> tuple[range, range]:
        """The replicates that choose among a search's leaders, and those that judge."""
        return fresh_replicates(self.runs, default_validation_runs(self.runs))

    def search_replicate(self, number: int) -> int:
        """Count through those that a search may use: a trial's, then those after the fresh."""
        return number if number < self.runs else number - self.runs + self.fresh[1].stop

    @abstractmethod
    def run(self, candidates: list[Any], replicates: range) -> list[Outcomes]: ...

    def score(self, candidates: list[Any], replicates: range | None = None) -> list[float]:
        results = self.run(candidates, replicates or range(self.runs))
        return [float(self.scoring([outcomes])) for outcomes in results]


class TableArena(Arena):
    def __init__(self, table: Table) -> None:
        table = without_infinity(table)
        self._grid = None if table.is_full else grid_of(table, "compare")
        self.table, self.name = dataclasses.replace(table, outcomes=None), table.name
        self.runs = table.scoring.runs if table.scoring else 1
        self._truth, self.revisions = table.scores, table.revisions
        self._budget = table.outcomes.budget if table.outcomes else None

    def prior_from(self, sources: Sequence[Prior | str]) -> Prior:
        sizes = usual_sizes(self.table.bbob[1] if self.table.bbob else None, self._budget)
        prior = prior_without(sources, sizes, sorted(bbob_functions(self.name)), self.name)
        check_overlap(prior, self.table.options, self.name)
        return prior

    def identity(self) -> Any:
        content = repr(self.table.options).encode() + self.table.scores.tobytes()
        content += self._grid.rows.tobytes() if self._grid else b""
        return hashlib.sha256(content).hexdigest()

    def prepare(self, seed: int) -> None:
        pass

    def suggest(self, trial: optuna.Trial) -> int:
        grid = self._grid or self.table
        return grid.row_of({k: trial.suggest_categorical(k, o) for k, o in grid.options.items()})

    def score(self, candidates: list[int]) -> list[float]:
        return self.table.scores[candidates].tolist()

    def judge(self, candidate: int) -> Judgement:
        score = float(self._truth[candidate])
        rank = int(ranks_among(self._truth, score))
        return Judgement(self.table.label(candidate), score, rank, float(self._truth.min()))


class ReplayArena(NoisyArena, TableArena):
    """The search draws, with replacement, from half of a sweep's runs. The other half judges."""

    def __init__(self, table: Table, runs: int) -> None:
        if table.outcomes is None or table.scoring is None or table.scoring.runs < 2:
            raise InputError(f"{table.name} cannot be replayed with noise: it lacks single runs")
        super().__init__(table)
        self._outcomes, self.runs = table.outcomes, runs
        self.scoring = table.scoring._replace(runs=runs)
        self.parameters = {name: Choice(options) for name, options in table.options.items()}
        self.default = table.baseline

    def candidate(self, values: Mapping[str, Any]) -> int:
        return self.table.row_of(values)

    def identity(self) -> Any:
        return [super().identity(), self.runs]

    def prepare(self, seed: int) -> None:
        rng = np.random.default_rng(seed)
        seen, unseen = np.array_split(rng.permutation(self._outcomes.errors.shape[1]), 2)
        self._draws = rng.choice(seen, self.runs + default_validation_runs(self.runs))
        self._truth = self.scoring._replace(runs=len(unseen))([self._outcomes[:, unseen]])

    def run(self, candidates: list[int], replicates: range) -> list[Outcomes]:
        columns = self._draws.take(replicates, mode="wrap")
        return [self._outcomes[row, columns] for row in candidates]


class LiveArena(NoisyArena):
    """Real runs, judged on further instances and seeds as `tune`'s validation is."""

    def __init__(self, evaluator: Evaluator, space: SearchSpace) -> None:
        self._identity = [evaluator.identity(), space.identity(), list(evaluator.scoring)]
        self.provenance = Provenance(evaluator.problems, evaluator.algorithm)
        self._evaluator = evaluator.with_targets(evaluator.find_targets(self._executor()))
        self._space, self.scoring = space, evaluator.scoring
        self.name, self.runs = evaluator.problems[0].name, evaluator.runs
        self.parameters, self.default = space.parameters, space.algorithm.default

    def candidate(self, values: Mapping[str, Any]) -> Any:
        return self._space.algorithm.configuration(values)

    def identity(self) -> Any:
        return self._identity

    def prior_from(self, sources: Sequence[Prior | str]) -> Prior:
        sizes, functions = sizes_of(self._evaluator), sorted(bbob_functions(self.name))
        check_atlas(sources, self._evaluator.algorithm)
        prior = prior_without(sources, sizes, functions, self.name)
        return for_algorithm(prior, self._evaluator.algorithm)

    @property
    def visited(self) -> dict[str, Any]:
        return {name: function.visited for name, function in self.provenance.functions.items()}

    def _executor(self) -> Executor:
        return self.provenance.watching(ThreadExecutor(1))

    def prepare(self, seed: int) -> None:
        quiet = Cautions(quiet=True)
        self._evaluator = dataclasses.replace(self._evaluator, seed=seed, cautions=quiet)
        self.cautions = quiet.texts

    def suggest(self, trial: optuna.Trial) -> Any:
        return self._space.suggest(trial)

    def run(self, candidates: list[Any], replicates: range) -> list[Outcomes]:
        evaluations = self._evaluator.evaluate(candidates, self._executor(), replicates)
        return [evaluation.outcomes[0] for evaluation in evaluations]

    def capping(self) -> CappedRace:
        return CappedRace(self._evaluator, self._executor())

    def judge(self, candidate: Any) -> Judgement:
        fresh = self.fresh[1]
        scoring = self.scoring._replace(runs=len(fresh))
        return Judgement(str(candidate), float(scoring(self.run([candidate], fresh))), None, None)
