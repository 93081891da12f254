"""The format number in our pickles, by which a later release knows what it reads."""

from collections.abc import Mapping
from typing import Any

from structopt.errors import InputError

FORMAT = 2

_KEY = "structopt_format"


def stamp(state: dict[str, Any], newest: int | None = None) -> dict[str, Any]:
    """`newest` is for a class whose format has gone ahead of the others'."""
    return state | {_KEY: newest or FORMAT}


def format_of(state: Mapping[str, Any], what: str, newest: int | None = None) -> int:
    """Refuse a newer format. `what` is the class's name, for the message."""
    found: int = state.get(_KEY, 1)  # the first release wrote no number
    if found > (newest := newest or FORMAT):
        raise InputError(
            f"the pickled {what} has format {found}, and this structopt reads up to {newest}; "
            "upgrade it"
        )
    return found
