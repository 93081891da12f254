"""A problem: a function, where to search, and what counts as solved."""

import copy
import dataclasses
import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from structopt.bounds import read_domain
from structopt.errors import InputError, finite_number, quoted
from structopt.native.record import Record
from structopt.problems.compiled import compiled_objective
from structopt.problems.suites import unwrap
from structopt.values import Floats

DEFAULT_PRECISION = 1e-8


class Problem:
    """A function to minimise.

    Args:
        fun: Takes a point as a NumPy array and returns a number. A Numba-compiled function runs
            at native speed. An `ioh` or `cocoex` problem brings its own bounds and optimum.
        bounds: A (low, high) pair for each variable, an (n, 2) array or `scipy.optimize.Bounds`.
        optimum: The best value, if it is known. A run succeeds within `precision` of it.
        x0: Where runs start; by default at random.
        sigma0: The first step size, in the variables' units; by default a fifth of each range.
        vectorized: `fun` takes a point in each row of an array, and returns their values.
        name: For studies and reports; by default the function's. Seeds derive from it.
    """

    seconds_per_evaluation = 1e-5  # a guess, for deciding how much work is worth a task
    is_piloted = False  # whether the optimum only stands for what default CMA-ES reaches
    pilot_evaluations = 0
    is_users = True  # so its name does not say what it computes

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
    ) -> None:
        if not callable(fun):
            raise InputError(f"a problem needs a function to call, not {quoted(fun)}")
        known = unwrap(fun)
        optimum = known.optimum if optimum is None else optimum
        self.fun = known.function
        self.name = str(name or known.name)
        self.domain = read_domain(known.bounds if bounds is None else bounds, x0, sigma0)
        self.optimum = None if optimum is None else finite_number("optimum", optimum)
        self.precision = finite_number("precision", precision, positive=True)
        self.vectorized = vectorized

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
    def is_compiled(self) -> bool:
        """Whether it runs without the GIL, so that threads speed it up."""
        return self.compiled(range(1)) is not None

    def replicate(self, number: int) -> tuple[Callable[..., Any], float]:
        """Return the function that this replicate run meets, and its optimum or NaN."""
        return self.fun, math.nan if self.optimum is None else self.optimum

    def compiled(self, replicates: range) -> tuple[int, list[Record], list[float]] | None:
        """Return an entry's address, and for each replicate the record it takes and the optimum."""
        made = None if self.vectorized else compiled_objective(self.fun)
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
        }

    def probes(self) -> Floats:
        """Return two points to know the function by, and the first again, which shows noise."""
        domain = self.domain
        shares = np.random.RandomState(0).uniform(0.1, 0.9, (2, len(domain.lower)))[[0, 1, 0]]
        if domain.x0 is None or domain.sigma0 is None:
            points = domain.lower * (1 - shares) + domain.upper * shares
        else:
            points = domain.x0 + domain.sigma0 * (shares - 0.5)
        return np.clip(points, domain.lower, domain.upper)
