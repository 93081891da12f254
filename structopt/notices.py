"""Telling the user about results: through `logging` and `warnings`, or a command's way."""

import contextlib
import logging
import warnings
from collections.abc import Callable, Iterator

from structopt.errors import ResultWarning

_SHOWN_BY: list[Callable[[str], None]] = []


class StoredResultsWarning(ResultWarning):
    """Stored results were made by another engine, or perhaps for another function."""


def tell(text: str) -> None:
    """Say what is in order, but should not go unnoticed."""
    if _SHOWN_BY:
        _SHOWN_BY[-1](text)
    else:  # the lowest level that shows where nobody has set up logging
        logging.getLogger("structopt").warning(text)


def warn(text: str, kind: type[ResultWarning] = StoredResultsWarning) -> None:
    if _SHOWN_BY:
        _SHOWN_BY[-1](f"Warning: {text}")
    else:
        warnings.warn(text, kind, stacklevel=2)


@contextlib.contextmanager
def shown_by(show: Callable[[str], None]) -> Iterator[None]:
    """Hand each different notice to `show` instead, from all threads."""
    said: set[str] = set()

    def once(text: str) -> None:
        if text not in said:
            said.add(text)
            show(text)

    _SHOWN_BY.append(once)
    try:
        yield
    finally:
        _SHOWN_BY.remove(once)
