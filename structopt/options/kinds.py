"""The kinds of value that options take."""

import functools
import math
import numbers
import re
from collections.abc import Collection
from typing import Any, cast

from structopt.errors import (
    MAX_RUNS,
    InputError,
    finite_number,
    one_of,
    option_of,
    quoted,
    whole_number,
)
from structopt.options.option import Kind, Value, as_given

_TRUTHS = {"0": False, "1": True, "false": False, "true": True}
_SECONDS_IN = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}
_BYTES_IN = {"": 1, "b": 1} | {
    prefix + suffix: base**power
    for power, prefix in enumerate("kmgt", 1)
    for suffix, base in (("", 1000), ("b", 1000), ("i", 1024), ("ib", 1024))
}


def text(metavar: str, wording: str = "text in quotes") -> Kind[Any]:
    """Text, or from Python the object that it would name. Its user checks it."""
    return Kind(metavar, str, str, wording)


def texts(metavar: str, wording: str) -> Kind[Any]:
    """One text or several. Its user checks them."""
    return Kind(metavar, list[str], str | list[str], f"{wording}, or a list of them")


def whole(lowest: int, highest: int, *, flag: type = int, key: Any = int | float) -> Kind[int]:
    """A whole number. Where its type admits a float, it can be written as 1e4."""
    return Kind(
        "N", flag, key, "a whole number", lambda name, n: whole_number(name, n, lowest, highest)
    )


def choice(choices: Collection[str]) -> Kind[str]:
    return text("NAME")._replace(check=lambda name, value: one_of(name, value, choices))


def optional(kind: Kind[Value]) -> Kind[Value | None]:
    """That kind, or None."""

    def check(name: str, value: Any) -> Any:
        return None if value is None else kind.check(name, value)

    return cast("Kind[Value | None]", kind._replace(check=check))


def _switch(name: str, value: Any) -> bool:
    return option_of(name, value, (False, True))


def _gpus(name: str, value: Any) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and (0.001 <= value < 1 or value in range(1025))):
        raise InputError(
            f"{name} must be a whole number, or a share of one such as 0.25, not {quoted(value)}"
        )
    return float(value)


def _study_name(name: str, value: Any) -> str:
    if not (isinstance(value, str) and 0 < len(value.strip()) <= 200):
        raise InputError(f"a study's name is a text of 1 to 200 characters, not {quoted(value)}")
    return value.strip()


def _validation_runs(name: str, value: Any) -> int:
    runs = whole_number(name, value, 0, MAX_RUNS)
    if runs == 1:
        raise InputError(f"{name} must be at least 2, or 0 for no validation")
    return runs


def _restrictions(flags: list[str]) -> dict[str, str]:
    restrictions = {}
    for flag in flags:
        name, equals, values = flag.partition("=")
        if not equals:
            raise InputError(
                f"--restrict takes NAME=VALUES, as in restarts=off, not {quoted(flag)}"
            )
        restrictions[name] = values
    return restrictions


def _numbers(name: str, value: Any) -> Any:
    """Read "1,2", "rate=1,n=2" or "0.5"."""
    from structopt.bounds import named_parts  # it loads NumPy, which --help does without

    if not isinstance(value, str):
        return value
    try:
        if "=" in value:
            return {key: float(part) for key, part in named_parts(name, value).items()}
        return [float(part) for part in value.strip("[]() ").split(",")]
    except InputError:
        raise
    except ValueError:
        raise InputError(
            f"{name} must be numbers, as in 0.5,2 or rate=0.5,n=2, not {quoted(value)}"
        ) from None


def _chosen(name: str, value: Any) -> Any:
    """Read "rate,n", "x0,x2", "true" or "0,1,1". A lone digit might be meant as a position."""
    if not isinstance(value, str):
        return value
    parts = [part.strip() for part in value.split(",")]
    if all(part.lower() in _TRUTHS for part in parts) and not value.strip().isdigit():
        return [_TRUTHS[part.lower()] for part in parts]
    return parts


def in_seconds(name: str, value: Any) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    seconds = float(value) if is_number else _amount(value, _SECONDS_IN)
    if not 0 < seconds < math.inf:
        raise InputError(f"{name} must be seconds, or as in 90s, 20m or 1.5h, not {quoted(value)}")
    return seconds


def in_bytes(name: str, value: Any) -> int:
    size = _amount(value, _BYTES_IN)
    if not 1e6 <= size <= 1e15:  # a bare 4 was not meant as bytes
        raise InputError(f"{name} must be from 1MB to 1000TB, as in 4GB, not {quoted(value)}")
    return int(size)


def _amount(value: Any, units: dict[str, int]) -> float:
    """Return a number times its unit, or 0 for anything else."""
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+) *([a-z]*)", str(value).strip().lower())
    return float(match[1]) * units.get(match[2], 0) if match else 0


SWITCH = Kind("", bool, bool, "true or false", _switch)
POSITIVE = Kind("VALUE", float, float, "a number", functools.partial(finite_number, positive=True))
DURATION = Kind("TIME", str, str | int | float, "text in quotes", in_seconds)
MEMORY = Kind("SIZE", str, str | int | float, 'text in quotes, such as "4GB"', in_bytes)
GPUS = Kind("N", float, int | float, "a number", _gpus)
STUDY_NAME: Kind[str] = text("NAME")._replace(check=_study_name)
VALIDATION_RUNS = whole(0, MAX_RUNS)._replace(check=_validation_runs)

# These are checked where they are used.
TRUTH: Kind[Any] = SWITCH._replace(check=as_given)
NUMBER: Kind[Any] = Kind("VALUE", float, float, "a number")
SEEDS: Kind[Any] = Kind("N", list[int], int | list[int], "a whole number or a list of them")
BOUNDS: Kind[Any] = Kind(
    "LOW:HIGH,...",
    str,
    list[list[float]] | dict[str, list[float]] | str,
    "a list of [low, high] pairs, or a table of them",
)
RESTRICTIONS: Kind[Any] = Kind(
    "NAME=VALUES",
    list[str],
    dict[str, Any],
    'a table, such as { restarts = "off" }',
    from_flag=_restrictions,
)

# In a study file, the paths in these are relative to the file.
PROBLEMS = texts("PROBLEM", 'a name in quotes, such as "bbob:f10:d5"')
FUNCTIONS = texts("FILE.py:NAME", 'a name in quotes, such as "limits.py:stress"')
STORAGE = text("FILE|URL")
PRIORS = texts("atlas|FILE[#STUDY]", '"atlas" or a path in quotes')

# These say something of each variable. A `Problem` checks what they hold.
NUMBERS: Kind[Any] = Kind(
    "VALUE,...",
    str,
    float | list[float] | dict[str, float] | str,
    "a number, a list of numbers or a table of them",
    _numbers,
)
CHOSEN: Kind[Any] = Kind(
    "NAME,...",
    str,
    bool | list[bool] | list[str] | str,
    "a list of names or of true and false",
    _chosen,
)
