"""Configurators against each other. Start at `compare.py`."""

from typing import Any


def __getattr__(name: str) -> Any:
    """`Comparison` was released in a module of this name."""
    if name != "Comparison":
        raise AttributeError(name)
    from structopt.analysis.comparison.result import Comparison

    return Comparison
