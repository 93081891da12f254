"""Eight numbers that arithmetic treats as one, inside kernels.

Points are stored as the columns of a matrix, so `load(x, i, k)` is coordinate i of points k to
k + 7, and a formula written for one point computes eight. LLVM maps this to whatever vector
instructions the processor has. Its own vectoriser gives up on loops as short as a generation.
"""

from collections.abc import Callable
from typing import Any, Self, TypeVar

from numpy.typing import NDArray

from structopt.native import lane_code
from structopt.native.kernel import inlined, primitive
from structopt.native.lane_code import HALF as HALF
from structopt.native.lane_code import LANES as LANES

F = TypeVar("F", bound=Callable[..., Any])


class Lanes:
    """Floats, 64-bit words or truth values. Operators take lanes or scalars on either side."""

    def _operator(self, other: "Lanes | float") -> Self: ...
    def __neg__(self) -> Self: ...
    def __abs__(self) -> Self: ...

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _operator
    __truediv__ = __rtruediv__ = __lt__ = __le__ = __gt__ = __ge__ = _operator
    __and__ = __or__ = __xor__ = __lshift__ = __rshift__ = _operator


def _built_in(function: F) -> F:
    primitive(function, *lane_code.PRIMITIVES[function.__name__])
    return function


@_built_in
def spread(value: float) -> Lanes:
    """Return the same float, or word, in every lane."""


@_built_in
def lane_numbers() -> Lanes:
    """Return the words 0 to 7."""


@_built_in
def load(array: NDArray[Any], *index: int) -> Lanes:
    """Read eight consecutive elements."""


@_built_in
def store(values: Lanes, array: NDArray[Any], *index: int) -> None:
    """Write eight consecutive elements."""


@_built_in
def lane(values: Lanes, number: int) -> float:
    """Return one lane."""


@_built_in
def where(condition: Lanes, if_true: Lanes | float, if_false: Lanes | float) -> Lanes:
    """Choose lane by lane."""


@_built_in
def any_lane(condition: Lanes) -> bool:
    """Return whether the condition holds in some lane."""


@_built_in
def lower_halves(first: Lanes, second: Lanes) -> Lanes:
    """Put two half-empty blocks into one, so that a formula computes both at once."""


@_built_in
def upper_half(values: Lanes) -> Lanes:
    """Bring the second of those down again."""


@_built_in
def settled(values: Lanes) -> Lanes:
    """Round a product here. Whether it fuses with a later sum would depend on LLVM's inlining."""


@_built_in
def sqrt(values: Lanes) -> Lanes:
    """Return the square roots."""


@_built_in
def floor(values: Lanes) -> Lanes:
    """Round down."""


@_built_in
def to_float(words: Lanes) -> Lanes:
    """Convert signed words to floats of the same value."""


@_built_in
def as_bits(values: Lanes) -> Lanes:
    """Return the bit patterns of floats."""


@_built_in
def from_bits(words: Lanes) -> Lanes:
    """Return the floats with these bit patterns."""


@inlined
def maximum(a: Lanes, b: Lanes | float) -> Lanes:
    """Return the larger; a NaN in `a` stays."""
    return where(a < b, b, a)


@inlined
def minimum(a: Lanes, b: Lanes | float) -> Lanes:
    """Return the smaller; a NaN in `a` stays."""
    return where(a > b, b, a)


@inlined
def block_start(index: int) -> int:
    """Return the first index of the block of lanes that holds `index`."""
    return index & -LANES


def padded(count: int) -> int:
    """Return `count` rounded up to whole blocks of lanes."""
    return (count + LANES - 1) & -LANES
