"""Carrying out a request, by the quickest way that has all that it needs."""

import contextlib
from collections.abc import Callable, Generator
from typing import TYPE_CHECKING, Any

import numpy as np

from structopt import notices
from structopt.algorithms.algorithm import CompiledAlgorithm
from structopt.algorithms.runs import ROUNDING
from structopt.algorithms.solver_runs import new_solver
from structopt.calling.workers import Calls
from structopt.errors import InputError, ResultWarning
from structopt.es.box import SIGMA0
from structopt.es.engine import Engine
from structopt.es.modular import ModularEngine
from structopt.es.status import Status
from structopt.methods.driver import START, Solver
from structopt.methods.ledger import Findings
from structopt.problems.users_function import Answer
from structopt.solving.in_python import minimize_in_python
from structopt.solving.request import RunRequest
from structopt.solving.result import (
    result_of,
    result_so_far,
    solver_result,
    summary_of,
    what_ran,
)
from structopt.solving.spare_engines import borrowed_engine, new_engine
from structopt.values import Floats, value_at

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

Callback = Callable[["OptimizeResult"], Any]


class Minimization:
    """One run. With `progress`, which is called after each evaluation, it can say how far it is."""

    def __init__(
        self,
        request: RunRequest,
        *,
        callback: Callback | None = None,
        workers: Any = None,
        checkpoint: Any = None,
        progress: Callable[[], None] | None = None,
    ) -> None:
        if request.is_auto and checkpoint is not None:
            from structopt.solving.checkpoint import as_it_began

            request = as_it_began(checkpoint, request)
        self._request, self._callback, self._workers = request, callback, workers
        self._checkpoint, self._progress = checkpoint, progress
        self._engine: Engine | None = None
        self._solver: Solver | None = None
        self._finished: Findings | None = None  # also the calls that are ahead of their turn
        algorithm = request.algorithm
        has_extras = checkpoint is not None or progress or workers is not None
        self._is_plain = not has_extras and request.problem.is_plain
        if isinstance(algorithm, CompiledAlgorithm):
            if not self._is_plain:
                self._engine = new_engine(algorithm, request)
        elif callback or workers:
            name = "callback" if callback else "workers"
            raise InputError(f"the algorithm {algorithm.name} takes no {name}")

    def run(self) -> "OptimizeResult":
        request, problem = self._request, self._request.problem
        if self._checkpoint is not None:
            result = self._run_with_checkpoint()
        elif not self._is_plain:
            with problem.open_calls(self._workers) as calls:
                result = self._run_on(calls, request.seed)
        elif isinstance(request.algorithm, CompiledAlgorithm):
            with borrowed_engine(request.algorithm, request) as engine:
                result = self._run_plainly(engine)
        else:
            with problem.open_function() as function:
                result = minimize_in_python(request, function)
        self._warn_if_below_the_optimum(result)
        result.update(what_ran(request.algorithm, request.configuration))
        return result

    def so_far(self) -> "OptimizeResult | None":
        """Return the best of the calls that have ended, if there are any and `progress` is set."""
        found, problem = self._finished, self._request.problem
        if found is None or not found.evaluations:
            return None
        if problem.noisy and self._solver is not None:
            return solver_result(self._solver)
        return result_so_far(found, problem.variables, bool(problem.constraints))

    def _run_plainly(self, engine: Engine) -> "OptimizeResult":
        problem, seed = self._request.problem, self._request.seed
        engine.run.batch.target = self._request.target
        if (x0 := problem.domain.x0) is None:
            engine.start(seed)
        else:  # so that the result is never worse than x0
            engine.start_with_value(seed, value_at(problem.fun, x0, problem.vectorized))
        stop = _watching(self._callback, engine, lambda: result_of(engine))
        engine.drive(problem.fun, vectorized=problem.vectorized, stop=stop)
        if engine.run.status == Status.RUNNING:
            engine.run.status = Status.CALLBACK
        return result_of(engine)

    def _run_with_checkpoint(self) -> "OptimizeResult":
        from structopt.solving.checkpoint import open_checkpoint

        with (
            self._request.problem.open_calls(self._workers) as calls,
            open_checkpoint(self._checkpoint, self._request) as checkpoint,
        ):
            result = self._run_on(checkpoint.replaying(calls, self._step_size), checkpoint.seed)
            checkpoint.finish(summary_of(result))
        result.reused = min(checkpoint.reused, result.nfev)
        return result

    def _run_on(self, calls: Calls, seed: int) -> "OptimizeResult":
        request, problem = self._request._replace(seed=seed), self._request.problem
        if self._progress is not None:
            calls = self._observed(calls, self._progress)
        if self._engine is None:
            decode = problem.variables.decode
            return minimize_in_python(request, lambda x: dict(calls(decode(x)[None]))[0].value)
        solver = self._solver = new_solver(self._engine, problem, request.target)
        solver.start(seed, tries_x0=True)
        stop = _watching(self._callback, self._engine, lambda: solver_result(solver))
        solver.drive(calls, stop, whole=problem.vectorized)
        return solver_result(solver)

    def _observed(self, calls: Calls, progress: Callable[[], None]) -> Calls:
        found = self._finished = Findings(np.zeros(0), self._request.problem.equality_tolerance)

        def observed(points: Floats) -> Generator[tuple[int, Answer], None, None]:
            with contextlib.closing(calls(points)) as finished:
                for row, answer in finished:
                    found.count(answer)
                    found.consider(points[row], answer)
                    yield row, answer
                    progress()

        return observed

    def _step_size(self) -> float | None:
        """Return the geometric mean of the variables' deviations, each as a share of its first."""
        engine, solver = self._engine, self._solver
        if not isinstance(engine, ModularEngine) or solver is None or solver.phase == START:
            return None
        box = engine.run.box
        with np.errstate(all="ignore"):
            return float(np.exp(np.log(engine.deviations[box.free] / box.scale).mean()) / SIGMA0)

    def _warn_if_below_the_optimum(self, result: "OptimizeResult") -> None:
        problem = self._request.problem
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
