"""One run of any algorithm on a user's function."""

import inspect
import math
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from structopt.algorithms.algorithm import Algorithm, CompiledAlgorithm
from structopt.algorithms.built_in import find_algorithm
from structopt.algorithms.python_runs import Meter
from structopt.bounds import Domain
from structopt.errors import InputError
from structopt.es.box import SIGMA0, new_box
from structopt.es.status import Status
from structopt.es.stopping import SHRUNK
from structopt.options.hints import hint
from structopt.problems.problem import Problem
from structopt.solving.single_run import make_result, read_limits, result_of
from structopt.values import value_at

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
    callback: Callable[["OptimizeResult"], Any] | None = None,
    vectorized: bool = False,
    algorithm: str | Algorithm = "modular",
    **options: Any,
) -> "OptimizeResult":
    """Minimise `fun` with one run of a structure, and return SciPy's kind of result.

    Most arguments, and the `options` population, parents, boundary, tol_fun and step_size, are
    those of `ModularCMAES`.

    Args:
        fun: Takes a point and returns a number; or a Problem, which brings its own bounds.
        callback: Gets the result so far after each generation. It stops the run by returning True
            or raising StopIteration.
        vectorized: `fun` takes a point in each row of an array, and returns their values.
        algorithm: What `structure` is a configuration of.
    """
    if not isinstance(fun, Problem):
        problem = Problem(fun, bounds, x0=x0, sigma0=sigma0, vectorized=vectorized)
    elif bounds is None and x0 is None and sigma0 is None:
        problem = fun.replace(vectorized=True) if vectorized else fun
    else:
        raise InputError(f"{fun.name} is a Problem, which has its own bounds, x0 and sigma0")
    budget, target, seed = read_limits(problem.domain, budget, target, seed)
    algorithm = find_algorithm(algorithm)
    configuration = algorithm.configuration(structure)
    allowed = getattr(algorithm, "options", ())
    for name in options.keys() - allowed:
        nearest = hint(name, [*allowed, *inspect.signature(minimize).parameters])
        raise InputError(f"the algorithm {algorithm.name} takes no option {name!r}{nearest}")
    if not isinstance(algorithm, CompiledAlgorithm):
        if callback is not None:
            raise InputError(f"the algorithm {algorithm.name} takes no callback")
        return _minimize_in_python(algorithm, configuration, problem, budget, target, seed)

    engine = algorithm.engine_type(problem.domain, budget)
    algorithm.configure(engine, configuration, **options)
    engine.run.batch.target = target
    if problem.domain.x0 is None:
        engine.start(seed)
    else:  # so that the result is never worse than x0
        engine.start_with_value(seed, value_at(problem.fun, problem.domain.x0, problem.vectorized))
    reported = 0

    def stop() -> bool:
        nonlocal reported
        if callback is None or engine.run.generations == reported:
            return False
        reported = engine.run.generations
        try:
            answer = callback(result_of(engine))
        except StopIteration:
            return True
        return isinstance(answer, bool | np.bool_) and bool(answer)

    engine.drive(problem.fun, vectorized=problem.vectorized, stop=stop if callback else None)
    if engine.run.status == Status.RUNNING:
        engine.run.status = Status.CALLBACK
    return result_of(engine)


def _minimize_in_python(
    algorithm: Algorithm,
    configuration: Any,
    problem: Problem,
    budget: int,
    target: float,
    seed: int,
) -> "OptimizeResult":
    meter = Meter(problem, 0, budget, threading.Event())
    meter.target = target
    if problem.domain.x0 is not None:
        meter(problem.domain.x0)
    meter.measure(algorithm.minimize, configuration, seed)
    status = Status.BUDGET if meter.evaluations == budget else Status.RETURNED
    if meter.best_value <= target:
        status = Status.TARGET
    elif status == Status.RETURNED and _ended_on_a_plateau(meter, problem.domain):
        status = Status.FLAT
    success = status == (Status.RETURNED if math.isnan(target) else Status.TARGET)
    return make_result(meter.best_point, meter.best_value, meter.evaluations, status, success)


def _ended_on_a_plateau(meter: Meter, domain: Domain) -> bool:
    """Other optimisers take equal values for convergence, however far apart their points are."""
    if len(meter.latest) < 2:
        return False
    points, values = map(np.array, zip(*meter.latest, strict=True))
    spreads = np.ptp(points, axis=0)[domain.free] / (SIGMA0 * new_box(domain).scale)
    return bool(values.max() <= values.min() + 1e-10 and spreads.min() >= SHRUNK)
