"""The ask/tell interface to the modular CMA-ES."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from structopt.algorithms.built_in import find_algorithm
from structopt.bounds import read_domain
from structopt.errors import InputError, one_of
from structopt.es.modular import ModularEngine
from structopt.es.saving import from_format_1, load_engine, save_engine
from structopt.es.status import MESSAGES, Status
from structopt.es.structure import Structure
from structopt.native.record import Matrix, Vector
from structopt.pickling import format_of, stamp
from structopt.solving.single_run import read_limits, result_of
from structopt.values import as_values

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_SPACES = ("modular", "extended", "modern")


class ModularCMAES:
    """Any structure, for those who evaluate the points themselves. It can be pickled at any time.

    Args:
        bounds: A (low, high) pair for each variable. Optional, given `x0` and `sigma0`.
        structure: A Structure or its code; by default plain CMA-ES.
        x0: The first mean; by default a random point.
        sigma0: The first step size, in the variables' units; by default a fifth of each range.
        budget: The most evaluations; by default 1000 times the dimension.
        target: Stop at a value this low.
        seed: The same seed gives the same run; None takes a fresh one.
        population: λ; by default 4 + ⌊3 ln n⌋.
        parents: μ; by default half of λ.
        boundary: "reflect" or "clip": what happens to a point outside the bounds.
        tol_fun: Values that differ by less than this count as converged, once the steps are short.
        step_size: "csa", "self-adaptation" or "rank-tpa", for a structure without TPA.
        algorithm: What `structure` is a configuration of: "modular", "extended" or "modern".
    """

    def __init__(
        self,
        bounds: Any = None,
        structure: Structure | str = "00000000000",
        *,
        x0: ArrayLike | None = None,
        sigma0: ArrayLike | None = None,
        budget: int | None = None,
        target: float | None = None,
        seed: int | None = 0,
        population: int | None = None,
        parents: int | None = None,
        boundary: str = "reflect",
        tol_fun: float = 1e-12,
        step_size: str = "csa",
        algorithm: str = "modular",
    ) -> None:
        domain = read_domain(bounds, x0, sigma0)
        budget, target, seed = read_limits(domain, budget, target, seed)
        space: Any = find_algorithm(one_of("algorithm", algorithm, _SPACES))
        configuration = space.configuration(structure)
        options: dict[str, Any] = {"population": population, "parents": parents, "tol_fun": tol_fun}
        options |= {"boundary": boundary, "step_size": step_size}
        options = {name: value for name, value in options.items() if value != _DEFAULTS[name]}
        for name in options.keys() - space.options:
            raise InputError(f"the algorithm {space.name} takes no option {name!r}")
        self.structure = space.structure_of(configuration)
        self._engine = ModularEngine(domain, budget)
        space.configure(self._engine, configuration, **options)
        self._engine.run.batch.target = target
        self._engine.start(seed)

    def __getstate__(self) -> dict[str, Any]:
        return stamp({"structure": str(self.structure), "engine": save_engine(self._engine)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        if format_of(state, "this optimiser") == 1:
            state = {"structure": state["structure"], "engine": from_format_1(state["_engine"])}
        self.structure = Structure.parse(state["structure"])
        self._engine = load_engine(state["engine"])

    @property
    def done(self) -> bool:
        return self._engine.run.status != Status.RUNNING

    @property
    def result(self) -> "OptimizeResult":
        """The best so far."""
        return result_of(self._engine)

    @property
    def mean(self) -> Vector:
        return self._engine.mean

    @property
    def deviations(self) -> Vector:
        """The standard deviation of each variable in the search distribution."""
        return self._engine.deviations

    def ask(self) -> Matrix:
        """Return the points to evaluate next, as rows: a generation, part of one, or two probes."""
        if self.done:
            raise InputError(f"there is nothing to ask for: the run has {self._ending}")
        return self._engine.ask()

    def tell(self, points: ArrayLike, values: ArrayLike) -> None:
        """Take the values of the points that `ask` gave, in the same order."""
        if self.done:
            raise InputError(f"there is nothing to tell: the run has {self._ending}")
        asked = self._engine.ask()
        if not np.array_equal(points, asked):
            raise InputError("tell needs the points of the last ask, unchanged and in their order")
        self._engine.tell(as_values(values, len(asked)))

    @property
    def _ending(self) -> str:
        return f"ended ({MESSAGES[Status(self._engine.run.status)]})"


_DEFAULTS = ModularCMAES.__init__.__kwdefaults__ or {}
