"""What a configurator searches in a comparison: a table, a table with noise, or a live problem.

An arena gives each search its `Target`, and afterwards judges what the search chose.
"""

import dataclasses
import hashlib
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from structopt.algorithms.outcomes import Outcomes
from structopt.algorithms.space import Choice, Parameter
from structopt.algorithms.task import Runs, Task
from structopt.comparison.tally import Tally
from structopt.errors import InputError
from structopt.evaluation import pilot
from structopt.evaluation.cautions import Cautions
from structopt.evaluation.evaluator import Evaluator
from structopt.evaluation.executors.executor import Executor, Relay
from structopt.evaluation.executors.threads import ThreadExecutor
from structopt.evaluation.optimiser_target import OptimiserTarget
from structopt.evaluation.scores import Scoring
from structopt.evaluation.target import Order, Target
from structopt.samplers.prior import Prior
from structopt.tables.prior import bbob_functions, prior_without, usual_sizes
from structopt.tables.table import MAX_ROWS, Table, blanks_as_options, ranks_among, size_of
from structopt.tuning.plan import default_validation_runs
from structopt.tuning.prior import check_atlas, check_overlap, for_algorithm, sizes_of
from structopt.tuning.space import SearchSpace
from structopt.tuning.staleness import Provenance
from structopt.tuning.validation.validate import LEADERS, fresh_replicates
from structopt.values import Floats

# On a live problem. An answer's runs are one share, and each leader gets half a share.
_SHARES_FOR_PICKING = LEADERS // 2
_FEWEST_ANSWERS, _MOST_ANSWERS = 5, 24  # the fewest are the pick, the checkpoints and the first
FEWEST_JUDGING_RUNS = 2 * (_SHARES_FOR_PICKING + _FEWEST_ANSWERS)


class Judgement(NamedTuple):
    label: str
    score: float
    rank: int | None  # among all there are; unknown on a live problem
    best: float | None  # the best score of all


class Venue(ABC):
    """What configurators are compared on: an arena, or a scenario."""

    name: str
    has_real_runs = False
    most_pilot_runs = 0
    revisions: tuple[int, ...] = ()  # of the engine, behind the runs that it holds
    is_outdated = False  # whether those would now differ

    @property
    def visited(self) -> dict[str, Any]:
        """For a user's function, some points where runs have ended, with their values."""
        return {}

    @abstractmethod
    def identity(self) -> Any:
        """Return what a stored search on it depends on, as JSON."""

    def run_pilot(self) -> int:
        """Make the runs that all its searches need first, and return how many they were."""
        return 0


class Arena(Venue):
    runs: int  # ES runs in a full trial
    cautions: Sequence[str] = ()  # about the runs since `prepare`
    runs_made = 0  # real ones, since `prepare`
    most_answers: int | None = None  # of one search, that are judged

    @abstractmethod
    def prior_from(self, sources: Sequence[Prior | str]) -> Prior:
        """Join them, without what they know of this very problem or BBOB function."""

    def most_runs(self, candidates: int, searching: int) -> Tally:
        """Return the most real runs of a search that tries so many, with so many runs."""
        return {}

    @abstractmethod
    def prepare(self, seed: int) -> Target[Any]:
        """Get ready for a search. All configurators meet the same noise for one seed."""

    @abstractmethod
    def judge(self, candidate: Any) -> Judgement: ...


class NoisyArena(Arena):
    """One that has single runs, so that it can be raced and its leaders run again."""

    scoring: Scoring
    space: Mapping[str, Parameter]
    default: Mapping[str, Any]

    @abstractmethod
    def configuration(self, values: Mapping[str, Any]) -> Any:
        """Return the one with these values of the parameters that apply."""

    @property
    def fresh(self) -> tuple[range, range]:
        """The replicates that choose among a search's leaders, and those that judge."""
        return fresh_replicates(self.runs, default_validation_runs(self.runs))

    def search_replicate(self, number: int) -> int:
        """Count through those that a search may use: a trial's, then those after the fresh."""
        _, judging = fresh_replicates(self.runs, default_validation_runs(self.runs))
        return number if number < self.runs else number - self.runs + judging.stop

    @abstractmethod
    def outcomes(self, candidates: list[Any], replicates: range) -> list[Outcomes]: ...


class Grid(NamedTuple):
    """A table as a space, in which every combination that a sampler can propose has a row."""

    options: dict[str, tuple[Any, ...]]  # None is a blank that is an option of its own
    rows: NDArray[np.int64]  # the table's, with an axis for each parameter

    def row_of(self, values: dict[str, Any]) -> int:
        return int(self.rows[tuple(own.index(values[name]) for name, own in self.options.items())])


def grid_of(table: Table) -> Grid:
    """For a table with gaps. A row stands for every value of what does not apply to it."""
    assert table.listed is not None
    optional = blanks_as_options(table)
    options = {name: own + (None,) * (name in optional) for name, own in table.options.items()}
    needs = f"compare needs a full grid, but {table.name} has {len(table):,} configurations"
    if size_of(options) > MAX_ROWS:
        raise InputError(f"{needs} of over {MAX_ROWS:,}; report and prior take it as it is")
    rows = np.full([len(own) for own in options.values()], -1)
    blanks = [-1 if name in optional else slice(None) for name in options]
    for row, digits in enumerate(table.listed):
        rows[tuple(blank if k < 0 else k for k, blank in zip(digits, blanks, strict=True))] = row
    if len(gaps := np.argwhere(rows < 0)):
        written = zip(table.as_shown.options.items(), gaps[0], strict=True)
        missing = ",".join(f"{name}={(*own, '')[k]}" for (name, own), k in written)
        raise InputError(
            f"{needs} and lacks {len(gaps):,}, such as {missing[:300]}; a row without a score "
            "would count as failed. report and prior take it as it is"
        )
    return Grid(options, rows)


def without_infinity(table: Table) -> Table:
    """Put a file's failed configurations just behind the worst, so that regrets stay finite."""
    failed = table.scores == np.inf
    if table.origin is None or not failed.any():
        return table
    worst = table.scores[~failed].max()
    behind = worst + 1e-9 * (abs(worst) or 1)
    return dataclasses.replace(table, scores=np.where(failed, behind, table.scores))


class TableArena(Arena, Target[Any]):
    """A configuration is a row's number, and any runs of it cost that row's score."""

    def __init__(self, table: Table) -> None:
        table = without_infinity(table)
        self._grid = None if table.is_full else grid_of(table)
        self.table, self.name = dataclasses.replace(table, outcomes=None), table.name
        self.runs = table.scoring.runs if table.scoring else 1
        self.instances = [table.name]
        self.space = {name: Choice(own) for name, own in (self._grid or table).options.items()}
        self._truth, self.revisions = table.scores, table.revisions
        self.is_outdated = table.is_outdated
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

    def prepare(self, seed: int) -> Target[Any]:
        return self

    def configuration(self, values: Mapping[str, Any]) -> int:
        return (self._grid or self.table).row_of(dict(values))

    def run(self, orders: Sequence[Order]) -> Generator[tuple[Any], None, None]:
        return ((self.table.scores[order.configuration].item(),) for order in orders)

    def score(self, costs: Sequence[Any]) -> float:
        return costs[0]

    def judge(self, candidate: int) -> Judgement:
        score = float(self._truth[candidate])
        rank = int(ranks_among(self._truth, score))
        return Judgement(self.table.label(candidate), score, rank, float(self._truth.min()))


class ReplayArena(TableArena, NoisyArena):
    """The search draws, with replacement, from half of a sweep's runs. The other half judges."""

    def __init__(self, table: Table, runs: int) -> None:
        if table.outcomes is None or table.scoring is None or table.scoring.runs < 2:
            raise InputError(f"{table.name} cannot be replayed with noise: it lacks single runs")
        super().__init__(table)
        self._outcomes, self.runs = table.outcomes, runs
        self.scoring = table.scoring._replace(runs=runs)
        self.default = table.baseline

    def identity(self) -> Any:
        return [super().identity(), self.runs]

    def prepare(self, seed: int) -> Target[Any]:
        rng = np.random.default_rng(seed)
        seen, unseen = np.array_split(rng.permutation(self._outcomes.errors.shape[1]), 2)
        self._draws = rng.choice(seen, self.runs + default_validation_runs(self.runs))
        self._truth = self.scoring._replace(runs=len(unseen))([self._outcomes[:, unseen]])
        return self

    def outcomes(self, candidates: list[int], replicates: range) -> list[Outcomes]:
        columns = self._draws.take(replicates, mode="wrap")
        return [self._outcomes[row, columns] for row in candidates]

    def run(self, orders: Sequence[Order]) -> Generator[tuple[Outcomes], None, None]:
        return ((self.outcomes([row], seeds)[0],) for row, seeds, _ in orders)

    def score(self, costs: Sequence[Outcomes]) -> float:
        return float(self.scoring(costs))

    def join(self, earlier: Outcomes, later: Outcomes) -> Outcomes:
        return Outcomes.join([earlier, later])

    def resampled_scores(self, costs: Sequence[Outcomes], draws: NDArray[np.int64]) -> Floats:
        return self.scoring([costs[0][draws[0]]])


class LiveArena(NoisyArena):
    """Real runs, judged on further instances and seeds as `tune`'s validation is."""

    has_real_runs = True

    def __init__(
        self, evaluator: Evaluator, space: SearchSpace, judging_runs: int | None = None
    ) -> None:
        self._identity = [evaluator.identity(), space.identity(), list(evaluator.scoring)]
        self.provenance = Provenance(evaluator.problems, evaluator.algorithm)
        self._evaluator, self._is_aimed = evaluator, False
        self.space, self.scoring = space.parameters, evaluator.scoring
        self.name, self.runs = evaluator.problems[0].name, evaluator.runs
        self.default = space.algorithm.default
        self._runs_an_answer, self.most_answers = default_validation_runs(self.runs), _MOST_ANSWERS
        if judging_runs is not None:
            shares = _SHARES_FOR_PICKING + _FEWEST_ANSWERS
            self._runs_an_answer = min(self._runs_an_answer, judging_runs // shares // 2 * 2)
            affordable = judging_runs // self._runs_an_answer - _SHARES_FOR_PICKING
            self.most_answers = min(affordable, _MOST_ANSWERS)
        [problem] = evaluator.problems
        if evaluator.without_target:
            self.most_pilot_runs = pilot.PILOT_RUNS
        elif pilot.may_be_off_scale(problem):
            self.most_pilot_runs = pilot.PROBES + pilot.PILOT_RUNS

    @property
    def fresh(self) -> tuple[range, range]:
        picking, judging = super().fresh
        return picking[: self._runs_an_answer // 2], judging[: self._runs_an_answer]

    def run_pilot(self) -> int:
        before = self.runs_made
        if not self._is_aimed:
            targets = self._evaluator.find_targets(self._executor())
            self._evaluator, self._is_aimed = self._evaluator.with_targets(targets), True
        return self.runs_made - before

    def most_runs(self, candidates: int, searching: int) -> Tally:
        picking, judging = self.fresh
        # Runs whose first calls all fail set off a short pilot.
        may_fail = self._evaluator.problems[0].on_error != "raise"
        return {
            "searching": searching,
            "pilots": pilot.PILOT_RUNS * may_fail,
            "picking": min(LEADERS, candidates) * len(picking),
            "judging": min(self.most_answers or candidates, candidates) * len(judging),
        }

    def configuration(self, values: Mapping[str, Any]) -> Any:
        return self._evaluator.algorithm.configuration(values)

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
        return _Counting(self.provenance.watching(ThreadExecutor(1)), self)

    def prepare(self, seed: int) -> Target[Any]:
        self.run_pilot()
        quiet, self.runs_made = Cautions(quiet=True), 0
        self._evaluator = dataclasses.replace(self._evaluator, seed=seed, cautions=quiet)
        self.cautions = quiet.texts
        return _WithoutFigures(self._evaluator, self._executor(), self.space)

    def outcomes(self, candidates: list[Any], replicates: range) -> list[Outcomes]:
        evaluations = self._evaluator.evaluate(candidates, self._executor(), replicates)
        return [evaluation.outcomes[0] for evaluation in evaluations]

    def judge(self, candidate: Any) -> Judgement:
        fresh = self.fresh[1]
        scoring = self.scoring._replace(runs=len(fresh))
        score = float(scoring(self.outcomes([candidate], fresh)))
        return Judgement(str(candidate), score, None, None)


class _Counting(Relay):
    def __init__(self, executor: Executor, arena: Arena) -> None:
        super().__init__(executor)
        self._arena = arena

    def run(self, tasks: Sequence[Task]) -> Iterator[Runs]:
        for runs in self._executor.run(tasks):
            self._arena.runs_made += len(runs)
            yield runs


class _WithoutFigures(OptimiserTarget):
    """As on a table, a search sees scores alone, and the earlier of two equal ones leads."""

    def figures(self, configuration: Any, costs: Sequence[Runs], capped: int) -> dict[str, Any]:
        return {}
