"""Words for the usual slips in the text of a configuration."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from structopt.algorithms.space import Choice, Parameter
from structopt.errors import InputError, quoted
from structopt.es.choices import CHOICES
from structopt.es.structure import MODULES

_FIRST_WORD = re.compile(r"\s*([\w-]+)\s*(.?)")


def refuse_slip(text: str, parameters: Mapping[str, Parameter], default: Mapping[str, Any]) -> None:
    """Say what is wrong with text that should begin with "name=", if it is a usual slip."""
    found = _FIRST_WORD.match(text)
    if not found or found[2] == "=":
        return
    word, follower = found.groups()
    for name, parameter in parameters.items():
        if name.lower() == _as_name(word):
            options = parameter.options if isinstance(parameter, Choice) else ()
            usual = default.get(name, "off")
            example = next((option for option in options if option != usual), usual)
            raise InputError(f"{name} needs a value, as in {name}={example}")
    if follower == ":":
        raise InputError(
            f"a configuration cannot begin with {quoted(word + ':')}; if that is an algorithm, "
            "name it with algorithm= (--algorithm)"
        )
    if word.isdigit() and len(word) == len(MODULES) and MODULES[0].name in parameters:
        raise InputError(
            f'the code {word} must stand first, before a comma, with algorithm="modern" or '
            '"extended"'
        )


def refuse_auto(text: str, presets: Collection[str]) -> None:
    """Where "auto" is taken, it is replaced before any space reads it."""
    if _as_name(text.partition(",")[0]) == "auto" and "auto" not in presets:
        raise InputError(
            '"auto" cannot be changed or used here; recommend gives its structure, for '
            'algorithm="modern"'
        )


def refuse_newer_choice(spelled: object, algorithm: str, space: Mapping[str, Parameter]) -> None:
    """Point from a smaller space of CMA-ES to the one that has this parameter."""
    name = _as_name(spelled)
    if name in CHOICES and name not in space:
        raise InputError(
            f'{name} is no parameter of {algorithm}; use algorithm="modern" (--algorithm modern)'
        )


def _as_name(spelled: object) -> str:
    return str(spelled).strip().lower().replace("-", "_")
