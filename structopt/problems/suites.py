"""Problems of the `ioh` and `cocoex` packages, which know their own bounds and optimum."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from structopt.errors import InputError


class Known(NamedTuple):
    function: Callable[..., Any]
    name: str
    bounds: Any = None
    optimum: float | None = None
    integrality: Any = None
    constraints: Any = None


class _Remade:
    """A C object that cannot be pickled travels as the call that makes it."""

    def __init__(self, problem: Any, make: Callable[[], Any] | None, sign: float = 1.0) -> None:
        self._problem, self._make, self._sign = problem, make, sign

    def __call__(self, x: Any) -> Any:
        return self._sign * self._problem(x)

    def __reduce__(self) -> tuple[Any, ...]:
        if self._make is None:
            raise TypeError("only the problems of a built-in suite can be made again elsewhere")
        return _remake, (self._make, self._sign)


def _remake(make: Callable[[], Any], sign: float) -> _Remade:
    return _Remade(make(), make, sign)


def unwrap(function: Any) -> Known:
    """Return what a callable says about itself."""
    package = {kind.__module__.split(".")[0] for kind in type(function).__mro__}
    if "ioh" in package:
        return _from_ioh(function)
    if "cocoex" in package:
        return _from_coco(function)
    named = function.func if isinstance(function, functools.partial) else function
    name = getattr(named, "__name__", type(named).__name__).strip("<>")
    return Known(function, name, *(getattr(function, key, None) for key in ("bounds", "optimum")))


def _from_ioh(problem: Any) -> Known:
    kind: Any = type(problem)
    if not any(base.__name__ == "RealSingleObjective" for base in kind.__mro__):
        raise InputError(f"CMA-ES needs real variables, which {problem.meta_data.name} lacks")
    about = problem.meta_data
    sign = -1.0 if about.optimization_type.name == "MAX" else 1.0
    make = None
    if kind.__module__.startswith("ioh.") and kind.__name__ != "RealSingleObjective":
        make = functools.partial(kind, about.instance, about.n_variables)
    return Known(
        _Remade(problem, make, sign),
        f"ioh:{about.name}:d{about.n_variables}:i{about.instance}",
        np.column_stack([problem.bounds.lb, problem.bounds.ub]),
        sign * problem.optimum.y if np.isfinite(problem.optimum.y) else None,
    )


def _from_coco(problem: Any) -> Known:
    if hasattr(problem, "best_value"):  # a BareProblem
        triple = (problem.function, problem.dimension, problem.instance)
        make = functools.partial(problem.__class__, problem.suite_name, *triple)
        bounds = [(-5, 5)] * problem.dimension
        return Known(_Remade(problem, make), problem.id, bounds, problem.best_value())
    if problem.number_of_objectives > 1:
        raise InputError(f"{problem.id} has several objectives; we take one")
    # A suite frees each problem when it hands out the next, so keep one of our own.
    make = functools.partial(_coco_problem, problem.suite.decode(), *problem.id_triple)
    bounds_array = np.column_stack([problem.lower_bounds, problem.upper_bounds])
    whole = np.arange(problem.dimension) < problem.number_of_integer_variables
    constraints = None
    if problem.number_of_constraints:
        make_constraints = functools.partial(make, "constraint")
        constraints = _Remade(make_constraints(), make_constraints)
    return Known(_Remade(make(), make), problem.id, bounds_array, None, whole, constraints)


def _coco_problem(
    suite: str, function: int, dimension: int, instance: int, method: str = "__call__"
) -> Any:
    import cocoex

    whole = cocoex.Suite(suite, f"instances: {instance}", "")
    problem = whole.get_problem_by_function_dimension_instance(function, dimension, instance)
    return lambda x, keep_alive=whole: getattr(problem, method)(x)
