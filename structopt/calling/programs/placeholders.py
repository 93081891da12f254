"""Text with placeholders, such as {rate} or {rate:.6f}, among braces that mean nothing to us."""

import numbers
import re
from collections.abc import Iterator, Mapping
from typing import Any

from structopt.errors import InputError, quoted, suggestion

_FORMAT = r"[<>^]?[-+ ]?#?\d*(?:\.\d+)?[deEfFgG]"
_BRACES = re.compile(
    r"\{(?P<escaped>\{[^\s{}:\"']+\})\}"
    r"|(?<!\$)(?P<braced>\{\{)?"
    rf"\{{(?P<name>[^{{}}\n]+?)(?::(?P<format>{_FORMAT}))?\}}"
    r"(?(braced)\}\})"
)
_LIKE_A_NAME = re.compile(r"\w+(\[\d+\])?")


def names_in(text: str) -> Iterator[str]:
    return (match["name"] for match in _BRACES.finditer(text) if match["name"])


def fill(text: str, values: Mapping[str, Any], where: str) -> str:
    """A value is a number, a text, or a list of numbers that spaces will separate."""

    def replacement(match: re.Match[str]) -> str:
        name = match["name"]
        if name in values:
            written = _written(values[name], match["format"], f"{match[0]} in {where}")
            return f"{{{written}}}" if match["braced"] else written
        if name and _LIKE_A_NAME.fullmatch(name):
            known = ", ".join(f"{{{each}}}" for each in list(values)[:12])
            raise InputError(
                f"unknown placeholder {match[0]} in {where}{suggestion(name, list(values))}; "
                f"there are {known}. For the braces themselves write {{{{{name}}}}}"
            )
        return match["escaped"] or match[0]

    return _BRACES.sub(replacement, text)


def _written(value: Any, form: str | None, where: str) -> str:
    if isinstance(value, list):
        return " ".join(_written(each, form, where) for each in value)
    if isinstance(value, numbers.Real):  # NumPy's would show their type, or fewer digits
        value = int(value) if isinstance(value, numbers.Integral) else float(value)
    try:
        return format(value, form or "")
    except ValueError:
        raise InputError(f"the format of {where} does not suit {quoted(value)}") from None
