"""What every way of making one run shares: its limits, and its result."""

import math
import secrets
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from structopt.algorithms.algorithm import Algorithm
from structopt.bounds import Domain
from structopt.errors import MAX_BUDGET, MAX_SEED, finite_number, whole_number
from structopt.es.engine import Engine
from structopt.es.status import MESSAGES, Status
from structopt.methods.driver import Solver
from structopt.methods.ledger import Findings
from structopt.native.record import Vector
from structopt.problems.variables import Variables

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


def read_limits(
    domain: Domain, budget: int | None, target: float | None, seed: int | None
) -> tuple[int, float, int]:
    """Return the checked budget, target (NaN for none) and seed of a single run."""
    return (
        domain.default_budget if budget is None else whole_number("budget", budget, 1, MAX_BUDGET),
        math.nan if target is None else finite_number("target", target),
        secrets.randbits(63) if seed is None else whole_number("seed", seed, 0, MAX_SEED),
    )


def make_result(
    x: Vector, value: float, evaluations: int, status: Status, success: bool, **more: Any
) -> "OptimizeResult":
    from scipy.optimize import OptimizeResult

    message = MESSAGES[status]
    if evaluations and value == math.inf:
        success, message = False, f"the function was NaN or infinite at all {evaluations} points"
    elif value == -math.inf and status not in (Status.TARGET, Status.RUNNING):
        success, message = False, "the function is -inf at x; is it unbounded below?"
    return OptimizeResult(
        x=x,
        fun=value,
        nfev=evaluations,
        success=success,
        message=message,
        status=int(status),
        **more,
    )


def what_ran(algorithm: Algorithm, configuration: Any) -> dict[str, str]:
    """Return the arguments that make the same run."""
    return {"algorithm": algorithm.name, "structure": algorithm.shortest_text(configuration)}


def result_of(engine: Engine) -> "OptimizeResult":
    """Success is reaching the target or, where there is none, having converged."""
    run = engine.run
    success = run.converged if math.isnan(run.batch.target) else run.status == Status.TARGET
    return make_result(
        engine.best_point,
        run.best_value,
        run.evaluations,
        Status(run.status),
        success,
        nit=run.generations,
        restarts=run.restarts,
    )


def solver_result(solver: Solver) -> "OptimizeResult":
    """It has further fields for names, constraints, noise and failed calls, where there are any."""
    run, found = solver.engine.run, solver.findings
    x, value = solver.best_so_far()
    success = run.converged if math.isnan(solver.target) else solver.status == Status.TARGET
    result = make_result(
        x.copy(),
        value,
        found.evaluations,
        solver.status,
        success,
        nit=run.generations,
        restarts=run.restarts,
    )
    if solver.noise is not None:
        result.fun_error = found.standard_error
    return _with_findings(result, found, solver.variables, solver.constrained is not None)


def result_so_far(found: Findings, variables: Variables, has_constraints: bool) -> "OptimizeResult":
    """Return the best evaluation of a run that has not ended."""
    result = make_result(found.point, found.value, found.evaluations, Status.RUNNING, False)
    return _with_findings(result, found, variables, has_constraints)


def summary_of(result: "OptimizeResult") -> dict[str, Any]:
    """Return a result as strict JSON has it: a number that is not finite is None."""
    return as_json(dict(result), lambda number: None)


def as_json(item: Any, not_finite: Callable[[float], Any] = repr) -> Any:
    """Return it with lists for arrays, and a stand-in for each number that JSON lacks."""
    item = item.tolist() if hasattr(item, "tolist") else item
    if isinstance(item, dict):
        return {key: as_json(value, not_finite) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [as_json(value, not_finite) for value in item]
    return not_finite(item) if isinstance(item, float) and not math.isfinite(item) else item


def _with_findings(
    result: "OptimizeResult", found: Findings, variables: Variables, has_constraints: bool
) -> "OptimizeResult":
    if variables.names:
        result.params = variables.by_name(result.x)
    if has_constraints:
        result.update(feasible=not found.violation, maxcv=found.violation)
        if found.violation and result.fun < math.inf and result.status:
            result.success = False
            miss = f"x misses a constraint by {found.violation:.3g}"
            result.message = f"no feasible point was found: {miss} ({result.message})"
    result.failures = found.failures
    if found.failures:
        result.first_failure = found.first_failure
        if found.failures < found.evaluations:
            result.message += f"; {found.failures:,} of {found.evaluations:,} calls failed"
        else:
            result.message = MESSAGES[Status.FAILED]
        result.message += f"; the first: {found.first_failure}"
    return result
