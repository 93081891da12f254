"""irace's parameter file: a name, a switch, a type, a domain and perhaps a condition on a line."""

import dataclasses
import graphlib
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from structopt import notices
from structopt.algorithms.expression_syntax import lexemes
from structopt.algorithms.expressions import Expression, spell_name
from structopt.algorithms.space import Choice, Number, Parameter
from structopt.errors import InputError, quoted, whole_number
from structopt.scenarios.described_space import DescribedSpace
from structopt.scenarios.irace.conditions import checked_rule, expression
from structopt.scenarios.irace.dependent_ranges import Range, widest
from structopt.scenarios.lines import content_lines, errors_at, place

DIGITS = 4  # irace's default

_FIELDS = (
    (r"([\w.]+)(?=[\s\"])", "a parameter's name, of letters, digits, dots and underscores"),
    (r'"([^"]*)"', 'a switch in plain double quotes, such as "--rate "'),
    (r"([ir]\s*,\s*log|[icor])(?=[\s(])", "one of the types c, o, i, r, i,log and r,log"),
    (r'\(((?:[^|"]|"[^"]*")*)\)', "its values or its range in parentheses"),
    (r"(?:\|\s*(\S.*))?$", "nothing more, or | and a condition"),
)
_OPTION = re.compile(r'\s*(?:"([^"]*)"|([^,"][^,]*?))\s*(?:,\s*|$)')


class _Declared(NamedTuple):
    where: str
    switch: str
    kind: str
    domain: str
    condition: str


def read_parameter_file(path: Path, text: str, digits: int = DIGITS) -> DescribedSpace:
    """A range that depends on others is taken at its widest, and the excess is forbidden."""
    declared, rules, own_digits = _sections(path, text)
    bounds: dict[str, list[Expression]] = {}
    causes: dict[str, list[str]] = {}
    for name, line in declared.items():
        with errors_at(line.where):
            bounds[name] = [] if line.kind in ("c", "o") else _bounds(line.domain, declared)
            named = expression(line.condition, declared).names if line.condition else ()
            causes[name] = [*named, *_names_in(bounds[name])]
    plain: dict[str, Parameter] = {}
    for name in _causes_first(causes, declared):
        line = declared[name]
        with errors_at(line.where):
            plain[name] = (
                _number(line, bounds[name], plain, own_digits or digits)
                if bounds[name]
                else Choice(_options(line.domain), ordered=line.kind == "o", switch=line.switch)
            )
    parameters, forbidden = {}, [checked_rule(rule, plain, where) for where, rule in rules]
    for name, line in declared.items():
        tests = [f"!is.na({spell_name(cause)})" for cause in _names_in(bounds[name])]
        if line.condition:
            condition = checked_rule(line.condition, plain, line.where)
            tests.insert(0, f"({condition})" if tests else condition)
        parameters[name] = dataclasses.replace(plain[name], when=" & ".join(tests) or {})
        for sign, bound in zip("<>", bounds[name], strict=False):
            if bound.names:
                limit = f"trunc({bound})" if line.kind.startswith("i") else f"({bound})"
                forbidden.append(f"{spell_name(name)} {sign} {limit}")
    return DescribedSpace(parameters, tuple(forbidden))


def _sections(path: Path, text: str) -> tuple[dict[str, _Declared], list[tuple[str, str]], int]:
    """Return the parameters, the forbidden lines with their places, and the digits or 0."""
    declared: dict[str, _Declared] = {}
    rules, digits, section = [], 0, ""
    for number, line in content_lines(text):
        with errors_at(where := place(path, number)):
            if heading := re.fullmatch(r"\[\s*(\w+)\s*\]", line):
                if (section := heading[1].lower()) not in ("forbidden", "global"):
                    raise InputError(f"the sections are [forbidden] and [global], not {line}")
            elif section == "forbidden":
                rules.append((where, line))
            elif section == "global":
                if not (setting := re.fullmatch(r"digits\s*=\s*([0-9]{1,9})", line)):
                    raise InputError(f"[global] takes only digits = N, not {quoted(line)}")
                digits = whole_number("digits", int(setting[1]), 1, 15)
            else:
                name, *fields = _fields(line)
                if name in declared:
                    raise InputError(f"{name} is declared twice")
                declared[name] = _Declared(where, *fields)
    if not declared:
        raise InputError(f"{path} has no parameters")
    return declared, rules, digits


def _fields(line: str) -> list[str]:
    fields, rest = [], line
    for pattern, wanted in _FIELDS:
        if not (found := re.match(pattern, rest)):
            raise InputError(f"expected {wanted}" + (f", not {quoted(rest)}" if rest else ""))
        fields.append(found[1] or "")
        rest = rest[found.end() :].lstrip()
    return fields


def _options(domain: str) -> tuple[str, ...]:
    options: list[str] = []
    rest = domain.strip()
    while rest or not options:
        if not (found := _OPTION.match(rest)):
            raise InputError(f"expected values with commas between them, not ({domain})")
        option, rest = found[2] or found[1], rest[found.end() :]
        if found[2] and option[0] in "“”‘’„":
            raise InputError(f"write plain double quotes around {option}")
        if found[2] and re.match(r"[^(]*\)\s*\(", option):
            raise InputError("expected nothing more, or | and a condition, after the values")
        if option in options:
            raise InputError(f"the value {quoted(option)} is listed twice")
        options.append(option)
    return tuple(options)


def _bounds(domain: str, names: Mapping[str, object]) -> list[Expression]:
    texts, depth = [""], 0
    for kind, part, _ in lexemes(domain):
        depth += (part == "(") - (part == ")")
        if part == "," and not depth:
            texts.append("")
        else:
            texts[-1] += part[1:-1] if kind == "text" else part
    if len(texts) != 2:
        raise InputError(f"a range is two numbers with a comma between them, not ({domain})")
    return [expression(text, names) for text in texts]


def _names_in(bounds: list[Expression]) -> list[str]:
    return list(dict.fromkeys(name for bound in bounds for name in bound.names))


def _causes_first(causes: Mapping[str, list[str]], declared: Mapping[str, _Declared]) -> list[str]:
    try:
        return list(graphlib.TopologicalSorter(causes).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1]
        raise InputError(
            f"{declared[circle[0]].where}: these depend on each other: {' -> '.join(circle)}"
        ) from None


def _number(
    line: _Declared, bounds: list[Expression], known: Mapping[str, Parameter], digits: int
) -> Number:
    ranges: dict[str, Range] = {}
    for name in _names_in(bounds):
        if not isinstance(cause := known[name], Number):
            raise InputError(f"a range cannot depend on {name}, which is not of type i or r")
        ranges[name] = cause.low, cause.high
    given = widest(bounds[0].tree, ranges)[0], widest(bounds[1].tree, ranges)[1]
    is_whole, log = line.kind.startswith("i"), line.kind.endswith("log")
    if given[0] >= given[1]:
        raise InputError(f"the lower bound must be below the upper one in ({line.domain})")
    if log and given[0] <= 0:
        raise InputError(f"a logarithmic range must lie above 0, unlike ({line.domain})")
    if is_whole:
        if any(end % 1 and not bound.names for end, bound in zip(given, bounds, strict=True)):
            raise InputError(f"the type i needs whole bounds, not ({line.domain})")
        return Number(math.trunc(given[0]), math.trunc(given[1]), log, switch=line.switch)
    low, high = (round(float(end), digits) + 0.0 for end in given)
    if low == high or (log and low == 0):
        raise InputError(f"({line.domain}) needs more decimals than digits = {digits} allows")
    if not ranges and not all(map(math.isclose, (low, high), given)):
        notices.tell(f"{line.where}: with digits = {digits}, the range is ({low}, {high}).")
    return Number(low, high, log, digits=digits, switch=line.switch)
