"""The errors that structopt raises on purpose, and the input checks that every package shares."""

import difflib
import math
import numbers
from collections.abc import Collection
from typing import Any

# Far above real use: they turn a typo into an error instead of a machine out of memory.
MAX_DIMENSION = 1000
MAX_BUDGET = 10**10
MAX_RUNS = 100_000
MAX_TRIALS = 1_000_000
MAX_POPULATION = 100_000
MAX_WORKERS = 4096
MAX_SEED = 2**63 - 1

_SPELLINGS = {
    "False": ("off", "no", "0"),
    "True": ("on", "yes", "1"),
    "off": ("false", "no", "none"),
}


class InputError(ValueError):
    """A mistake in what the user gave us. The message is one line that names it."""


class RunError(RuntimeError):
    """The input was fine, but a storage, a cluster or the disk let us down."""


class ResultWarning(UserWarning):
    """There is a result, but also a reason to doubt it."""


def whole_number(name: str, value: Any, lowest: int, highest: int) -> int:
    """Return `value` as an int, which it must be in all but type (1e4 will do)."""
    if type(value) is int and lowest <= value <= highest:  # `numbers.Real` is slow to ask
        return value
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and lowest <= value <= highest and value == int(value)):
        raise InputError(
            f"{name} must be a whole number from {lowest:,} to {highest:,}, not {quoted(value)}"
        )
    return int(value)


def finite_number(name: str, value: object, *, positive: bool = False) -> float:
    """Return `value` as a float."""
    if type(value) is float or (isinstance(value, numbers.Real) and not isinstance(value, bool)):
        number = float(value)
        if math.isfinite(number) and (number > 0 or not positive):
            return number
    kind = "positive" if positive else "finite"
    raise InputError(f"{name} must be a {kind} number, not {quoted(value)}")


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """Return the choice that `value` spells, in any letter case."""
    spelled = value.strip().lower() if isinstance(value, str) else None
    if spelled is None or spelled not in choices:
        raise InputError(
            f"unknown {name} {quoted(value)}{suggestion(value, choices)}; "
            f"choose from {', '.join(choices)}"
        )
    return spelled


def option_of(name: str, value: object, options: Collection[Any]) -> Any:
    """Return the text, number or truth value that `value` is or spells."""
    for option in options:  # two may differ only in letter case or spaces
        if str(option) == str(value):
            return option
    spelled = str(value).strip().lower()
    for option in options:
        if spelled in (str(option).strip().lower(), *_SPELLINGS.get(str(option), ())):
            return option
    allowed = ", ".join(str(option).lower() for option in options)
    raise InputError(f"{name} cannot be {quoted(value)}; choose from {allowed}")


def suggestion(value: object, choices: Collection[str]) -> str:
    """Return " (did you mean ...?)" where a choice is close to `value`."""
    nearest = difflib.get_close_matches(str(value).lower()[:100], choices, 1)
    return f" (did you mean {nearest[0]!r}?)" if nearest else ""


def quoted(value: object) -> str:
    """Return a repr that fits in a one-line message."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 80 else text[:77] + "..."
