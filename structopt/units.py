"""Times and sizes as people write them: 20m, 4GB."""

import math
import numbers
import re
from typing import Any

from structopt.errors import InputError, quoted

_SECONDS_IN = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}
_BYTES_IN = {"": 1, "b": 1} | {
    prefix + suffix: base**power
    for power, prefix in enumerate("kmgt", 1)
    for suffix, base in (("", 1000), ("b", 1000), ("i", 1024), ("ib", 1024))
}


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
