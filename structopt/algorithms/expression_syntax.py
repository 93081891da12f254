"""From the text of an expression, in R's or Python's spelling, to its tree."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from structopt.algorithms.r_values import NA
from structopt.errors import InputError, quoted

MAX_CHARACTERS, MAX_NODES, MAX_DEPTH = 200_000, 50_000, 60

COMPARISONS = frozenset({"==", "!=", "<", "<=", ">", ">="})
CONSTANTS: dict[str, Any] = {
    **{"TRUE": True, "True": True, "FALSE": False, "False": False},
    **{"None": None, "NULL": None, "NA": NA, "Inf": math.inf},
}
RESERVED = frozenset({*CONSTANTS, "T", "F", "and", "or", "not", "in", "is"})

_LEXEME = re.compile(
    r"""(?P<space>\s+|\#[^\n]*)
    |(?P<number>(?:0[xX][0-9a-fA-F]+|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)L?)
    |(?P<word>(?:[^\W\d]|\.)[\w.]*)
    |(?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    |(?P<name>`(?:[^`\\]|\\.)+`)
    |(?P<sign>%\w*%|%/%|[=!<>]=|&&|\|\||\*\*|//|[-+*/%^:<>!&|(){}\[\],=;])
    |(?P<stray>.)""",
    re.VERBOSE | re.DOTALL,
)
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", **{same: same for same in "\\\"'` "}}
_CLOSING = {"(": ")", "[": "]", "{": "}"}

# R's precedences. Python's words have the places that Python gives them.
_OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _SPECIAL, _RANGE, _SIGN, _POWER = range(1, 11)
_BINARY = {
    **dict.fromkeys(("|", "||", "or"), ("|", _OR)),
    **dict.fromkeys(("&", "&&", "and"), ("&", _AND)),
    **{sign: (sign, _COMPARE) for sign in (*COMPARISONS, "in", "not", "is")},
    **{"+": ("+", _SUM), "-": ("-", _SUM), "*": ("*", _PRODUCT), "/": ("/", _PRODUCT)},
    **{"%": ("%%", _PRODUCT), "//": ("%/%", _PRODUCT)},
    **{sign: (sign, _SPECIAL) for sign in ("%in%", "%%", "%/%")},
    **{":": (":", _RANGE), "^": ("^", _POWER), "**": ("^", _POWER)},
}


class Lexeme(NamedTuple):
    kind: str
    text: str
    start: int


class SyntaxNode(NamedTuple):
    """`kind` is an operator as R spells it, or constant, name, negative, call or keyword."""

    kind: str
    value: Any = None
    parts: tuple["SyntaxNode", ...] = ()
    size: int = 1
    depth: int = 1

    def walk(self) -> Iterator["SyntaxNode"]:
        yield self
        for part in self.parts:
            yield from part.walk()


def lexemes(text: str) -> Iterator[Lexeme]:
    """Spaces and comments are among them, so that they add up to the text."""
    for found in _LEXEME.finditer(text):
        yield Lexeme(found.lastgroup or "", found[0], found.start())


def parse(text: str) -> SyntaxNode:
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{quoted(text)} is longer than {MAX_CHARACTERS:,} characters")
    return _named(_Parser(text).whole())


def _truth(node: SyntaxNode) -> SyntaxNode:
    """T and F are truth values where one is likely. Elsewhere T may well be a temperature."""
    return SyntaxNode("constant", node.value == "T") if node.kind == "letter" else node


def _named(node: SyntaxNode) -> SyntaxNode:
    kind = "name" if node.kind == "letter" else node.kind
    return node._replace(kind=kind, parts=tuple(map(_named, node.parts)))


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._at, self._nesting = text, 0, 0
        self._lexemes = [lexeme for lexeme in lexemes(text) if lexeme.kind != "space"]
        self._lexemes.append(Lexeme("end", "", len(text)))

    def whole(self) -> SyntaxNode:
        tree = self._expression(_OR)
        if self._next.kind != "end":
            raise self._unexpected("an operator")
        return _truth(tree)

    @property
    def _next(self) -> Lexeme:
        return self._lexemes[self._at]

    def _takes(self, text: str) -> bool:
        found = self._next.text == text
        self._at += found
        return found

    def _error(self, cause: str) -> InputError:
        place = "its end" if self._next.kind == "end" else f"character {self._next.start + 1}"
        return InputError(f"cannot read {quoted(self._text)} at {place}: {cause}")

    def _unexpected(self, wanted: str) -> InputError:
        found = self._next.text
        if found == "=":
            return self._error("write == to compare")
        if found in ("'", '"', "`"):
            return self._error("this quote is never closed")
        if found and found in "“”‘’„":
            return self._error(f"write a plain quote instead of {found}")
        return self._error(f"expected {wanted}" + (f", not {quoted(found)}" if found else ""))

    def _node(self, kind: str, *parts: SyntaxNode, value: Any = None) -> SyntaxNode:
        size = 1 + sum(part.size for part in parts)
        depth = 1 + max((part.depth for part in parts), default=0)
        if size > MAX_NODES or depth > MAX_DEPTH:
            raise self._error("it is too large or too deeply nested")
        return SyntaxNode(kind, value, parts, size, depth)

    def _expression(self, lowest: int) -> SyntaxNode:
        self._nesting += 1
        if self._nesting > MAX_DEPTH:
            raise self._error("it is too deeply nested")
        left = self._operand()
        while (found := _BINARY.get(self._next.text)) and found[1] >= lowest:
            kind, level = found
            if level == _COMPARE:
                left = self._comparisons(left)
            elif level in (_OR, _AND):
                parts = [left]
                while _BINARY.get(self._next.text) == found:
                    self._at += 1
                    parts.append(self._expression(level + 1))
                left = self._node(kind, *map(_truth, parts))
            else:
                self._at += 1
                right = self._expression(_SIGN if level == _POWER else level + 1)
                left = self._node(kind, left, right)
        self._nesting -= 1
        return left

    def _comparisons(self, left: SyntaxNode) -> SyntaxNode:
        links = []
        while (found := _BINARY.get(self._next.text)) and found[1] == _COMPARE:
            kind = found[0]
            self._at += 1
            if kind == "not" and not self._takes("in"):
                raise self._unexpected("'in'")
            if kind == "is":
                kind = "!=" if self._takes("not") else "=="
            right = self._expression(_SUM)
            if kind in COMPARISONS:
                links.append(self._node(kind, left, _truth(right) if kind in "==!=" else right))
            else:
                member = self._node("%in%", left, right)
                links.append(self._node("!", member) if kind == "not" else member)
            left = right
        return links[0] if len(links) == 1 else self._node("&", *links)

    def _operand(self) -> SyntaxNode:
        kind, text, _ = self._next
        if self._takes("!") or self._takes("not"):
            return self._node("!", _truth(self._expression(_NOT)))
        if self._takes("+"):
            return self._expression(_SIGN)
        if self._takes("-"):
            inner = self._expression(_SIGN)
            is_number = inner.kind == "constant" and type(inner.value) in (int, float)
            return (
                inner._replace(value=-inner.value) if is_number else self._node("negative", inner)
            )
        if text in _CLOSING:
            self._at += 1
            items = self._items(_CLOSING[text])
            if text == "(" and len(items) == 1 and self._lexemes[self._at - 2].text != ",":
                return items[0]
            return self._node("call", *map(_truth, items), value="c")
        if kind in ("text", "name"):
            node = SyntaxNode("constant" if kind == "text" else "name", self._unescaped(text[1:-1]))
        elif kind == "number":
            node = SyntaxNode("constant", _number(text.removesuffix("L")))
        elif text in CONSTANTS:
            node = SyntaxNode("constant", CONSTANTS[text])
        elif kind == "word" and text not in _BINARY:
            node = SyntaxNode("letter" if text in ("T", "F") else "name", text)
        else:
            raise self._unexpected("a name or a value")
        self._at += 1
        if kind == "word" and node.kind == "name" and self._takes("("):
            items = self._items(")", has_keywords=True)
            return self._node("call", *(map(_truth, items) if text == "c" else items), value=text)
        return node

    def _items(self, closing: str, has_keywords: bool = False) -> list[SyntaxNode]:
        items = []
        while not self._takes(closing):
            kind, word, _ = self._next
            if has_keywords and kind == "word" and self._lexemes[self._at + 1].text == "=":
                self._at += 2
                items.append(self._node("keyword", self._expression(_OR), value=word))
            else:
                items.append(self._expression(_OR))
            if not self._takes(",") and self._next.text != closing:
                raise self._unexpected(repr(closing))
        return items

    def _unescaped(self, text: str) -> str:
        def meaning(escape: re.Match[str]) -> str:
            if len(escape[1]) > 1:
                return chr(int(escape[1][1:], 16))
            if escape[1] not in _ESCAPES:
                raise self._error("a backslash in quotes must be written twice")
            return _ESCAPES[escape[1]]

        return re.sub(r"(?s)\\(u[0-9a-fA-F]{4}|x[0-9a-fA-F]{2}|.)", meaning, text)


def _number(text: str) -> float:
    if text[:2].lower() == "0x":
        return int(text, 16) if len(text) < 200 else math.inf
    return int(text) if text.isdigit() and len(text) < 200 else float(text)
