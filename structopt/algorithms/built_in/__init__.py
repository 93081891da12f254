"""The algorithms that `--algorithm` selects."""

import functools
import importlib
from typing import Any

from structopt.algorithms.algorithm import Algorithm
from structopt.errors import InputError, one_of, quoted
from structopt.problems.loading import load_object

_BUILT_IN = {
    "modular": "cmaes.ModularAlgorithm",
    "extended": "cmaes.ExtendedAlgorithm",
    "modern": "cmaes.ModernAlgorithm",
    "one-parent": "cmaes.OneParentAlgorithm",
    "classic": "classic.ClassicAlgorithm",
    "pycma": "pycma.PycmaAlgorithm",
}


def find_algorithm(algorithm: str | Algorithm | type[Algorithm]) -> Algorithm:
    """Return a built-in algorithm by its name, or a user's by `my_file.py:Name`."""
    found: object = algorithm
    if isinstance(algorithm, str):
        if algorithm.strip().lower() == "auto":
            raise InputError('"auto" is no algorithm; give it as the structure (--structure auto)')
        if ":" not in algorithm:
            return _built_in(one_of("algorithm", algorithm, _BUILT_IN))
        try:
            found = load_object(*algorithm.rsplit(":", 1))
        except InputError:
            _refuse_configured(algorithm)
            raise
    if isinstance(found, type) and issubclass(found, Algorithm):
        found = found()
    if not isinstance(found, Algorithm):
        raise InputError(f"{quoted(algorithm)} is no subclass of structopt.Algorithm")
    for field in ("name", "space", "default"):
        if not hasattr(found, field):
            raise InputError(f"the algorithm {type(found).__name__} has no {field}")
    if missing := found.space.keys() - found.default.keys():
        raise InputError(f"the algorithm {found.name} has no default for {', '.join(missing)}")
    return found


def find_configuration(given: Any, algorithm: Algorithm) -> tuple[Algorithm, Any]:
    """Read a configuration of `algorithm`, or another's, as in "pycma" or "classic:parents=4"."""
    if isinstance(given, str):
        name, _, rest = given.partition(":")
        if name.strip().lower() in _BUILT_IN:
            algorithm, given = find_algorithm(name), rest or "default"
    return algorithm, algorithm.configuration(given)


def _refuse_configured(text: str) -> None:
    """Raise, if it is a built-in algorithm with a configuration, as in "pycma:lq"."""
    name, _, rest = text.partition(":")
    try:
        _built_in(one_of("algorithm", name, _BUILT_IN)).configuration(rest)
    except InputError:
        return
    raise InputError(
        f"the algorithm is {name} alone; give {quoted(rest)} as its structure"
    ) from None


@functools.cache
def _built_in(name: str) -> Algorithm:
    module, _, kind = _BUILT_IN[name].partition(".")
    return getattr(importlib.import_module(f"{__name__}.{module}"), kind)()
