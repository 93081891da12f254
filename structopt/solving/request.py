"""What one run is asked for, checked before anything runs or is written.

`minimize`, `ModularCMAES`, `scipy_method` and the command line all read their arguments here.
"""

import math
import secrets
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from structopt.algorithms.algorithm import Algorithm, SteppedAlgorithm
from structopt.algorithms.built_in import find_algorithm
from structopt.atlas.automatic import is_auto, resolve_auto, situation_of
from structopt.calling.workers import calls_at_once
from structopt.errors import (
    MAX_BUDGET,
    MAX_SEED,
    InputError,
    finite_number,
    option_of,
    whole_number,
)
from structopt.methods.driver import Driver
from structopt.methods.ledger import Ledger
from structopt.options.hints import hint
from structopt.problems.problem import Problem

# An engine's options. To give one of these values is to leave the choice to "auto".
USUAL_OPTIONS = {
    "population": None,
    "parents": None,
    "boundary": "reflect",
    "tol_fun": 1e-12,
    "step_size": "csa",
}
_OF_PROBLEM = {"bounds": None, **(Problem.__init__.__kwdefaults__ or {})}


class RunRequest(NamedTuple):
    problem: Problem
    algorithm: Algorithm
    configuration: Any
    options: dict[str, Any]  # of the algorithm, such as its population
    budget: int
    target: float  # NaN for none
    seed: int
    is_seed_drawn: bool  # so that a checkpoint's own will do
    is_auto: bool  # likewise
    callback: Callable[..., Any] | None
    workers: Any
    checkpoint: Any
    retry_failed: bool

    @property
    def what_ran(self) -> dict[str, str]:
        """The arguments that make the same run."""
        structure = self.algorithm.shortest_text(self.configuration)
        return {"algorithm": self.algorithm.name, "structure": structure}

    def new_ledger(self) -> Ledger:
        ledger = Ledger.of(self.problem, self.budget, self.target)
        ledger.calls_share_noise |= callable(self.workers)
        return ledger

    def new_driver(self) -> Driver | None:
        """Return None for an optimiser that has a loop of its own."""
        if not isinstance(self.algorithm, SteppedAlgorithm):
            return None
        method = self.algorithm.new_method(
            self.configuration, self.problem.domain, self.budget, **self.options
        )
        return Driver(self.new_ledger(), method)


def read_request(fun: Any, given: Mapping[str, Any], options: dict[str, Any]) -> RunRequest:
    """`given` has arguments of `minimize` by their names, and `options` the algorithm's own."""
    problem = _read_problem(fun, {name: given[name] for name in _OF_PROBLEM if name in given})
    budget, target, seed = given["budget"], given["target"], given["seed"]
    if budget is None:
        budget = problem.domain.default_budget
    budget = whole_number("budget", budget, 1, MAX_BUDGET)
    target = math.nan if target is None else finite_number("target", target)
    seed = secrets.randbits(63) if seed is None else whole_number("seed", seed, 0, MAX_SEED)
    callback, workers = given.get("callback"), given.get("workers")
    algorithm = find_algorithm(given["algorithm"])
    if automatic := is_auto(given["structure"], algorithm):
        situation = situation_of(problem, budget, calls_at_once(workers))
        chosen = [name for name, value in options.items() if value is not None]
        algorithm, configuration = resolve_auto(algorithm, situation, chosen)
    else:
        configuration = algorithm.configuration(given["structure"])
    if options:
        options = _own_options(algorithm, options, automatic, given)
    algorithm.check(problem)
    if (callback or workers) and not isinstance(algorithm, SteppedAlgorithm):
        name = "callback" if callback else "workers"
        raise InputError(f"the algorithm {algorithm.name} takes no {name}")
    how = given["seed"] is None, automatic, callback, workers, given.get("checkpoint")
    retries = option_of("retry_failed", given.get("retry_failed", False), (False, True))
    if retries and given["checkpoint"] is None:
        raise InputError("retry_failed is for the failed calls in a checkpoint, and there is none")
    return RunRequest(
        problem, algorithm, configuration, options, budget, target, seed, *how, retries
    )


def _read_problem(fun: Any, keywords: dict[str, Any]) -> Problem:
    if not isinstance(fun, Problem):
        return Problem(fun, **keywords)
    vectorized = keywords.pop("vectorized", False)
    for name, value in keywords.items():
        if type(value) is not type(_OF_PROBLEM[name]) or value != _OF_PROBLEM[name]:
            raise InputError(
                f"{fun.name} is a Problem, with its own bounds and so on; give {name} to Problem()"
            )
    return fun.replace(vectorized=True) if vectorized else fun


def _own_options(
    algorithm: Algorithm, options: dict[str, Any], automatic: bool, given: Mapping[str, Any]
) -> dict[str, Any]:
    allowed = getattr(algorithm, "options", ())
    for name in options.keys() - allowed:
        if automatic and name in USUAL_OPTIONS and options[name] == USUAL_OPTIONS[name]:
            continue
        advice = hint(name, [*allowed, *(each for each in given if each not in USUAL_OPTIONS)])
        if name in algorithm.space:
            advice = f"; put {name}={options[name]} in the structure"
            advice = '; "auto" chooses it' if automatic else advice
        raise InputError(f"the algorithm {algorithm.name} takes no option {name!r}{advice}")
    return {name: value for name, value in options.items() if name in allowed}
