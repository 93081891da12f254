"""The word "auto" in place of a structure."""

import threading
from collections.abc import Collection
from typing import Any

from structopt.algorithms import built_in
from structopt.algorithms.algorithm import Algorithm
from structopt.algorithms.task import Runs, Task
from structopt.atlas.choice import Situation, choose
from structopt.errors import InputError
from structopt.problems.problem import Problem

AUTO = "auto"


def is_auto(given: Any, algorithm: Algorithm) -> bool:
    """A user's algorithm may have a preset of that name."""
    return (
        isinstance(given, str) and given.strip().lower() == AUTO and AUTO not in algorithm.presets
    )


def situation_of(problem: Problem, budget: int, workers: int = 1) -> Situation:
    constraints, noisy = bool(problem.constraints), problem.noisy
    return Situation.of(
        problem.domain, budget, constraints=constraints, noisy=noisy, workers=workers
    )


def resolve_auto(
    algorithm: Algorithm, situation: Situation, options: Collection[str] = ()
) -> tuple[Algorithm, Any]:
    """Return what runs. The user's own population or parents replace the choice's."""
    if algorithm.name not in ("modular", "modern"):
        raise InputError(
            f'"auto" chooses from the modern space; leave out algorithm={algorithm.name}'
        )
    modern, configuration = built_in.find_algorithm("modern"), choose(situation).configuration
    if "population" in options or "parents" in options:
        sizes = {"population_factor", *["parent_share"] * ("parents" in options)}
        configuration = modern.configuration(
            {k: v for k, v in configuration.items() if k not in sizes}
        )
    return modern, configuration


class Automatic(Algorithm):
    """It runs the atlas's choice for each problem, so that "auto" can be measured on a class."""

    name = AUTO
    space = default = {}
    is_compiled = is_cmaes = True

    def configuration(self, given: Any = "default") -> str:
        """It has only one, which results show and studies store by this word."""
        return AUTO

    def describe(self, configuration: Any) -> str:
        return '"auto"'

    def shortest_text(self, configuration: Any) -> str:
        return AUTO

    def guess_seconds(self, configuration: Any, dimension: int) -> float:
        usual = choose(Situation(dimension, 1000, is_bounded=True)).configuration
        return built_in.find_algorithm("modern").guess_seconds(usual, dimension)

    def run(self, task: Task, cancelled: threading.Event) -> Runs:
        modern = built_in.find_algorithm("modern")
        chosen = choose(situation_of(task.problem, task.budget)).configuration
        return modern.run(task._replace(algorithm=modern, configuration=chosen), cancelled)


_AUTOMATIC = Automatic()


def find_configuration(given: Any, algorithm: Algorithm) -> tuple[Algorithm, Any]:
    """Read a configuration of `algorithm`, another's as in "pycma", or "auto"."""
    if is_auto(given, algorithm):
        return _AUTOMATIC, _AUTOMATIC.configuration()
    return built_in.find_configuration(given, algorithm)
