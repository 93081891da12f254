"""A configuration as the arguments of a program."""

import math
import shlex
from collections.abc import Mapping
from typing import Any

from structopt.algorithms.r_values import in_decimals
from structopt.algorithms.space import Choice, Parameter


def switches(parameters: Mapping[str, Parameter], configuration: Mapping[str, Any]) -> list[str]:
    """Return what irace's runner would receive; without a switch, `--name` and the value."""
    arguments: list[str] = []
    for name, parameter in parameters.items():
        if name not in configuration:
            continue
        value = configuration[name]
        if parameter.switch is None:
            arguments += [f"--{name}", str(value)]
            continue
        is_real = isinstance(value, float) and math.isfinite(value)
        text = in_decimals(value) if is_real and not isinstance(parameter, Choice) else str(value)
        arguments += words(parameter.switch + text)
    return arguments


def words(text: str) -> list[str]:
    """Split as the shell that irace uses does, but expand nothing. A lone quote is kept."""
    if "'" in text or '"' in text or "\\" in text:
        try:
            return shlex.split(text)
        except ValueError:
            pass
    return text.split()
