"""What one call of `minimize` asks for, checked before anything runs or is written."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from structopt.algorithms.algorithm import Algorithm
from structopt.algorithms.built_in import find_algorithm
from structopt.errors import InputError
from structopt.options.hints import hint
from structopt.problems.problem import Problem
from structopt.solving.single_run import read_limits


class Request(NamedTuple):
    problem: Problem
    algorithm: Algorithm
    configuration: Any
    options: dict[str, Any]  # of the algorithm, such as its population
    budget: int
    target: float  # NaN for none
    seed: int
    is_seed_drawn: bool  # so that a checkpoint's own will do


def read_request(
    problem: Problem,
    algorithm: str | Algorithm,
    structure: Any,
    options: dict[str, Any],
    *,
    budget: int | None,
    target: float | None,
    seed: int | None,
    other_names: Iterable[str] = (),
) -> Request:
    """`other_names` are what a misspelt option may also have meant."""
    limits = read_limits(problem.domain, budget, target, seed)
    algorithm = find_algorithm(algorithm)
    configuration = algorithm.configuration(structure)
    allowed = getattr(algorithm, "options", ())
    for name in options.keys() - allowed:
        nearest = hint(name, [*allowed, *other_names])
        raise InputError(f"the algorithm {algorithm.name} takes no option {name!r}{nearest}")
    algorithm.check(problem)
    return Request(problem, algorithm, configuration, options, *limits, seed is None)
