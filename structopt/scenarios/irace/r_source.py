"""Files that irace hands to R: their statements, and the values of plain assignments."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from structopt.algorithms.expression_syntax import SyntaxNode, lexemes, parse
from structopt.algorithms.expressions import compiled
from structopt.algorithms.r_values import NA, as_number, as_text
from structopt.errors import MAX_RUNS, InputError, quoted
from structopt.scenarios.lines import errors_at, place, text_of

_ASSIGNMENT = re.compile(r"(?s)`?([\w.]+)`?\s*(?:<-|=(?!=))(.*)")
_INCLUSION = re.compile(r"(?s)include\.scenario\s*(\(.*\))")
_LONGEST_TEXT = 100_000


class Assignment(NamedTuple):
    where: str
    value: Any  # or the InputError that says why it has none, which matters only if it is used


def statements(text: str) -> Iterator[tuple[int, str]]:
    """Yield each with its first line. As in R, one goes on after an operator or in brackets."""
    parts: list[str] = []
    line = first = 1
    depth, goes_on = 0, False
    for kind, part, _ in lexemes(text):
        if depth <= 0 and (part == ";" or (kind == "space" and "\n" in part and not goes_on)):
            if parts:
                yield first, "".join(parts).strip()
            parts, depth, goes_on = [], 0, False
        elif kind != "space":
            first = first if parts else line
            parts.append(part)
            depth += (part in ("(", "[", "{")) - (part in (")", "]", "}"))
            goes_on = kind == "sign" and part not in (")", "]", "}")
        elif parts and not parts[-1].isspace():
            parts.append(" ")
        line += part.count("\n")
    if parts:
        yield first, "".join(parts).strip()


def assignments(path: Path) -> dict[str, Assignment]:
    found: dict[str, Assignment] = {}
    _collect(path, found, ())
    return found


def _collect(path: Path, found: dict[str, Assignment], including: tuple[Path, ...]) -> None:
    if path.resolve() in including:
        raise InputError(f"{path} includes itself")
    for line, statement in statements(text_of(path)):
        where = place(path, line)
        if assignment := _ASSIGNMENT.fullmatch(statement):
            name, source = assignment[1], assignment[2].strip()
            if re.match(r"function\b|\\\(", source):
                found[name] = Assignment(where, InputError("an R function cannot be run here"))
                continue
            with errors_at(where):
                tree = _parsed(source)
            try:
                found[name] = Assignment(where, _value(tree, found, path.parent))
            except InputError as error:
                found[name] = Assignment(where, error)
        elif inclusion := _INCLUSION.fullmatch(statement):
            with errors_at(where):
                other = path.parent / as_text(_value(parse(inclusion[1]), found, path.parent))
                _collect(other, found, (*including, path.resolve()))
        else:
            raise InputError(
                f"{where}: expected name = value, not {quoted(statement)}; R code is not run"
            )


def _parsed(source: str) -> SyntaxNode:
    try:
        return parse(re.sub(r"^(\w+)::", r"\1.", source))  # so that the function can be named
    except InputError as error:
        is_bare_path = re.fullmatch(r"[\w.~/\\-]*[/\\][\w./\\-]*", source)
        raise InputError(f"{error}; a path needs quotes" if is_bare_path else error) from None


def _value(node: SyntaxNode, known: Mapping[str, Assignment], folder: Path) -> Any:
    """A vector is a list, and NULL is None."""
    if node.kind == "constant":
        return node.value
    if node.kind == "name":
        if node.value not in known:
            raise InputError(f"{node.value} is not defined; a text needs quotes")
        if isinstance(value := known[node.value].value, InputError):
            raise value
        return value
    given = [_value(part, known, folder) for part in node.parts if part.kind != "keyword"]
    named = {p.value: _value(p.parts[0], known, folder) for p in node.parts if p.kind == "keyword"}
    name = node.value if node.kind == "call" else node.kind
    if name in ("c", "list"):
        _check_count(sum(len(_vector(each)) for each in [*given, *named.values()]))
        return [item for each in [*given, *named.values()] for item in _vector(each)]
    if name in (":", "seq") and len(given) == 2 and not named:
        return _sequence(*given)
    if name in ("paste", "paste0", "file.path") and set(named) <= {"sep"}:
        between = named.get("sep", {"paste": " ", "paste0": "", "file.path": "/"}[name])
        return _pasted(given, as_text(between).join)
    if name == "getwd":  # irace reads a file from within its folder
        return os.path.abspath(folder)
    if name in ("normalizePath", "path.expand") and len(given) == 1:
        return _pasted(given, lambda t: os.path.abspath(folder / os.path.expanduser(t[0])))
    if named or any(isinstance(each, list) for each in given):
        raise InputError(f"{name} cannot be used like this here; write the values out")
    constants = tuple(SyntaxNode("constant", each) for each in given)
    return compiled(node._replace(parts=constants))({})


def _vector(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _check_count(count: float) -> None:
    if not count <= MAX_RUNS:
        raise InputError(f"a list may have at most {MAX_RUNS:,} values")


def _sequence(*ends: Any) -> list[float]:
    first, last = map(as_number, ends)
    if NA in (first, last):
        raise InputError("a range needs two numbers")
    _check_count(abs(last - first))
    step = 1 if first <= last else -1
    return [first + step * count for count in range(int(abs(last - first)) + 1)]


def _pasted(given: list[Any], join: Callable[[list[str]], str]) -> Any:
    """Shorter vectors start again, as in R."""
    vectors = [vector for vector in map(_vector, given) if vector]
    texts = []
    for row in range(max(map(len, vectors), default=0)):
        texts.append(join([as_text(vector[row % len(vector)]) for vector in vectors]))
        if len(texts[-1]) > _LONGEST_TEXT:
            raise InputError(f"a text may have at most {_LONGEST_TEXT:,} characters")
    return texts[0] if len(texts) == 1 else texts
