"""What can be chosen beside the eleven modules, declared once.

The kernels read these records, and the search spaces, their defaults and their words derive from
the declarations. A stage's file holds what each of its rules does.
"""

import functools
from collections.abc import Mapping
from enum import IntEnum
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from structopt.es.structure import MODULES
from structopt.native.record import Record


class Space(IntEnum):
    """Each holds the one before. A released space never gains a choice."""

    EXTENDED = 1
    MODERN = 2


class Rule(IntEnum):
    """One of the ways in which a stage can work. A stage's first rule is its default."""

    phrase: str
    space: Space  # the smallest that has it

    def __new__(cls, phrase: str, space: Space = Space.MODERN) -> Self:
        member = int.__new__(cls, len(cls.__members__))
        member._value_, member.phrase, member.space = int(member), phrase, space
        return member

    @property
    def word(self) -> str:
        """How users spell it."""
        return self.name.lower().replace("_", "-")


class StepSize(Rule):
    CSA = "cumulative step-size adaptation", Space.EXTENDED
    SELF_ADAPTATION = "a self-adaptive step size", Space.EXTENDED
    RANK_TPA = "rank-based two-point step-size adaptation", Space.EXTENDED
    MEDIAN_SUCCESS = "the median success rule"
    POPULATION_SUCCESS = "the population success rule"


class Boundary(Rule):
    REFLECT = "reflection at the bounds", Space.EXTENDED
    CLIP = "clipping at the bounds", Space.EXTENDED
    TRANSFORM = "the boundary transformation"


class Surrogate(Rule):
    OFF = "no surrogate"
    QUADRATIC = "a linear-quadratic surrogate"


class Covariance(Rule):
    FULL = "a full covariance matrix"
    DIAGONAL_DECODING = "diagonal decoding"
    SEPARABLE = "a separable covariance matrix"


class LearningRate(Rule):
    FIXED = "fixed learning rates"
    ADAPTIVE = "learning-rate adaptation"


class Declared(NamedTuple):
    default: Any
    space: Space
    rules: Mapping[str, Rule] = {}  # by their words; none for a number
    limits: tuple[float, float] = (0.0, 0.0)
    log: bool = False
    when: Mapping[str, Any] = {}  # it applies only where earlier choices have these values


def _rule(kind: type[Rule], **when: Any) -> Any:
    rules = {rule.word: rule for rule in kind}
    return Declared(next(iter(rules)), min(rule.space for rule in kind), rules, when=when)


def _number(
    default: float,
    low: float,
    high: float,
    *,
    log: bool = False,
    space: Space = Space.MODERN,
    **when: Any,
) -> Any:
    return Declared(default, space, limits=(low, high), log=log, when=when)


_extended = functools.partial(_number, space=Space.EXTENDED)


class Modules(Record):
    """A structure's digits."""

    __annotations__ = {module.name: bool if module.is_switch else int for module in MODULES}

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


class Rules(Record):
    step_size: int = _rule(StepSize, tpa=False)
    boundary: int = _rule(Boundary)
    surrogate: int = _rule(Surrogate)
    covariance: int = _rule(Covariance)
    learning_rate: int = _rule(LearningRate)


class Numbers(Record):
    # The factors are of the defaults, so that one value suits a class of several dimensions.
    population_factor: float = _extended(1.0, 0.5, 8.0, log=True)
    parent_share: float = _extended(0.5, 0.1, 0.6)  # μ/λ
    sigma0_factor: float = _extended(1.0, 0.05, 2.5, log=True)
    threshold_size: float = _extended(0.2, 0.01, 0.5, log=True, threshold=True)
    threshold_decay: float = _extended(0.995, 0.25, 8.0, log=True, threshold=True)
    # The rank correlation at which the model is trusted, and its points for each coefficient.
    surrogate_threshold: float = _number(0.85, 0.3, 0.99, surrogate="quadratic")
    surrogate_memory: float = _number(2.0, 1.5, 6.0, log=True, surrogate="quadratic")
    restart_growth: float = _number(2.0, 1.0, 6.0, log=True, restarts="ipop")  # of λ
    # No space searches these.
    population: int  # λ before any restart
    tol_fun: float


class Variant(Record):
    """Switches that make another algorithm of the engine."""

    one_parent: bool  # Brockhoff et al.'s (1,λ)-CMA-ES
    awaits_noise: bool  # learning-rate adaptation rests until noise is noticed
    values_drift: bool  # a Lagrangian's values may rise while the search makes progress
    isotropic: bool  # for assessing step-size rules: C stays I, and nothing ends the run


CHOICES: dict[str, Declared] = Rules.declarations | Numbers.declarations
