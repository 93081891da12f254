"""Measuring configurations on the same problems, budget and seeds."""

import dataclasses
import itertools
import math
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

from structopt.algorithms.algorithm import Algorithm
from structopt.algorithms.built_in import find_algorithm
from structopt.algorithms.task import Runs, Task, derive_seed
from structopt.errors import RunError
from structopt.evaluation import pilot
from structopt.evaluation.cautions import Cautions, cautions_about
from structopt.evaluation.executors.executor import Executor
from structopt.evaluation.measures import Evaluation
from structopt.evaluation.scores import Scoring
from structopt.evaluation.target import Order
from structopt.methods.ledger import HOPELESS
from structopt.options.declared import ONE_SEED, Options
from structopt.problems.names import ProblemLike, resolve
from structopt.problems.problem import Problem

TargetValues = dict[str, pilot.TargetValue]


@dataclass(frozen=True)
class Evaluator:
    algorithm: Algorithm
    problems: tuple[Problem, ...]
    runs: int
    budget: int | None
    seed: int
    objective: str
    fallback: str
    cautions: Cautions = dataclasses.field(default_factory=Cautions, compare=False)
    working: set[str] = dataclasses.field(default_factory=set, compare=False)  # problems' names

    @classmethod
    def checked(cls, problem: ProblemLike, **given: Any) -> Self:
        """Take from a study's options those that say how to measure."""
        options = Options(given)
        evaluator = cls(
            algorithm=find_algorithm(options.algorithm),
            runs=options.runs,
            budget=options.budget,
            seed=ONE_SEED.checked(options.seed),
            objective=options.objective,
            fallback=options.fallback,
            problems=resolve(problem),
        )
        for each in evaluator.problems:
            evaluator.algorithm.check(each)
        return evaluator

    @property
    def scoring(self) -> Scoring:
        return Scoring(self.objective, self.fallback, self.runs)

    def identity(self) -> dict[str, Any]:
        """Return what the runs depend on, for a study or a table to remember."""
        return {
            "problems": [problem.identity() for problem in self.problems],
            "algorithm": self.algorithm.name,
            "budget": [self.budget_for(problem) for problem in self.problems],
            "runs": self.runs,
            "seed": self.seed,
        }

    def budget_for(self, problem: Problem) -> int:
        return self.budget or problem.domain.default_budget

    def evaluate(
        self, configurations: Sequence[Any], executor: Executor, replicates: range | None = None
    ) -> Generator[Evaluation, None, None]:
        """Run all at once, by default on the first `runs` replicates, and yield them in order."""
        seeds = range(self.runs) if replicates is None else replicates
        results = self.run([Order(each, seeds) for each in configurations], executor)
        for each, runs in zip(configurations, results, strict=True):
            yield Evaluation(each, self.algorithm.describe(each), runs, self.scoring)

    def run(
        self, orders: Sequence[Order], executor: Executor, *, inspects: bool = True
    ) -> Generator[tuple[Runs, ...], None, None]:
        """With `inspects` it warns of doubtful runs, and may spend more on a failing problem."""
        runs = executor.run([task for order in orders for task in self._tasks(order)])
        for _ in orders:
            results = tuple(itertools.islice(runs, len(self.problems)))
            if inspects:
                for problem, own in zip(self.problems, results, strict=True):
                    self._check_that_it_works(problem, own, executor)
                self.cautions.add(text for own in results for text in cautions_about(own))
            yield results

    def _tasks(self, order: Order) -> Iterator[Task]:
        configuration, seeds, caps = order
        for problem, cap in zip(self.problems, caps or [None] * len(self.problems), strict=True):
            budget, last = self.budget_for(problem), None if cap is None else math.ceil(cap)
            yield Task(self.algorithm, configuration, problem, seeds, budget, self.seed, last)

    def _check_that_it_works(self, problem: Problem, runs: Runs, executor: Executor) -> None:
        """A few runs may all start where calls fail, so the first calls of a pilot's decide."""
        if runs.failure and not problem.is_piloted and problem.name not in self.working:
            short = dataclasses.replace(self, budget=min(HOPELESS, runs.budget))
            refuse_failed(short._run_default((problem,), executor, pilot.PILOT_RUNS))
        self.working.add(problem.name)

    @property
    def without_target(self) -> tuple[Problem, ...]:
        """The problems that need a pilot."""
        return tuple(p for p in self.problems if not p.has_optimum and self.objective != "median")

    def off_scale(self, executor: Executor) -> tuple[Problem, ...]:
        """Return the problems whose first points show that the default precision does not suit."""
        stated = tuple(filter(pilot.may_be_off_scale, self.problems))
        probes = dataclasses.replace(self, budget=1)._run_default(stated, executor, pilot.PROBES)
        return tuple(itertools.compress(stated, map(pilot.is_off_scale, probes)))

    def find_targets(
        self,
        executor: Executor,
        problems: tuple[Problem, ...] | None = None,
        runs: int = pilot.PILOT_RUNS,
    ) -> TargetValues:
        """Run a pilot on these problems, or else on all that need one."""
        if problems is None:
            problems = self.without_target + self.off_scale(executor)
        unaimed = tuple(problem.replace(optimum=None) for problem in problems)
        made = self._run_default(unaimed, executor, runs)
        refuse_failed(made)
        return {p.name: pilot.target_from(p, own) for p, own in zip(problems, made, strict=True)}

    def _run_default(
        self, problems: tuple[Problem, ...], executor: Executor, count: int
    ) -> tuple[Runs, ...]:
        if not problems:
            return ()
        cmaes, seed = find_algorithm("modular"), derive_seed(self.seed, "pilot")
        own = dataclasses.replace(self, algorithm=cmaes, problems=problems, seed=seed)
        return tuple(executor.run(list(own._tasks(Order(cmaes.configuration(), range(count))))))

    def with_targets(self, targets: TargetValues) -> Self:
        aimed = []
        for problem in self.problems:
            if target := dict(targets.get(problem.name, {})):
                self.cautions.add([target.pop("caution")] if "caution" in target else [])
                problem = problem.replace(**target, is_piloted="optimum" in target)
            aimed.append(problem)
        return dataclasses.replace(self, problems=tuple(aimed))

    @property
    def is_compiled(self) -> bool:
        return self.algorithm.is_compiled and all(p.is_compiled for p in self.problems)


def refuse_failed(pilots: Iterable[Runs]) -> None:
    for runs in pilots:
        if runs.failure:
            raise RunError(f"every call of {runs.problem} failed; the first: {runs.failure}")
