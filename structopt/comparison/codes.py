"""Values as plain numbers, so that another configurator sees no name or label of the user's.

An option goes by its position, and a real number by its place in its range, from 0 to 1.
"""

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from structopt.algorithms.expressions import Expression
from structopt.algorithms.space import Choice, Configuration, Number
from structopt.errors import InputError
from structopt.scenarios.scenario import Scenario
from structopt.scenarios.space import ScenarioSpace

Codes = tuple[float | None, ...]  # None for a parameter that does not apply


def is_fixed(p: Choice | Number) -> bool:
    return len(p.options) == 1 if isinstance(p, Choice) else p.low == p.high


def codes_of(p: Choice | Number, value: Any) -> list[float]:
    """Return what stands for the value: nothing, if the parameter cannot have it."""
    if isinstance(p, Choice):
        return [k for k, option in enumerate(p.options) if option == value]
    if value is None or not p.low <= value <= p.high:
        return []
    if is_fixed(p):
        return [0]
    if p.is_whole:
        return [int(value)]
    if p.log:
        return [math.log(value / p.low) / math.log(p.high / p.low)]
    return [float((value - p.low) / (p.high - p.low))]


def value_of(p: Choice | Number, code: float, default: Any) -> Any:
    if isinstance(p, Choice):
        return p.options[int(code)]
    if is_fixed(p):
        return p.low
    if p.is_whole:
        return int(code)
    if any(math.isclose(code, own) for own in codes_of(p, default)):
        return default  # to the last digit
    value = p.low * (p.high / p.low) ** code if p.log else p.low + (p.high - p.low) * code
    return min(max(value, p.low), p.high)


def decoded(space: ScenarioSpace, codes: Mapping[str, float | None]) -> Configuration:
    return space.rounded(
        {
            name: value_of(space[name], code, space.fallbacks[name])
            for name, code in codes.items()
            if code is not None
        }
    )


class CodedTest(NamedTuple):
    """A condition or the forbidden combinations. The other configurator asks us if it holds, since
    neither R nor ConfigSpace can express all that a scenario can."""

    names: tuple[str, ...]
    holds: Callable[[Codes], bool]


def conditions(space: ScenarioSpace) -> dict[str, CodedTest]:
    def applies(name: str) -> CodedTest:
        return _test(space, space[name].causes, lambda configuration: name in configuration)

    return {name: applies(name) for name in space if space[name].causes}


def prohibition(space: ScenarioSpace) -> CodedTest | None:
    named = [r.names if isinstance(r, Expression) else space for r in space.forbidden]
    return _test(space, set().union(*named), space.is_forbidden) if named else None


def check_varies(scenario: Scenario, configurator: str) -> None:
    if all(map(is_fixed, scenario.space.values())):
        raise InputError(
            f"{configurator} has nothing to choose on {scenario.name}: no parameter varies"
        )


def _test(
    space: ScenarioSpace, named: Iterable[str], holds: Callable[[Configuration], bool]
) -> CodedTest:
    needed = set(named)
    for name in reversed(list(space)):  # with all that decides whether they apply
        if name in needed:
            needed |= space[name].causes
    names = tuple(name for name in space if name in needed)

    @functools.lru_cache(maxsize=2**14)
    def holds_for(codes: Codes) -> bool:
        return holds(decoded(space, dict(zip(names, codes, strict=True))))

    return CodedTest(names, holds_for)
