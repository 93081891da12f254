"""The widest range of a bound that depends on other parameters, such as that of (1, "ants")."""

import itertools
from collections.abc import Mapping

from structopt.algorithms.expression_syntax import SyntaxNode
from structopt.algorithms.expressions import compiled
from structopt.algorithms.r_values import NA, as_number
from structopt.errors import InputError

Range = tuple[float, float]

_RISING = ("min", "max", "round", "floor", "ceiling", "trunc", "as.integer", "sqrt")
_EXTREME_AT_CORNERS = ("+", "-", "*", "/", "%/%", "negative")


def widest(node: SyntaxNode, ranges: Mapping[str, Range]) -> Range:
    """By interval arithmetic: no value lies outside, though the ends may never be reached."""
    if node.kind == "name":
        return ranges[node.value]
    if not any(part.kind == "name" for part in node.walk()):
        return _span([compiled(node)({})])
    name = node.value if node.kind == "call" else node.kind
    if name in _RISING:
        inner = [part.parts[0] if part.kind == "keyword" else part for part in node.parts]
        corners = list(zip(*(widest(part, ranges) for part in inner), strict=True))
    elif name in (*_EXTREME_AT_CORNERS, "%%"):
        parts = [widest(part, ranges) for part in node.parts]
        if name == "%%":
            return _span([0, *parts[1]])
        if name in ("/", "%/%") and parts[1][0] <= 0 <= parts[1][1]:
            raise InputError("a bound divides by something that can be 0")
        corners = list(itertools.product(*parts))
    else:
        raise InputError(f"a bound that depends on a parameter cannot use {name}")
    at_corners = (
        node._replace(parts=tuple(SyntaxNode("constant", end) for end in corner))
        for corner in corners
    )
    return _span([compiled(each)({}) for each in at_corners])


def _span(values: list[object]) -> Range:
    numbers = [as_number(value) for value in values]
    if any(number is NA or abs(number) == float("inf") for number in numbers):
        raise InputError("the bounds of a range must be finite numbers")
    return min(numbers), max(numbers)
