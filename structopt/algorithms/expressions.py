"""Conditions and forbidden combinations. They are parsed, and never handed to `eval`."""

import math
import numbers
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from structopt.algorithms.expression_syntax import COMPARISONS, RESERVED, SyntaxNode, parse
from structopt.algorithms.r_values import (
    FUNCTIONS,
    NA,
    OPERATORS,
    as_number,
    as_text,
    as_truth,
    equal,
)
from structopt.errors import InputError, quoted, suggestion

_Compiled = Callable[[Mapping[str, Any]], Any]
_R_WORDS = {"if", "else", "for", "while", "repeat", "function", "next", "break", "NaN"}


class Expression:
    """Such as `algorithm %in% c("as", "mmas") & ants > 5`, or the same in Python's words.

    It means what it means in R. A name without a value is NA, and so is a comparison with it;
    but NA is not `%in%` any list.
    """

    def __init__(self, text: str) -> None:
        if not isinstance(text, str):
            raise InputError(f"an expression must be a text, not {quoted(text)}")
        self.text = text.strip()
        self.tree = parse(self.text)
        self.names: tuple[str, ...] = tuple(
            dict.fromkeys(node.value for node in self.tree.walk() if node.kind == "name")
        )
        try:
            self._compiled = compiled(self.tree)
        except InputError as error:
            raise InputError(f"cannot read {quoted(self.text)}: {error}") from None

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> "Expression":
        """Return the one that holds where all these names have these values."""
        tests = (f"{spell_name(name)} == {spell_value(value)}" for name, value in values.items())
        return cls(" & ".join(tests) or "TRUE")

    def holds(self, values: Mapping[str, Any]) -> bool:
        """NA counts as False."""
        result = self._compiled(values)
        return result is True or (result is not False and as_truth(result) is True)

    def value(self, values: Mapping[str, Any]) -> Any:
        """Return None for NA."""
        result = self._compiled(values)
        return None if result is NA else result

    def as_r(self, sources: Mapping[str, str] | None = None) -> str:
        """`sources` has R code to stand for names that R knows otherwise. None becomes "None"."""
        return _in_r(self.tree, sources or {})

    def mistakes(self, parameters: Mapping[str, Any]) -> list[str]:
        """Return a line for each unknown name, and each comparison that cannot be meant."""
        found = [
            f"there is no parameter {name!r}{suggestion(name, parameters)}"
            for name in self.names
            if name not in parameters
        ]
        for kind, name, constant in _comparisons(self.tree):
            options = getattr(parameters.get(name), "options", None)
            if options is not None and (mistake := _mistake(kind, name, constant, options)):
                found.append(mistake)
        return [f"in {quoted(self.text)}, {mistake}" for mistake in dict.fromkeys(found)]

    def __reduce__(self) -> tuple[type["Expression"], tuple[str]]:
        return Expression, (self.text,)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expression) and other.text == self.text

    def __hash__(self) -> int:
        return hash(self.text)

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"


def spell_name(name: str) -> str:
    """Return a parameter's name as an expression has it."""
    is_plain = re.fullmatch(r"[A-Za-z][A-Za-z0-9_.]*", name) and name not in RESERVED | _R_WORDS
    return name if is_plain else _in_quotes(name, "`")


def spell_value(value: Any) -> str:
    """Return a value as an expression has it."""
    if value is None or value is NA:
        return "None" if value is None else "NA"
    if isinstance(value, bool | np.bool_):
        return as_text(value)
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, numbers.Real):
        return repr(float(value)).replace("inf", "Inf").replace("nan", "NA")
    return _in_quotes(str(value), '"')


def _in_quotes(text: str, quote: str) -> str:
    escaped = text.replace("\\", "\\\\").replace(quote, "\\" + quote).replace("\n", "\\n")
    return quote + escaped + quote


def _members(node: SyntaxNode) -> Iterator[SyntaxNode]:
    if node.kind == "call" and node.value == "c":
        for part in node.parts:
            yield from _members(part)
    else:
        yield node


def compiled(node: SyntaxNode) -> _Compiled:
    """Closures are several times faster than a walk of the tree."""
    kind, value = node.kind, node.value
    if kind == "constant":
        return lambda values: value
    if kind == "name":
        return lambda values: values.get(value, NA)
    if kind in ("&", "|"):
        return _logical([compiled(part) for part in node.parts], decisive=kind == "|")
    if kind == "%in%":
        return _membership(compiled(node.parts[0]), list(_members(node.parts[1])))
    if kind == ":" or (kind, value) == ("call", "c"):
        raise InputError("a list of values can only follow %in% or in")

    parts = [compiled(part) for part in (_arguments(node) if kind == "call" else node.parts)]
    call = FUNCTIONS[value].call if kind == "call" else OPERATORS[kind]
    if len(parts) == 2:
        left, right = parts
        return lambda values: call(left(values), right(values))
    return lambda values: call(*[part(values) for part in parts])


def _arguments(call: SyntaxNode) -> list[SyntaxNode]:
    name = call.value
    if name not in FUNCTIONS:
        raise InputError(f"the function {name!r} is not supported{suggestion(name, FUNCTIONS)}")
    function, arguments = FUNCTIONS[name], list[SyntaxNode]()
    for part in call.parts:
        if part.kind == "keyword":
            if part.value != function.keyword or len(arguments) != 1:
                raise InputError(f"{name} does not take {part.value}= here")
            arguments += part.parts
        else:
            arguments += _members(part) if function.most == math.inf else [part]
    if not function.fewest <= len(arguments) <= function.most:
        raise InputError(f"{name} does not take {len(arguments)} arguments")
    return arguments


def _logical(parts: list[_Compiled], decisive: bool) -> _Compiled:
    other = not decisive

    def combined(values: Mapping[str, Any]) -> Any:
        result: Any = other
        for part in parts:
            truth = part(values)
            if truth is not other:
                truth = as_truth(truth)
                if truth is decisive:
                    return decisive
                if truth is NA:
                    result = NA
        return result

    return combined


def _membership(subject: _Compiled, members: list[SyntaxNode]) -> _Compiled:
    constants = [member.value for member in members if member.kind == "constant"]
    exact = frozenset(constants)
    texts = frozenset(as_text(constant) for constant in constants if constant is not NA)
    written = frozenset(constant for constant in constants if isinstance(constant, str))
    ranges = [[*map(compiled, member.parts)] for member in members if member.kind == ":"]
    others = [compiled(member) for member in members if member.kind not in ("constant", ":")]

    def is_member(values: Mapping[str, Any]) -> bool:
        value = subject(values)
        if value is NA:
            return NA in exact or any(other(values) is NA for other in others)
        if isinstance(value, str):
            found = value in texts
        else:
            found = value in exact or (bool(written) and as_text(value) in written)
        if found or not (ranges or others):
            return found
        return any(equal(value, other(values)) is True for other in others) or any(
            _in_range(value, first(values), last(values)) for first, last in ranges
        )

    return is_member


def _in_range(value: Any, *ends: Any) -> bool:
    number, first, last = map(as_number, (value, *ends))
    if NA in (number, first, last) or not equal(value, number):  # "1.0" is not among 1:3
        return False
    return bool(min(first, last) <= number <= max(first, last) and (number - first).is_integer())


def _in_r(node: SyntaxNode, sources: Mapping[str, str]) -> str:
    def operand(part: SyntaxNode) -> str:
        text = _in_r(part, sources)
        is_whole = part.kind in ("name", "constant", "call") and not text.startswith("-")
        return text if is_whole else f"({text})"

    kind, value = node.kind, node.value
    if kind == "constant":
        return spell_value("None" if value is None else value)
    if kind == "name":
        return sources.get(value) or spell_name(value)
    if kind in ("!", "negative"):
        return ("!" if kind == "!" else "-") + operand(node.parts[0])
    if kind != "call":
        return f" {kind} ".join(map(operand, node.parts))
    if value == "c":
        return f"c({', '.join(_in_r(part, sources) for part in node.parts)})"
    if value == "sum":
        return f"({' + '.join(map(operand, _arguments(node)))})"
    arguments = ", ".join(_in_r(part, sources) for part in _arguments(node))
    return f"{FUNCTIONS[value].in_r or value}({arguments})"


def _comparisons(tree: SyntaxNode) -> Iterator[tuple[str, str, Any]]:
    """Yield the operator, name and constant of each comparison between the two."""
    for node in tree.walk():
        if node.kind in COMPARISONS or node.kind == "%in%":
            for one, other in (node.parts, node.parts[::-1]):
                for member in _members(other) if one.kind == "name" else ():
                    if member.kind == "constant" and member.value is not NA:
                        yield node.kind, one.value, member.value


def _mistake(kind: str, name: str, constant: Any, options: Sequence[Any]) -> str:
    if kind in ("==", "!=", "%in%"):
        if any(equal(option, constant) for option in options):
            return ""
        for option in options if type(constant) in (int, float) else ():
            if isinstance(option, str) and as_number(option) == constant:
                return (
                    f"{name} is never {constant}, which R compares as the text "
                    f'"{as_text(constant)}"; write "{option}" in quotes'
                )
        return f"{name} is never {spell_value(constant)}; its values are {quoted(list(options))}"
    compare, as_numbers = OPERATORS[kind], [*map(as_number, options)]
    results = [compare(option, constant) for option in options]
    if NA not in as_numbers and as_number(constant) is not NA:
        if results != [compare(number, as_number(constant)) for number in as_numbers]:
            return f"{name} is compared as text, where '10' < '9'; write as.numeric({name})"
    elif constant in options:
        place = options.index(constant)
        if results != [compare(index, place) for index in range(len(options))]:
            return f"{name} is compared by the alphabet, not by the order of its values; use %in%"
    return ""
