"""R's rules for single values: NA, the coercions, and the functions that conditions may call."""

import enum
import math
import numbers
import operator
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np


class _Missing(enum.Enum):
    NA = "NA"


NA = _Missing.NA  # not None, which may be an option of a Choice

_NUMBER = re.compile(r"\s*[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|inf(inity)?)\s*", re.I)
_TRUTHS = {"true": True, "t": True, "false": False, "f": False}


def in_decimals(number: float) -> str:
    """Return the 15 digits that R prints, without an exponent."""
    if number == int(number):
        return str(int(number))
    return format(Decimal(f"{number:.15g}"), "f")


def as_text(value: Any) -> str:
    """As `as.character`: a number takes the shorter of its two forms, so 100000 is "1e+05"."""
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if not isinstance(value, numbers.Real):
        return str(value)
    number = float(value)
    if not math.isfinite(number):
        return "Inf" if number > 0 else "-Inf" if number < 0 else "NaN"
    digits, _, exponent = f"{number:.14e}".partition("e")
    return min(in_decimals(number), f"{digits.rstrip('0').rstrip('.')}e{exponent}", key=len)


def as_number(value: Any) -> Any:
    if isinstance(value, str):
        return float(value) if _NUMBER.fullmatch(value) else NA
    if isinstance(value, int | float | numbers.Real | np.bool_):
        number = float(value)  # type: ignore[arg-type, unused-ignore]
        return NA if math.isnan(number) else number
    return NA


def as_truth(value: Any) -> Any:
    if value is True or value is False or value is NA:
        return value
    if value is None:
        return False
    number = as_number(value)
    return _TRUTHS.get(str(value).lower(), NA) if number is NA else number != 0


def equal(left: Any, right: Any) -> Any:
    if left is NA or right is NA:
        return NA
    if isinstance(left, str) != isinstance(right, str):
        return as_text(left) == as_text(right)
    return bool(left == right)


def negated(value: Any) -> Any:
    truth = as_truth(value)
    return NA if truth is NA else not truth


def _ordering(compare: Callable[[Any, Any], bool]) -> Callable[[Any, Any], Any]:
    def ordered(left: Any, right: Any) -> Any:
        if left is NA or right is NA or left is None or right is None:
            return NA
        if isinstance(left, str) or isinstance(right, str):
            return compare(_alphabetical(left), _alphabetical(right))
        left, right = as_number(left), as_number(right)
        return NA if left is NA or right is NA else compare(left, right)

    return ordered


def _alphabetical(value: Any) -> tuple[str, str]:
    text = as_text(value)
    return text.casefold(), text.swapcase()


def _numeric(function: Callable[..., Any]) -> Callable[..., Any]:
    """Python raises where R gives an infinity or NaN, as NumPy does."""

    def on_numbers(*values: Any) -> Any:
        given = [as_number(value) for value in values]
        if NA in given:
            return NA
        with np.errstate(all="ignore"):
            return as_number(function(*given))

    return on_numbers


def _arithmetic(function: Callable[[float, float], Any]) -> Callable[[Any, Any], Any]:
    careful = _numeric(lambda left, right: function(np.float64(left), np.float64(right)))

    def quick(left: Any, right: Any) -> Any:
        try:
            if type(left) in (int, float) and type(right) in (int, float):
                return as_number(function(float(left), float(right)))
        except ArithmeticError:
            pass
        return careful(left, right)

    return quick


def _rounded(number: float, digits: float = 0) -> float:
    return round(number, int(max(-400, min(digits, 400))))


def _chosen(test: Any, yes: Any, no: Any) -> Any:
    truth = as_truth(test)
    return NA if truth is NA else yes if truth else no


OPERATORS: dict[str, Callable[..., Any]] = {
    "==": equal,
    "!=": lambda left, right: negated(equal(left, right)),
    "<": _ordering(operator.lt),
    "<=": _ordering(operator.le),
    ">": _ordering(operator.gt),
    ">=": _ordering(operator.ge),
    "+": _arithmetic(operator.add),
    "-": _arithmetic(operator.sub),
    "*": _arithmetic(operator.mul),
    "/": _arithmetic(operator.truediv),
    "%%": _arithmetic(operator.mod),
    "%/%": _arithmetic(operator.floordiv),
    "^": _arithmetic(operator.pow),
    "!": negated,
    "negative": _numeric(operator.neg),
}


class RFunction(NamedTuple):
    call: Callable[..., Any]
    fewest: int = 1
    most: float = 1
    keyword: str = ""  # the name of its second argument
    in_r: str = ""  # another name, for R: irace 4 evaluates whole columns at once


_SMALLEST = RFunction(_numeric(lambda *given: min(given)), most=math.inf, in_r="pmin")
_LARGEST = RFunction(_numeric(lambda *given: max(given)), most=math.inf, in_r="pmax")
FUNCTIONS = {
    "is.na": RFunction(lambda value: value is NA),
    "isTRUE": RFunction(lambda value: value is True),
    "isFALSE": RFunction(lambda value: value is False),
    "xor": RFunction(lambda a, b: negated(equal(as_truth(a), as_truth(b))), 2, 2),
    "ifelse": RFunction(_chosen, 3, 3),
    "as.logical": RFunction(as_truth),
    "as.character": RFunction(lambda value: NA if value is NA else as_text(value)),
    **dict.fromkeys(("as.numeric", "as.double", "float"), RFunction(as_number, in_r="as.numeric")),
    **dict.fromkeys(("as.integer", "int"), RFunction(_numeric(np.trunc), in_r="as.integer")),
    **dict.fromkeys(("ceiling", "ceil"), RFunction(_numeric(np.ceil), in_r="ceiling")),
    **{"min": _SMALLEST, "pmin": _SMALLEST, "max": _LARGEST, "pmax": _LARGEST},
    "sum": RFunction(_numeric(lambda *given: sum(given)), most=math.inf),
    "round": RFunction(_numeric(_rounded), most=2, keyword="digits"),
    "log": RFunction(
        _numeric(lambda number, base=math.e: np.log(number) / np.log(base)), most=2, keyword="base"
    ),
    **{
        name: RFunction(_numeric(getattr(np, name)))
        for name in ("abs", "floor", "trunc", "sqrt", "exp", "log2", "log10", "sign")
    },
}
