"""The ask/tell interface to the modular CMA-ES."""

from typing import TYPE_CHECKING, Any, cast

from numpy.typing import ArrayLike

from structopt.algorithms.algorithm import Algorithm
from structopt.errors import InputError, one_of, quoted
from structopt.es.modular import ModularEngine
from structopt.es.saving import from_format_1
from structopt.es.status import MESSAGES, Status
from structopt.es.structure import Structure
from structopt.methods.engines import CMAES
from structopt.pickling import format_of, stamp
from structopt.problems.constraints import EQUALITY_TOLERANCE, Constraint
from structopt.problems.users_function import Answer, UsersFunction
from structopt.solving.request import USUAL_OPTIONS, read_request
from structopt.solving.result import driver_result
from structopt.solving.saving import from_plain, load_driver, save_driver, to_plain
from structopt.solving.told_points import Inbox
from structopt.values import Floats, as_values

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_FORMAT = 3  # of its pickles
_PLAIN = "00000000000"
_SPACES = ("modular", "extended", "modern")


class ModularCMAES:
    """Any structure, for those who evaluate the points themselves. It can be pickled at any time.

    Args:
        bounds: A (low, high) pair for each variable. Optional, given `x0` and `sigma0`.
        structure: A Structure, its code, or "auto"; by default plain CMA-ES.
        x0: The first mean; by default a random point.
        sigma0: The first step size, in the variables' units; by default a fifth of each range.
        budget: The most evaluations; by default 1000 times the dimension.
        target: Stop at a value this low.
        seed: The same seed gives the same run; None takes a fresh one.
        population: λ; by default 4 + ⌊3 ln n⌋.
        parents: μ; by default half of λ.
        boundary: "reflect", "clip" or "transform": what keeps points within the bounds.
        tol_fun: Values that differ by less than this count as converged, once the steps are short.
        step_size: "csa", "self-adaptation", "rank-tpa", "median-success" or
            "population-success", for a structure without TPA.
        algorithm: What `structure` is a configuration of: "modular", "extended", "modern" or a
            `SteppedAlgorithm`.
        constraints: As for a `Problem`, or True if `tell` will get their values.

    `integrality`, `log_scale`, `equality_tolerance` and `noisy` are those of `Problem`.
    """

    def __init__(
        self,
        bounds: Any = None,
        structure: Structure | str = _PLAIN,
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
        algorithm: str | Algorithm = "modular",
        integrality: Any = None,
        log_scale: Any = None,
        constraints: Any = None,
        equality_tolerance: float = EQUALITY_TOLERANCE,
        noisy: bool = False,
    ) -> None:
        given = dict(locals())
        if isinstance(algorithm, str):
            one_of("algorithm", algorithm, _SPACES)
        elif structure == _PLAIN:
            given["structure"] = "default"
        if constraints is True:
            given["constraints"] = _told_by_the_user
        options = {name: given[name] for name, v in USUAL_OPTIONS.items() if given[name] != v}
        request = read_request(_told_by_the_user, given, options)
        if (driver := request.new_driver()) is None:
            raise InputError(f"the algorithm {request.algorithm.name} has no ask and tell")
        structure_of = getattr(request.algorithm, "structure_of", lambda configuration: None)
        self.structure: Any = structure_of(request.configuration)
        self._constraints = () if constraints is True else request.problem.constraints
        self._driver, self._inbox, self._what_ran = driver, Inbox(), request.what_ran
        driver.ledger.calls_share_noise = True
        driver.start((request.seed, 0))

    def __getstate__(self) -> dict[str, Any]:
        own = {"inbox": to_plain(self._inbox), "constraints": list(map(tuple, self._constraints))}
        own["what_ran"], structure = self._what_ran, self.structure and str(self.structure)
        return stamp({"structure": structure, **save_driver(self._driver), **own}, _FORMAT)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if format_of(state, "ModularCMAES", _FORMAT) == 1:
            state = {"structure": state["structure"], "engine": from_format_1(state["_engine"])}
        self.structure = state["structure"] and Structure.parse(state["structure"])
        self._driver, self._what_ran = load_driver(state), state.get("what_ran", {})
        self._inbox = from_plain(state.get("inbox")) or Inbox(is_asked=True)
        self._constraints = tuple(Constraint(*each) for each in state.get("constraints", ()))

    @property
    def _engine(self) -> ModularEngine:
        return cast(CMAES, self._driver.core).engine

    @property
    def done(self) -> bool:
        return self._driver.ledger.ending != Status.RUNNING

    @property
    def result(self) -> "OptimizeResult":
        """The best so far."""
        result = driver_result(self._driver)
        result.update(self._what_ran)
        return result

    @property
    def mean(self) -> Floats:
        return self._driver.ledger.variables.decode(self._driver.core.handover().centre)

    @property
    def deviations(self) -> Floats:
        """Each variable's standard deviation in the search; on a log scale, its logarithm's."""
        return self._driver.core.handover().scales

    def by_name(self, point: ArrayLike) -> dict[str, Any]:
        """Return a point as a dict, if the bounds were one."""
        if not self._driver.ledger.variables.names:
            raise InputError("the variables have no names; give the bounds as a dict")
        return self._driver.ledger.variables.by_name(
            self._driver.ledger.variables.checked(point)[0]
        )

    def ask(self) -> Floats:
        """Return the points to evaluate next, as rows: a generation, part of one, or two probes.

        They stay the same until something is told. Points that are then still missing rank last.
        That can end the run, and then there are no rows.
        """
        if self.done:
            raise InputError(f"there is nothing to ask for: the run has {self._ending}")
        if self._inbox.count or self._inbox.is_declined:
            self._advance()
        self._inbox.is_asked = True
        return self._driver.points.copy()

    def tell(
        self, points: ArrayLike, values: ArrayLike, constraints: ArrayLike | None = None
    ) -> None:
        """Take the values of any points: those asked for in any order, changed ones, or your own.

        Args:
            constraints: A row of g(x) for each point, if the optimiser has `constraints=True`.
        """
        driver, inbox = self._driver, self._inbox
        rows = driver.ledger.variables.checked(points)
        if self.done and len(rows) and not inbox.is_asked:
            raise InputError(f"there is nothing to tell: the run has {self._ending}")
        answers = self._read_answers(rows, values, constraints)
        for point, answer in zip(rows, answers, strict=True):
            driver.ledger.note(point, answer)
        inbox.add(driver.points, rows, answers)
        inbox.is_declined = inbox.is_asked and not inbox.count
        is_whole = inbox.count >= len(driver.points)
        if not self.done and (is_whole or driver.ledger.left <= 0):
            self._advance()
            self._inbox.is_asked = self.done and not is_whole  # the rest may still be told
        elif is_whole and len(driver.points):
            self._inbox = Inbox()

    def _advance(self) -> None:
        inbox, self._inbox = self._inbox, Inbox()  # an error in its constraints drops them
        self._inbox = inbox.hand_in(self._driver)

    def _read_answers(self, rows: Floats, values: Any, constraints: Any) -> list[Answer]:
        try:
            numbers = as_values(values, len(rows)).tolist()
        except InputError:
            raise InputError(
                f"tell needs {len(rows)} real numbers, one for each point and NaN for a call that "
                f"failed, not {quoted(values)}"
            ) from None
        is_told = self._driver.ledger.has_constraints and not self._constraints
        if not len(rows):
            return []
        if is_told != (constraints is not None):
            raise InputError("give tell the constraints' values if, and only if, constraints=True")
        if not is_told:
            objective = UsersFunction(
                float, self._driver.ledger.variables, constraints=self._constraints
            )
            return list(map(objective.with_constraints, rows, numbers))
        if len(constraints) != len(rows):
            raise InputError(
                f"tell needs constraints for {len(rows)} points, not {len(constraints)}"
            )
        plain = Constraint(float, takes_names=True)
        return [
            Answer(f, tuple(plain.split(g)[0].tolist()))
            for f, g in zip(numbers, constraints, strict=True)
        ]

    @property
    def _ending(self) -> str:
        return f"ended ({MESSAGES[Status(self._driver.ledger.ending)]})"


def _told_by_the_user(*point: Any, **named: Any) -> float:
    """It stands for the functions of a problem that we never call."""
    raise NotImplementedError
