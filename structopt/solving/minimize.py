"""One run of any algorithm on a user's function."""

import inspect
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from structopt.algorithms.algorithm import Algorithm
from structopt.errors import InputError
from structopt.problems.constraints import EQUALITY_TOLERANCE
from structopt.problems.problem import Problem
from structopt.solving.minimization import Callback, Minimization
from structopt.solving.request import read_request

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


def minimize(
    fun: Callable[..., Any] | Problem,
    bounds: Any = None,
    structure: Any = "default",
    *,
    x0: ArrayLike | None = None,
    sigma0: ArrayLike | None = None,
    budget: int | None = None,
    target: float | None = None,
    seed: int | None = 0,
    callback: Callback | None = None,
    vectorized: bool = False,
    algorithm: str | Algorithm = "modular",
    args: Any = (),
    integrality: Any = None,
    log_scale: Any = None,
    constraints: Any = None,
    equality_tolerance: float = EQUALITY_TOLERANCE,
    noisy: bool = False,
    timeout: float | str | None = None,
    on_error: str = "raise",
    workers: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Any,
) -> "OptimizeResult":
    """Minimise `fun` with one run of a structure, and return SciPy's kind of result.

    Most arguments, and the `options` population, parents, boundary, tol_fun and step_size, are
    those of `ModularCMAES`. Those from `args` to `on_error` are those of `Problem`.

    Args:
        fun: Takes a point and returns a number; or a Problem, which brings its own bounds.
        structure: A code, a configuration, or "auto" for the atlas's choice for such a problem.
        callback: Gets the result so far after each generation. It stops the run by returning True
            or raising StopIteration.
        vectorized: `fun` takes a point in each row of an array, and returns their values.
        algorithm: What `structure` is a configuration of.
        workers: A number of processes, a map-like callable, or "ray".
        checkpoint: A file that gets each evaluation as it ends. The same call resumes from it.
    """
    described = {
        "x0": x0,
        "sigma0": sigma0,
        "args": args,
        "integrality": integrality,
        "log_scale": log_scale,
        "constraints": constraints,
        "equality_tolerance": equality_tolerance,
        "noisy": noisy,
        "timeout": timeout,
        "on_error": on_error,
    }
    problem = _read_problem(fun, bounds, vectorized, described)
    request = read_request(
        problem,
        algorithm,
        structure,
        options,
        budget=budget,
        target=target,
        seed=seed,
        workers=workers,
        other_names=_PARAMETERS,
    )
    return Minimization(request, callback=callback, workers=workers, checkpoint=checkpoint).run()


_PARAMETERS = tuple(inspect.signature(minimize).parameters)


def _read_problem(fun: Any, bounds: Any, vectorized: bool, described: dict[str, Any]) -> Problem:
    if not isinstance(fun, Problem):
        return Problem(fun, bounds, vectorized=vectorized, **described)
    defaults = {"bounds": None, **(minimize.__kwdefaults__ or {})}
    for name, value in {"bounds": bounds, **described}.items():
        if type(value) is not type(defaults[name]) or value != defaults[name]:
            raise InputError(
                f"{fun.name} is a Problem, with its own bounds and so on; give {name} to Problem()"
            )
    return fun.replace(vectorized=True) if vectorized else fun
