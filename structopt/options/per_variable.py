"""The kinds of option that say something of each variable. A `Problem` checks what they hold."""

from typing import Any

from structopt.errors import InputError, quoted
from structopt.options.option import Kind

_TRUTHS = {"0": False, "1": True, "false": False, "true": True}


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
