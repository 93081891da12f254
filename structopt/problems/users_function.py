"""One call of a user's function and constraints, with the arguments in the form that they take."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from structopt.errors import InputError
from structopt.problems.constraints import Constraint, Values
from structopt.problems.variables import Variables
from structopt.values import Floats, as_value, call_vectorised


class Answer(NamedTuple):
    value: float
    constraints: Values = ()  # each holds if it is at most 0
    error: str | None = None  # why the call failed; the value is then NaN
    equalities: Values = ()


class Program:
    """A function that is an external program. `Command` is one."""

    def check(self, names: Sequence[str] | None, dimension: int) -> None:
        """Refuse variables that it cannot take, without running it."""


class UsersFunction:
    """It takes points in the user's units."""

    def __init__(
        self,
        fun: Callable[..., Any],
        variables: Variables,
        args: tuple[Any, ...] = (),
        constraints: tuple[Constraint, ...] = (),
        vectorized: bool = False,
    ) -> None:
        self.fun, self.variables, self.names = fun, variables, variables.names
        self.constraints, self.vectorized = constraints, vectorized
        self._args, self._keywords = _place(args, fun, self.names)
        self._reads_rows = bool(self.names)  # a function of named columns cannot mistake them

    def __call__(self, point: Floats) -> Answer:
        if self.vectorized:
            return self.many(point[None])[0]
        try:
            return self.with_constraints(point, as_value(self._call(point.copy())))
        except (Exception, SystemExit) as error:
            error.add_note(f"at the point {self.describe(point)}")
            raise

    def many(self, points: Floats) -> list[Answer]:
        if not self.vectorized:
            return [self(point) for point in points]
        values = call_vectorised(self._call, points, not self._reads_rows).tolist()
        self._reads_rows = True
        return [self.with_constraints(*pair) for pair in zip(points, values, strict=True)]

    def check_parameters(self) -> None:
        """Refuse, before any call, a function that cannot take what it would be given."""
        named = dict.fromkeys(self.names)
        by_name = f"with named bounds it gets the variables as keywords ({', '.join(named)})"
        as_array = "unless the bounds are a dict of names it gets the point as one array"
        if named:
            given = self._args, named | self._keywords
            _check_call("the function", self.fun, *given, f"{by_name}, and any args")
        else:
            given = (None, *self._args), {}
            _check_call("the function", self.fun, *given, f"{as_array}, and then any args")
        for each in self.constraints:
            if not each.takes_names:
                rule = "in SciPy's forms it gets the point as one array"
                _check_call("the constraint", each.function, (None, *each.args), {}, rule)
            elif named:
                _check_call("the constraint", each.function, (), named, f"{by_name}, and no args")
            else:
                rule = f"{as_array}, and no args"
                _check_call("the constraint", each.function, (None,), {}, rule)

    def describe(self, point: Floats) -> str:
        if not self.names:
            return f"x = {point.tolist()}"
        return ", ".join(f"{name}={x!r}" for name, x in self.variables.by_name(point).items())

    def _call(self, x: Floats) -> Any:
        if self.names:
            return self.fun(*self._args, **self.variables.by_name(x), **self._keywords)
        return self.fun(x, *self._args)

    def with_constraints(self, point: Floats, value: float) -> Answer:
        inequalities: list[float] = []
        equalities: list[float] = []
        for constraint in self.constraints:
            if constraint.takes_names and self.names:
                returned = constraint.function(**self.variables.by_name(point))
            else:
                returned = constraint.function(point.copy(), *constraint.args)
            g, h = constraint.split(returned)
            inequalities += g.tolist()
            equalities += h.tolist()
        return Answer(value, tuple(inequalities), None, tuple(equalities))


def _check_call(
    what: str, fun: Any, args: tuple[Any, ...], keywords: dict[str, Any], rule: str
) -> None:
    # Only Python's own functions are sure to take just what their signature says.
    if not (inspect.isfunction(fun) or inspect.ismethod(fun)) or hasattr(fun, "__signature__"):
        return
    if inspect.isfunction(fun) and not keywords:  # a signature takes as long as ten evaluations
        code = fun.__code__
        if code.co_argcount == len(args) and not code.co_kwonlyargcount:
            return
    try:
        signature = inspect.signature(fun, follow_wrapped=False)
    except ValueError:
        return
    try:
        signature.bind(*args, **keywords)
    except TypeError as error:
        raise InputError(
            f"{what} {fun.__name__}({', '.join(signature.parameters)}) cannot be called "
            f"({error}): {rule}"
        ) from None


def _place(
    args: tuple[Any, ...], fun: Callable[..., Any], names: tuple[str, ...]
) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """Beside named variables, `args` fill the other parameters, wherever those stand."""
    if not (args and names):
        return args, {}
    try:
        parameters = inspect.signature(fun).parameters.values()
    except ValueError:  # some built-in functions have no signature
        return args, {}
    named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    others = [p.name for p in parameters if p.kind in named and p.name not in names]
    return ((), dict(zip(others, args, strict=False))) if len(others) >= len(args) else (args, {})
