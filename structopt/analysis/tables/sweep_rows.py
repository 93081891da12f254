"""The runs of a sweep, row by row."""

import contextlib
import itertools
from collections.abc import Generator, Iterable, Iterator, Mapping
from typing import Any, TypeVar, cast

from structopt.algorithms.outcomes import Outcomes
from structopt.algorithms.shared_starts import RULE, Families, FamilyRuns, shares_starts
from structopt.algorithms.task import Task
from structopt.analysis.tables.table import combinations, size_of
from structopt.evaluation.cautions import cautions_about
from structopt.evaluation.evaluator import Evaluator
from structopt.evaluation.executors.executor import Executor

T = TypeVar("T")
Options = Mapping[str, tuple[Any, ...]]

_RUNS_PER_WORKER = 4096  # in one batch: enough that its end, when workers idle, hardly counts


def run_rows(
    evaluator: Evaluator, options: Options, first: int, executor: Executor
) -> Generator[Outcomes, None, None]:
    """Yield the outcomes of each row from the `first` on, for an evaluator with one problem."""
    is_shared = shares_starts(evaluator.algorithm, evaluator.problems[0])
    return (_in_families if is_shared else _one_by_one)(evaluator, options, first, executor)


def _one_by_one(
    evaluator: Evaluator, options: Options, first: int, executor: Executor
) -> Generator[Outcomes, None, None]:
    rows = combinations(tuple(options.items()))
    for batch in _batches(rows[first:], evaluator, executor):
        configurations = list(map(evaluator.algorithm.applicable, batch))
        with contextlib.closing(evaluator.evaluate(configurations, executor)) as evaluations:
            yield from (evaluation.outcomes[0] for evaluation in evaluations)


def _in_families(
    evaluator: Evaluator, options: Options, first: int, executor: Executor
) -> Generator[Outcomes, None, None]:
    [problem], algorithm = evaluator.problems, evaluator.algorithm
    rows, budget = combinations(tuple(options.items())), evaluator.budget_for(problem)
    task = Task(Families(algorithm), (), problem, range(evaluator.runs), budget, evaluator.seed)
    early: dict[int, Outcomes] = {}  # rows that wait for their turn
    for batch in _batches(_families(options, first), evaluator, executor):
        members = (tuple(algorithm.applicable(rows[row]) for row in family) for family in batch)
        results = executor.run([task._replace(configuration=each) for each in members])
        for family, result in zip(batch, results, strict=True):
            made = cast(FamilyRuns, result).members
            for runs in dict.fromkeys(made):
                evaluator.cautions.add(cautions_about(runs))
            early.update(zip(family, (runs.outcomes for runs in made), strict=True))
            while first in early:
                yield early.pop(first)
                first += 1


def _families(options: Options, first: int) -> Iterator[range]:
    """Group the rows from the `first` on that differ only in their restart rule."""
    names = list(options)
    stride = size_of({name: options[name] for name in names[names.index(RULE) + 1 :]})
    block = stride * len(options[RULE])
    for row in range(first, size_of(options)):
        if row % block < stride or row - stride < first:
            yield range(row, row - row % block + block, stride)


def _batches(items: Iterable[T], evaluator: Evaluator, executor: Executor) -> Iterator[list[T]]:
    left = iter(items)
    while True:
        count = max(1, executor.workers * _RUNS_PER_WORKER // evaluator.runs)
        if not (batch := list(itertools.islice(left, count))):
            return
        yield batch
