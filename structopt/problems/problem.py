"""A problem: a function, where to search, and what counts as solved."""

import copy
import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from structopt import moved
from structopt.errors import InputError, finite_number, quoted
from structopt.native.record import Record
from structopt.options.declared import SETTINGS
from structopt.problems.compiled import compiled_objective
from structopt.problems.constraints import (
    EQUALITY_TOLERANCE,
    Constraint,
    check_for_noise,
    read_constraints,
)
from structopt.problems.suites import unwrap
from structopt.problems.users_function import Program, UsersFunction
from structopt.problems.variables import read_variables
from structopt.values import Floats

DEFAULT_PRECISION = 1e-8


class Problem:
    """A function to minimise.

    Args:
        fun: Takes a point as a NumPy array and returns a number. A Numba-compiled function runs
            at native speed. An `ioh` or `cocoex` problem brings its own bounds and optimum.
        bounds: A (low, high) pair for each variable, an (n, 2) array or `scipy.optimize.Bounds`.
            With a dict of names and pairs, `fun` gets the variables by name.
        optimum: The best value, if it is known. A run succeeds within `precision` of it.
        x0: Where runs start; by default at random.
        sigma0: The first step size, in the variables' units; by default a fifth of each range.
        vectorized: `fun` takes a point in each row of an array, and returns their values.
        name: For studies and reports; by default the function's. Seeds derive from it.
        args: Further arguments for `fun`.
        integrality: Which variables are whole numbers: a truth value for each, or their names.
        log_scale: Which are searched by their logarithm, in the same forms.
        constraints: A function with g(x) <= 0 in every entry, SciPy's constraints, or a list.
        equality_tolerance: By how much a feasible point may miss an equality.
        noisy: The same point gives different values.
        timeout: The most time for one call: seconds, or text such as "20m".
        on_error: "raise", or "worst" to rank a call that fails last and go on.
    """

    seconds_per_evaluation = 1e-5  # a guess, for deciding how much work is worth a task
    is_piloted = False  # whether the optimum only stands for what default CMA-ES reaches
    pilot_evaluations = 0
    is_users = True  # so its name does not say what it computes
    args: tuple[Any, ...] = ()
    constraints: tuple[Constraint, ...] = ()

    def __init__(
        self,
        fun: Callable[..., Any],
        bounds: Any = None,
        *,
        optimum: float | None = None,
        precision: float = DEFAULT_PRECISION,
        x0: Any = None,
        sigma0: Any = None,
        vectorized: bool = False,
        name: str | None = None,
        args: Any = (),
        integrality: Any = None,
        log_scale: Any = None,
        constraints: Any = None,
        equality_tolerance: float = EQUALITY_TOLERANCE,
        noisy: bool = False,
        timeout: float | str | None = None,
        on_error: str = "raise",
    ) -> None:
        given = locals()
        if not callable(fun):
            raise InputError(f"a problem needs a function to call, not {quoted(fun)}")
        known = unwrap(fun)
        optimum = known.optimum if optimum is None else optimum
        self.fun = known.function
        self.name = str(name or known.name)
        bounds = known.bounds if bounds is None else bounds
        integrality = known.integrality if integrality is None else integrality
        self.variables = read_variables(bounds, x0, sigma0, integrality, log_scale)
        self.domain = self.variables.search_domain()
        self.optimum = None if optimum is None else finite_number("optimum", optimum)
        self.precision = finite_number("precision", precision, positive=True)
        self.vectorized = vectorized
        self.args = args if isinstance(args, tuple) else (args,)  # as in SciPy
        if constraints is not None or known.constraints is not None:
            self.constraints = read_constraints(known.constraints, len(self.domain.lower))
            self.constraints += read_constraints(constraints, len(self.domain.lower))
        else:
            given = given | {"equality_tolerance": EQUALITY_TOLERANCE}  # it would have no effect
        for option in SETTINGS:
            value = given[option.name]
            if value is not _DEFAULTS[option.name] and (value := option.checked(value)) is not None:
                setattr(self, option.name, value)
        if self.noisy:
            check_for_noise(self.constraints)
        if isinstance(self.fun, Program):
            if self.args or vectorized:
                raise InputError("a Command takes neither args nor vectorized=True")
            self.fun.check(self.variables.names, len(self.domain.lower))
        UsersFunction(self.fun, self.variables, self.args, self.constraints).check_parameters()

    def __repr__(self) -> str:
        return f"<Problem {self.name!r} in {self.dimension}-D>"

    @property
    def dimension(self) -> int:
        """How many variables are free."""
        return self.domain.dimension

    @property
    def has_optimum(self) -> bool:
        return self.optimum is not None

    @property
    def is_plain(self) -> bool:
        """Whether it is just a function of real numbers, which the engine can call as it is."""
        extras = self.args or self.constraints or isinstance(self.fun, Program)
        return self.variables.is_plain and not (extras or self.settings)

    @property
    def is_guarded(self) -> bool:
        """Whether each call needs a process that may die. A program would outlive its caller."""
        return self.timeout is not None or self.on_error == "worst" or isinstance(self.fun, Program)

    @property
    def settings(self) -> dict[str, Any]:
        """Those of its declared settings that are not at their defaults."""
        own = vars(self)
        return {k: own[k] for k, default in _DEFAULTS.items() if own.get(k, default) != default}

    def caller(self, replicate: int = 0) -> UsersFunction:
        function = self.replicate(replicate)[0]
        return UsersFunction(function, self.variables, self.args, self.constraints, self.vectorized)

    # Released here. The package itself uses `calling.workers`.
    def open_calls(self, workers: Any = None) -> Any:
        return moved.forward_to("structopt.problems.calls")("open_calls")(self, workers)

    def open_function(self, replicate: int = 0) -> Any:
        return moved.forward_to("structopt.problems.calls")("open_function")(self, replicate)

    @property
    def is_compiled(self) -> bool:
        """Whether it runs without the GIL, so that threads speed it up."""
        return self.compiled(range(1)) is not None

    def replicate(self, number: int) -> tuple[Callable[..., Any], float]:
        """Return the function that this replicate run meets, and its optimum or NaN."""
        return self.fun, math.nan if self.optimum is None else self.optimum

    def compiled(self, replicates: Sequence[int]) -> tuple[int, list[Record], list[float]] | None:
        """Return an entry's address, and for each replicate the record it takes and the optimum."""
        made = None if self.vectorized or not self.is_plain else compiled_objective(self.fun)
        if made is None:
            return None
        count = len(replicates)
        return made[0], [made[1]] * count, [self.replicate(0)[1]] * count

    def replace(self, **changes: Any) -> Self:
        changed = copy.copy(self)
        vars(changed).update(changes)
        return changed

    def identity(self) -> dict[str, Any]:
        """Return the settings that a study remembers. A `Fingerprint` knows the function."""
        arrays = {k: v for k, v in dataclasses.asdict(self.domain).items() if v is not None}
        return {
            "name": self.name,
            **{key: [f"{x:.17g}" for x in array] for key, array in arrays.items()},
            "optimum": self.optimum,
            "precision": self.precision,
            **{key: value for key, value in self._extras().items() if value},
        }

    def _extras(self) -> dict[str, Any]:
        logs = self.variables.logs
        return {
            "names": list(self.variables.names),
            "log_scale": logs is not None and logs.tolist(),
            "constraints": self.constraints and [len(self.constraints), self.equality_tolerance],
            **{key: value for key, value in self.settings.items() if key != "equality_tolerance"},
        }

    @property
    def code(self) -> Any:
        """All that its answers depend on."""
        return (
            (self.fun, self.args, self.constraints) if self.args or self.constraints else self.fun
        )

    def probes(self) -> Floats:
        """Return two points to know the function by, and the first again, which shows noise."""
        domain = self.domain
        shares = np.random.RandomState(0).uniform(0.1, 0.9, (2, len(domain.lower)))[[0, 1, 0]]
        if domain.x0 is None or domain.sigma0 is None:
            points = domain.lower * (1 - shares) + domain.upper * shares
        else:
            points = domain.x0 + domain.sigma0 * (shares - 0.5)
        return np.clip(points, domain.lower, domain.upper)

    if TYPE_CHECKING:

        def __getattr__(self, setting: str) -> Any: ...


_DEFAULTS = {o.name: (Problem.__init__.__kwdefaults__ or {})[o.name] for o in SETTINGS}
for _name, _default in _DEFAULTS.items():  # on the class, so that older pickles have them too
    setattr(Problem, _name, _default)
