"""A run's result, in SciPy's form and as JSON."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from structopt.es.run import Run
from structopt.es.status import MESSAGES, Status
from structopt.methods.driver import Driver
from structopt.methods.ledger import Ledger
from structopt.methods.method import Tally
from structopt.values import Floats

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_CLAIM_AN_OPTIMUM = {*range(Status.TOL_FUN, Status.MAX_ITER), Status.RETURNED}


def result_of(
    ledger: Ledger, tally: Tally | Run | None = None, guess: tuple[Floats, float] | None = None
) -> "OptimizeResult":
    """Success is reaching the target or, where there is none, having converged at `x`."""
    from scipy.optimize import OptimizeResult

    x, value = guess or (ledger.point, ledger.value)
    ending = Status(ledger.ending)
    converged = guess is None and ledger.has_converged(tally.resolution if tally else 0.0)
    success = converged if math.isnan(ledger.target) else ending == Status.TARGET
    doubt, message = _doubt(ledger, value), MESSAGES[ending]
    if ledger.settled and not converged and ending in _CLAIM_AN_OPTIMUM:
        message += "; but that was elsewhere than at x, which may be no minimum"
    result = OptimizeResult(
        x=x.copy(),
        fun=value,
        nfev=ledger.evaluations,
        success=success and not doubt,
        message=_with_failures(doubt or message, ledger),
        status=int(ending),
    )
    if tally is not None:
        result.update(nit=tally.generations, restarts=tally.restarts)
    if ledger.is_noisy:
        result.fun_error = ledger.standard_error
    if ledger.variables.names:
        result.params = ledger.variables.by_name(x)
    if ledger.has_constraints:
        result.update(feasible=not ledger.violation, maxcv=ledger.violation)
    result.failures = ledger.failures
    if ledger.failures:
        result.first_failure = ledger.first_failure
    return result


def driver_result(driver: Driver) -> "OptimizeResult":
    return result_of(driver.ledger, driver.tally, driver.method.guess())


def _doubt(ledger: Ledger, value: float) -> str | None:
    """Return why it is no success, however the search has ended."""
    ending = Status(ledger.ending)
    if ledger.evaluations and value == math.inf:
        where = "its last calls" if ledger.is_noisy else f"all {ledger.evaluations} points"
        return f"the function was NaN or infinite at {where}"
    doubt = None
    if value == -math.inf and ending not in (Status.TARGET, Status.RUNNING):
        doubt = "the function is -inf at x; is it unbounded below?"
    if ledger.has_constraints and ledger.violation and value < math.inf and ending:
        miss = f"x misses a constraint by {ledger.violation:.3g}"
        return f"no feasible point was found: {miss} ({doubt or MESSAGES[ending]})"
    return doubt


def _with_failures(message: str, ledger: Ledger) -> str:
    if not ledger.failures:
        return message
    some = f"{message}; {ledger.failures:,} of {ledger.evaluations:,} calls failed"
    message = some if ledger.failures < ledger.evaluations else MESSAGES[Status.FAILED]
    return f"{message}; the first: {ledger.first_failure}"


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
