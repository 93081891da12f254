"""Running every configuration of a space on each problem, into tables."""

import contextlib
import dataclasses
import itertools
import os
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, cast

from structopt import notices
from structopt.algorithms.algorithm import Algorithm
from structopt.algorithms.outcomes import Outcomes
from structopt.algorithms.shared_starts import RULE, Families, FamilyRuns, shares_starts
from structopt.algorithms.space import Choice
from structopt.algorithms.task import Task
from structopt.errors import InputError
from structopt.es.revision import revision_for
from structopt.evaluation.cautions import Cautions, cautions_about
from structopt.evaluation.evaluator import Evaluator
from structopt.evaluation.executors.executor import Executor
from structopt.evaluation.executors.opening import open_executor
from structopt.problems.names import ProblemLike
from structopt.storage.storage import sole_writer
from structopt.storage.stored_study import differences_in_words
from structopt.tables import sweep_file
from structopt.tables.table import MAX_ROWS, MAX_TABLE_RUNS, Table, combinations, size_of
from structopt.tuning.space import SearchSpace
from structopt.tuning.staleness import Provenance, fingerprints_of_format_1, warn_if_outdated

_SAVE_SECONDS = 10
_RUNS_PER_WORKER = 4096  # in one batch: enough that its end, when workers idle, hardly counts

T = TypeVar("T")
Options = Mapping[str, tuple[Any, ...]]
Observer = Callable[[str, int, int], None]  # a problem's name, rows done, rows in all


def sweep(
    problem: ProblemLike,
    out: str | os.PathLike[str],
    *,
    runs: int = 32,
    budget: int | None = None,
    seed: int = 0,
    algorithm: str | Algorithm = "modular",
    restrict: Mapping[str, Any] | None = None,
    workers: int | Executor | None = None,
    ray: str | None = None,
    progress: Observer | None = None,
) -> list[Table]:
    """Run every structure on each problem, and keep a table for each in the folder `out`.

    The same call again goes on where it stopped. The arguments are those of `tune`.
    """
    folder = Path(out).expanduser().absolute()  # before the user's code can call os.chdir
    evaluator = Evaluator.checked(problem, algorithm=algorithm, runs=runs, budget=budget, seed=seed)
    options = _grid(SearchSpace(evaluator.algorithm, restrict), evaluator.runs)
    files = {sweep_file.file_for(folder, p.name).name.lower() for p in evaluator.problems}
    if len(files) < len(evaluator.problems):
        raise InputError("two problems would share a file; let their names differ in a letter")
    with sole_writer(folder, files, "sweep"):
        sweeps = [
            _Sweep(
                dataclasses.replace(evaluator, problems=(p,), cautions=Cautions()), options, folder
            )
            for p in evaluator.problems
        ]
        if reused := sum(each.reused_rows for each in sweeps):
            notices.tell(f"The sweep in {out} is stored already; reusing its {reused:,} rows.")
            for current in sorted({each.revision for each in sweeps}):
                stored = (r for each in sweeps if each.revision == current for r in each.revisions)
                warn_if_outdated(f"The sweep in {out}", stored, current, "folder")
        with open_executor(workers, ray, compiled=evaluator.is_compiled) as executor:
            return [each.finish(executor, progress or (lambda *_: None)) for each in sweeps]


def _grid(space: SearchSpace, runs: int) -> dict[str, tuple[Any, ...]]:
    options, unfixed = {}, {}
    for name, p in space.parameters.items():
        if isinstance(p, Choice):
            options[name] = p.options
        elif p.low == p.high:
            options[name] = (p.low,)
        elif p.is_whole and p.high - p.low < MAX_ROWS:
            options[name] = tuple(range(p.low, p.high + 1))
        elif not space.can_apply(name):
            options[name] = (space.algorithm.default[name],)
        else:
            unfixed[name] = min(max(space.algorithm.default[name], p.low), p.high)
    if unfixed:
        flags = " ".join(f"--restrict {name}={value:g}" for name, value in unfixed.items())
        raise InputError(
            f"a sweep cannot try every {', '.join(unfixed)}; fix each to one value, as in {flags}"
        )
    rows = size_of(options)
    if rows > MAX_ROWS or rows * runs > MAX_TABLE_RUNS:
        raise InputError(
            f"that is {rows:,} rows of {runs:,} runs; a table holds up to {MAX_ROWS:,} rows and "
            f"{MAX_TABLE_RUNS:,} runs, so restrict the space"
        )
    return options


class _Sweep:
    """Making one only reads, and refuses a table that was made with other settings or code."""

    def __init__(self, evaluator: Evaluator, options: dict[str, tuple[Any, ...]], out: Path):
        [problem] = evaluator.problems
        self.path = sweep_file.file_for(out, problem.name)
        self._evaluator, self._options = evaluator, options
        settings = evaluator.identity() | {"space": {k: list(v) for k, v in options.items()}}
        self._header: dict[str, Any] = {
            "settings": settings,
            "default": dict(evaluator.algorithm.default),
        }
        self._saved = sweep_file.load(self.path) if self.path.exists() else None
        self._provenance = Provenance(evaluator.problems, evaluator.algorithm)
        self._fingerprints: dict[str, Any] = {}
        self.reused_rows = len(self._saved.outcomes.errors) if self._saved else 0
        self.revision = revision_for([problem.identity()])  # of new runs
        self.revisions: list[int] = self._saved.header["revisions"] if self._saved else []
        if self._saved is not None:
            self._header = self._saved.header
            if differences := differences_in_words(self._header["settings"], settings):
                raise InputError(
                    f"cannot go on with {self.path}, which has {'; '.join(differences)}. "
                    "Repeat its settings, or choose another folder"
                )
            in_format_1 = fingerprints_of_format_1(self._header["settings"]["problems"])
            self._fingerprints = self._header.get("fingerprints", in_format_1)
            self._provenance.check(self._fingerprints, str(self.path), "folder")
            self._provenance.warn_of_doubts(self._fingerprints, f"The table {self.path}")

    def finish(self, executor: Executor, progress: Observer) -> Table:
        executor = self._provenance.watching(executor)
        if "targets" not in self._header:
            self._header["targets"] = self._evaluator.find_targets(executor)
        evaluator = self._evaluator.with_targets(self._header["targets"])
        evaluator.cautions.add(self._header.get("cautions", []))
        rows = size_of(self._options)
        parts = [self._saved.outcomes] if self._saved else []
        saved = done = self.reused_rows
        saved_at = time.monotonic()
        is_shared = shares_starts(evaluator.algorithm, evaluator.problems[0])
        run_rows = _in_families if is_shared else _one_by_one
        try:
            with contextlib.closing(run_rows(evaluator, self._options, done, executor)) as made:
                for outcomes in made:
                    parts.append(outcomes[None])
                    done += 1
                    progress(evaluator.problems[0].name, done, rows)
                    if time.monotonic() - saved_at > _SAVE_SECONDS:
                        parts, saved, saved_at = [self._save(parts)], done, time.monotonic()
            if done > self.reused_rows:
                self._save(parts, is_idle=True)
                saved = done
        finally:
            if done > saved:
                self._save(parts)
        assert self._saved is not None  # a space has at least one row
        table = sweep_file.as_table(self.path, self._saved)
        return dataclasses.replace(table, reused_rows=self.reused_rows)

    def _save(self, parts: list[Outcomes], is_idle: bool = False) -> Outcomes:
        if cautions := self._evaluator.cautions.texts:
            self._header["cautions"] = cautions
        self._fingerprints = self._provenance.to_store(self._fingerprints, is_idle=is_idle)
        revisions = sorted({*self.revisions, self.revision})
        header = self._header | {"revisions": revisions, "fingerprints": self._fingerprints}
        self._saved = sweep_file.save(self.path, header, Outcomes.join(parts))
        return self._saved.outcomes


def _one_by_one(
    evaluator: Evaluator, options: Options, first: int, executor: Executor
) -> Generator[Outcomes, None, None]:
    """Yield the outcomes of each row from the `first` on, for an evaluator with one problem."""
    for batch in _batches(combinations(options)[first:], evaluator, executor):
        configurations = list(map(evaluator.algorithm.applicable, batch))
        with contextlib.closing(evaluator.evaluate(configurations, executor)) as evaluations:
            yield from (evaluation.outcomes[0] for evaluation in evaluations)


def _in_families(
    evaluator: Evaluator, options: Options, first: int, executor: Executor
) -> Generator[Outcomes, None, None]:
    [problem], algorithm = evaluator.problems, evaluator.algorithm
    rows, budget = combinations(options), evaluator.budget_for(problem)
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
