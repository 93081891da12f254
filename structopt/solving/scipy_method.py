"""`minimize` as a method of `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from structopt.errors import InputError
from structopt.problems.problem import Problem
from structopt.solving.minimize import minimize

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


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
    **options: Any,
) -> "OptimizeResult":
    """Pass this as `method=` to `scipy.optimize.minimize`, with our `minimize`'s options.

    `sigma0` is 1 by default for a variable without finite bounds.
    """
    if constraints:
        raise InputError("CMA-ES takes bounds, but no other constraints")
    if any([options.pop(name, None) is not None for name in ("jac", "hess", "hessp")]):  # noqa: C419
        warnings.warn("CMA-ES does not use derivatives", RuntimeWarning, stacklevel=3)
    if "sigma0" not in options:
        domain = Problem(fun, bounds, x0=x0, sigma0=1).domain
        ranges = domain.upper / 5 - domain.lower / 5
        options["sigma0"] = np.where(np.isfinite(ranges) & (ranges > 0), ranges, 1.0)
    if tol is not None:
        options["tol_fun"] = tol
    options.setdefault("budget", maxfev)
    function = (lambda x: fun(x, *args)) if args else fun
    return minimize(function, bounds, x0=x0, callback=callback and _as_ours(callback), **options)


def _as_ours(callback: Callable[..., Any]) -> Callable[["OptimizeResult"], Any]:
    """SciPy gives a callback the whole result only if its one parameter has this name."""
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # some built-in functions have no signature
        wants_result = False
    if wants_result:
        return lambda result: callback(intermediate_result=result)
    return lambda result: callback(result.x)
