"""One run of any algorithm on a user's function."""

import functools
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from structopt import notices
from structopt.algorithms.algorithm import Algorithm, CompiledAlgorithm
from structopt.algorithms.task import ROUNDING
from structopt.calling.workers import Workers, open_workers
from structopt.errors import ResultWarning
from structopt.es.status import Status
from structopt.methods.driver import Driver, Meter
from structopt.methods.engines import ledger_of
from structopt.problems.constraints import EQUALITY_TOLERANCE
from structopt.problems.problem import Problem
from structopt.solving.request import RunRequest, read_request
from structopt.solving.result import driver_result, result_of, summary_of
from structopt.solving.spare_engines import borrowed_engine
from structopt.values import value_at

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

    from structopt.solving.checkpoint import Checkpoint

Callback = Callable[["OptimizeResult"], Any]
SoFar = Callable[[], "OptimizeResult"]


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
    retry_failed: bool = False,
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
        retry_failed: On resuming, make the calls that failed again, at no cost to the budget.
    """
    return carry_out(read_request(fun, locals(), options))


def carry_out(
    request: RunRequest, progress: Callable[[SoFar], None] | None = None
) -> "OptimizeResult":
    """After each call `progress` gets a function that returns the best of the calls so far."""
    if request.is_auto and request.checkpoint is not None:
        from structopt.solving.checkpoint import as_it_began

        request = as_it_began(request)
    is_bare = request.checkpoint is None and request.workers is None and progress is None
    if is_bare and request.problem.is_plain and isinstance(request.algorithm, CompiledAlgorithm):
        result = _run_engine_alone(request.algorithm, request)
    else:
        result = _run_on_workers(request, progress)
    _warn_if_below_the_optimum(request.problem, result)
    result.update(request.what_ran)
    return result


def _run_engine_alone(algorithm: CompiledAlgorithm, request: RunRequest) -> "OptimizeResult":
    """The fast path. It makes the run that the driver would."""
    problem = request.problem
    with borrowed_engine(algorithm, request) as engine:

        def result() -> "OptimizeResult":
            return result_of(ledger_of(engine, problem.variables), engine.run)

        engine.run.batch.target = request.target
        if (x0 := problem.domain.x0) is None:
            engine.start(request.seed)
        else:
            engine.start_with_value(request.seed, value_at(problem.fun, x0, problem.vectorized))
        stop = _watching(request.callback, lambda: engine.run.generations, result)
        engine.drive(problem.fun, vectorized=problem.vectorized, stop=stop)
        engine.run.status = engine.run.status or Status.CALLBACK
        return result()


def _run_on_workers(
    request: RunRequest, progress: Callable[[SoFar], None] | None
) -> "OptimizeResult":
    driver = request.new_driver()  # it checks the options, before anything is started or written
    with open_workers(request.problem, request.workers) as workers:
        if request.checkpoint is None:
            return _run(request, driver, workers, progress)
        from structopt.solving.checkpoint import Parted, open_checkpoint

        with open_checkpoint(request, workers) as checkpoint:
            request = request._replace(seed=checkpoint.seed)
            try:
                result = _run(request, driver, checkpoint, progress, checkpoint)
            except Parted:
                result = _run(request, request.new_driver(), checkpoint, progress, checkpoint)
            checkpoint.finish(summary_of(result))
    result.reused = min(checkpoint.reused, result.nfev)
    return result


def _run(
    request: RunRequest,
    driver: Driver | None,
    workers: Workers,
    progress: Callable[[SoFar], None] | None,
    checkpoint: "Checkpoint | None" = None,
) -> "OptimizeResult":
    problem, ledger = request.problem, driver.ledger if driver else request.new_ledger()
    handover = checkpoint.hand_over(ledger) if checkpoint else None

    def so_far() -> "OptimizeResult":
        if driver and ledger.is_noisy:
            return driver_result(driver)
        return result_of(driver.with_early_answers() if driver else ledger)

    after_call = None if progress is None else functools.partial(progress, so_far)
    if driver is None:
        meter = Meter(ledger, workers, after_call)
        if problem.domain.x0 is not None and not ledger.evaluations:
            meter(problem.domain.x0)
        meter.run(request.algorithm.minimize, request.configuration, request.seed, handover)
        return result_of(ledger)
    if checkpoint is not None:
        checkpoint.step_size = lambda: driver.step_size
    driver.start((request.seed, ledger.evaluations), handover, tries_x0=not ledger.evaluations)
    result = functools.partial(driver_result, driver)
    stop = _watching(request.callback, lambda: driver.tally.generations, result)
    driver.run(workers, whole=problem.vectorized, after_call=after_call, stop=stop)
    return result()


def _watching(
    callback: Callback | None, generations: Callable[[], int], result: SoFar
) -> Callable[[], bool] | None:
    """Return what calls the callback after each generation, and says whether to stop."""
    if callback is None:
        return None
    reported = 0

    def stop() -> bool:
        nonlocal reported
        if generations() == reported:
            return False
        reported = generations()
        try:
            answer = callback(result())
        except StopIteration:
            return True
        return isinstance(answer, bool | np.bool_) and bool(answer)

    return stop


def _warn_if_below_the_optimum(problem: Problem, result: "OptimizeResult") -> None:
    optimum = problem.optimum
    if optimum is None or problem.noisy or not result.get("feasible", True):
        return
    if result.fun < optimum - max(problem.precision, ROUNDING * abs(optimum)):
        notices.warn(
            f"{problem.name} returned {result.fun:.12g}, below its stated optimum of "
            f"{optimum:.12g}. Either the optimum is wrong or rounded, or the function is "
            "noisy. Correct the optimum or leave it out, or give the Problem noisy=True.",
            ResultWarning,
        )
