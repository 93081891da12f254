"""`minimize` as a method of `scipy.optimize.minimize`."""

import copy
import inspect
import math
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from structopt.bounds import Domain, are_all_fixed, moved_inside, read_domain
from structopt.errors import MAX_BUDGET, InputError, finite_number, whole_number
from structopt.es.status import MESSAGES, Status
from structopt.problems.constraints import wants_feasible_calls
from structopt.problems.variables import read_variables
from structopt.solving.minimize import minimize

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_SYNONYMS = {
    "maxfev": "budget",
    "maxfun": "budget",
    "ftol": "tol_fun",
    "fatol": "tol_fun",
    "f_target": "target",
    "popsize": "population",
}
# As SciPy's methods do with each other's options, we warn and go on.
_OF_OTHER_METHODS = {
    *("xtol", "xatol", "xrtol", "gtol", "catol", "eps", "finite_diff_rel_step", "norm", "iprint"),
    *("verbose", "adaptive", "initial_simplex", "direc", "maxcor", "maxls", "rhobeg", "c1", "c2"),
}


def scipy_method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    disp: bool = False,
    return_all: bool = False,
    **options: Any,
) -> "OptimizeResult":
    """Pass this as `method=` to `scipy.optimize.minimize`, with its options or our `minimize`'s.

    `sigma0` is 1 by default for a variable without finite bounds. An `x0` outside the bounds is
    moved inside.
    """
    if any([options.pop(name, None) is not None for name in ("jac", "hess", "hessp")]):  # noqa: C419
        warnings.warn("CMA-ES does not use derivatives", RuntimeWarning, stacklevel=3)
    options = _in_our_names({"maxfev": maxfev} | options)
    if tol is not None:
        options["tol_fun"] = tol
    bounds, constraints = _for_each_variable(bounds, x0), _without_keep_feasible(constraints)
    x0 = moved_inside(x0, bounds)
    if are_all_fixed(bounds, x0):
        return _at_the_only_point(fun, x0, args, constraints, options)
    domain = read_domain(bounds, x0, 1)
    if "sigma0" not in options:
        ranges = domain.upper / 5 - domain.lower / 5
        options["sigma0"] = np.where(np.isfinite(ranges) & (ranges > 0), ranges, 1.0)
    generations = _read_maxiter(maxiter, domain, options)
    path = [x0]
    tell_user = callback and _as_ours(callback)

    def after_generation(result: "OptimizeResult") -> Any:
        if return_all:
            path.append(result.x)
        answer = tell_user and tell_user(result)
        return result.nit >= generations or answer

    is_watched = callback or return_all or generations < math.inf
    options |= {"args": args, "constraints": constraints}
    result = minimize(
        fun, bounds, x0=x0, callback=after_generation if is_watched else None, **options
    )
    if result.get("nit", 0) >= generations and not result.success:
        result.update(status=int(Status.MAX_ITER), message=MESSAGES[Status.MAX_ITER])
    if return_all:
        result.allvecs = path
    if disp:
        print(f"CMA-ES {result.message}: {result.fun:.6g} after {result.nfev:,} evaluations")
    return result


def _for_each_variable(bounds: Any, x0: ArrayLike) -> Any:
    """In SciPy one pair holds for all."""
    is_one_pair = isinstance(bounds, list | tuple | np.ndarray) and len(bounds) == 1
    return list(bounds) * np.size(x0) if is_one_pair else bounds


def _without_keep_feasible(constraints: Any) -> Any:
    """SLSQP, too, warns and goes on."""
    if not constraints:
        return None
    listed = list(constraints) if isinstance(constraints, list | tuple) else [constraints]
    for position, item in enumerate(listed):
        if wants_feasible_calls(item):
            _warn_of_unused("keep_feasible: it also calls the function at infeasible points")
            listed[position] = copy.copy(item)
            listed[position].keep_feasible = False
    return listed


def _at_the_only_point(
    fun: Any, x: Any, args: Any, constraints: Any, options: dict[str, Any]
) -> "OptimizeResult":
    """A run of one evaluation calls x0, and judges it by the constraints."""
    options |= {"budget": 1, "sigma0": 1, "args": args, "constraints": constraints}
    if (read_variables(None, x, 1, options.get("integrality")).given.x0 != x).any():
        raise InputError(f"a whole variable is fixed at a number that is not whole: {x.tolist()}")
    options |= {"log_scale": None, "noisy": False}
    result = minimize(fun, x0=x, **options)
    result.message = result.message.replace(MESSAGES[Status.BUDGET], "every variable is fixed")
    if options.get("target") is None:
        result.success = result.get("feasible", True) and math.isfinite(result.fun)
    return result


def _warn_of_unused(what: str) -> None:
    from scipy.optimize import OptimizeWarning

    warnings.warn(f"CMA-ES does not use {what}", OptimizeWarning, stacklevel=5)


def _in_our_names(options: dict[str, Any]) -> dict[str, Any]:
    if unused := sorted(options.keys() & _OF_OTHER_METHODS):
        _warn_of_unused(", ".join(unused))
    ours = {k: v for k, v in options.items() if k not in _SYNONYMS and k not in _OF_OTHER_METHODS}
    for theirs, name in _SYNONYMS.items():
        value = options.get(theirs)
        if value is not None and value != math.inf:
            ours.setdefault(name, value)
    return ours


def _read_maxiter(maxiter: Any, domain: Domain, options: dict[str, Any]) -> float:
    """Return the most generations, and let no default budget come before them."""
    if maxiter is None or maxiter == math.inf:
        return math.inf
    generations = whole_number("maxiter", maxiter, 0, MAX_BUDGET)
    if not generations:
        options["budget"] = 1  # x0 alone
    elif options.get("budget") is None:
        usual = 4 + 3 * math.log(domain.dimension)
        population = finite_number("population", options.get("population") or usual)
        needed = int(1 + generations * (population + 2))  # with x0, and TPA's probes
        options["budget"] = min(max(needed, domain.default_budget), MAX_BUDGET)
    return generations


def _as_ours(callback: Callable[..., Any]) -> Callable[["OptimizeResult"], Any]:
    """SciPy gives a callback the whole result only if its one parameter has this name."""
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # some built-in functions have no signature
        wants_result = False
    if wants_result:
        return lambda result: callback(intermediate_result=result)
    return lambda result: callback(result.x)
