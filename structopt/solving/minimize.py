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
from structopt.algorithms.solver_runs import new_solver
from structopt.bounds import Domain
from structopt.errors import InputError
from structopt.es.box import SIGMA0, new_box
from structopt.es.engine import Engine
from structopt.es.status import Status
from structopt.es.stopping import SHRUNK
from structopt.options.hints import hint
from structopt.problems.constraints import EQUALITY_TOLERANCE
from structopt.problems.problem import Problem
from structopt.solving.single_run import make_result, read_limits, result_of, solver_result
from structopt.values import value_at

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

Callback = Callable[["OptimizeResult"], Any]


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
    timeout: float | None = None,
    on_error: str = "raise",
    workers: Any = None,
    **options: Any,
) -> "OptimizeResult":
    """Minimise `fun` with one run of a structure, and return SciPy's kind of result.

    Most arguments, and the `options` population, parents, boundary, tol_fun and step_size, are
    those of `ModularCMAES`. Those from `args` to `on_error` are those of `Problem`.

    Args:
        fun: Takes a point and returns a number; or a Problem, which brings its own bounds.
        callback: Gets the result so far after each generation. It stops the run by returning True
            or raising StopIteration.
        vectorized: `fun` takes a point in each row of an array, and returns their values.
        algorithm: What `structure` is a configuration of.
        workers: A number of processes, a map-like callable, or "ray".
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
    budget, target, seed = read_limits(problem.domain, budget, target, seed)
    algorithm = find_algorithm(algorithm)
    configuration = algorithm.configuration(structure)
    allowed = getattr(algorithm, "options", ())
    for name in options.keys() - allowed:
        nearest = hint(name, [*allowed, *inspect.signature(minimize).parameters])
        raise InputError(f"the algorithm {algorithm.name} takes no option {name!r}{nearest}")
    algorithm.check(problem)
    if not isinstance(algorithm, CompiledAlgorithm):
        for name in (k for k, given in {"callback": callback, "workers": workers}.items() if given):
            raise InputError(f"the algorithm {algorithm.name} takes no {name}")
        return _minimize_in_python(algorithm, configuration, problem, budget, target, seed)
    engine = algorithm.engine_type(problem.domain, budget)
    algorithm.configure(engine, configuration, **options)
    if problem.is_plain and workers is None:
        return _minimize_plainly(engine, problem, target, seed, callback)
    solver = new_solver(engine, problem, target)
    solver.start(seed, tries_x0=True)
    with problem.open_calls(workers) as calls:
        stop = _watching(callback, engine, lambda: solver_result(solver))
        solver.drive(calls, stop, whole=problem.vectorized)
    return solver_result(solver)


def _read_problem(fun: Any, bounds: Any, vectorized: bool, described: dict[str, Any]) -> Problem:
    if not isinstance(fun, Problem):
        return Problem(fun, bounds, vectorized=vectorized, **described)
    defaults = {"bounds": None, **(minimize.__kwdefaults__ or {})}
    for name, value in {"bounds": bounds, **described}.items():
        if type(value) is not type(defaults[name]) or value != defaults[name]:
            raise InputError(
                f"{fun.name} is a Problem, which has its own bounds, x0 and so on; give it {name}"
            )
    return fun.replace(vectorized=True) if vectorized else fun


def _minimize_plainly(
    engine: Engine, problem: Problem, target: float, seed: int, callback: Callback | None
) -> "OptimizeResult":
    engine.run.batch.target = target
    if problem.domain.x0 is None:
        engine.start(seed)
    else:  # so that the result is never worse than x0
        engine.start_with_value(seed, value_at(problem.fun, problem.domain.x0, problem.vectorized))
    stop = _watching(callback, engine, lambda: result_of(engine))
    engine.drive(problem.fun, vectorized=problem.vectorized, stop=stop)
    if engine.run.status == Status.RUNNING:
        engine.run.status = Status.CALLBACK
    return result_of(engine)


def _watching(
    callback: Callback | None, engine: Engine, result: Callable[[], "OptimizeResult"]
) -> Callable[[], bool] | None:
    """Return what calls the callback after each generation, and says whether to stop."""
    if callback is None:
        return None
    reported = 0

    def stop() -> bool:
        nonlocal reported
        if engine.run.generations == reported:
            return False
        reported = engine.run.generations
        try:
            answer = callback(result())
        except StopIteration:
            return True
        return isinstance(answer, bool | np.bool_) and bool(answer)

    return stop


def _minimize_in_python(
    algorithm: Algorithm,
    configuration: Any,
    problem: Problem,
    budget: int,
    target: float,
    seed: int,
) -> "OptimizeResult":
    with problem.open_function() as function:
        meter = Meter(problem, function, 0, budget, threading.Event())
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
    x = problem.variables.decode(meter.best_point)
    names = {"params": problem.variables.by_name(x)} if problem.variables.names else {}
    return make_result(x, meter.best_value, meter.evaluations, status, success, **names)


def _ended_on_a_plateau(meter: Meter, domain: Domain) -> bool:
    """Other optimisers take equal values for convergence, however far apart their points are."""
    if len(meter.latest) < 2:
        return False
    points, values = map(np.array, zip(*meter.latest, strict=True))
    spreads = np.ptp(points, axis=0)[domain.free] / (SIGMA0 * new_box(domain).scale)
    return bool(values.max() <= values.min() + 1e-10 and spreads.min() >= SHRUNK)
