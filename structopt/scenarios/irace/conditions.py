"""Conditions and forbidden combinations, as irace's files have them."""

from collections.abc import Mapping
from pathlib import Path

from structopt import notices
from structopt.algorithms.expression_syntax import RESERVED, lexemes
from structopt.algorithms.expressions import Expression
from structopt.algorithms.space import Parameter
from structopt.errors import InputError, suggestion
from structopt.scenarios.irace.r_source import statements
from structopt.scenarios.lines import errors_at, place, text_of


def expression(text: str, names: Mapping[str, object]) -> Expression:
    """A parameter called T or `not` is a name to R, so it gets backquotes."""
    taken = RESERVED & names.keys()
    found = Expression("".join(f"`{t}`" if t in taken else t for _, t, _ in lexemes(text)))
    for name in found.names:
        if name not in names:
            hint = suggestion(name, names) or "; a value needs quotes"
            raise InputError(f"there is no parameter {name!r}{hint}")
    return found


def checked_rule(text: str, parameters: Mapping[str, Parameter], where: str) -> str:
    """irace accepts a comparison that never holds, so that is only pointed out."""
    with errors_at(where):
        rule = expression(text, parameters)
    for mistake in rule.mistakes(parameters):
        notices.tell(f"{where}: {mistake}.")
    return rule.text


def read_forbidden_file(path: Path, parameters: Mapping[str, Parameter]) -> tuple[str, ...]:
    return tuple(
        checked_rule(text, parameters, place(path, line))
        for line, text in statements(text_of(path))
        if text != "[forbidden]"
    )
