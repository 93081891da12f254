"""What one call of `minimize` asks for, checked before anything runs or is written."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from structopt.algorithms.algorithm import Algorithm
from structopt.algorithms.built_in import find_algorithm
from structopt.atlas.automatic import is_auto, resolve_auto, situation_of
from structopt.calling.workers import calls_at_once
from structopt.errors import InputError
from structopt.options.hints import hint
from structopt.problems.problem import Problem
from structopt.solving.result import read_limits


class RunRequest(NamedTuple):
    problem: Problem
    algorithm: Algorithm
    configuration: Any
    options: dict[str, Any]  # of the algorithm, such as its population
    budget: int
    target: float  # NaN for none
    seed: int
    is_seed_drawn: bool  # so that a checkpoint's own will do
    is_auto: bool = False  # likewise


def read_request(
    problem: Problem,
    algorithm: str | Algorithm,
    structure: Any,
    options: dict[str, Any],
    *,
    budget: int | None,
    target: float | None,
    seed: int | None,
    workers: Any = None,
    other_names: Iterable[str] = (),
) -> RunRequest:
    """`other_names` are what a misspelt option may also have meant."""
    limits = read_limits(problem.domain, budget, target, seed)
    algorithm = find_algorithm(algorithm)
    if automatic := is_auto(structure, algorithm):
        situation = situation_of(problem, limits[0], calls_at_once(workers))
        given = [name for name, value in options.items() if value is not None]
        algorithm, configuration = resolve_auto(algorithm, situation, given)
    else:
        configuration = algorithm.configuration(structure)
    allowed = getattr(algorithm, "options", ())
    for name in options.keys() - allowed:
        nearest = hint(name, [*allowed, *other_names])
        if name in algorithm.space:
            nearest = f"; put {name}={options[name]} in the structure"
            nearest = '; "auto" chooses it' if automatic else nearest
        raise InputError(f"the algorithm {algorithm.name} takes no option {name!r}{nearest}")
    algorithm.check(problem)
    return RunRequest(problem, algorithm, configuration, options, *limits, seed is None, automatic)
