"""A space in irace's notation. R sees only numbers, never a name or a label of the user's.

A parameter is called p0, p1 and so on, and an option goes by its position. A real number goes by
its place in its range, from 0 to 1, since irace rounds to four decimals whatever the scale.
"""

import math
from collections.abc import Mapping
from typing import Any

from structopt.algorithms.space import Choice, Number

_ABSENT = "NA"


class IraceSpace:
    def __init__(self, space: Mapping[str, Any], default: Mapping[str, Any]) -> None:
        self._default = default
        self._space: dict[str, Choice | Number] = {}  # those that can apply
        self.lines: list[str] = []  # of irace's parameter file
        for name, parameter in space.items():
            tests = [self._test(other, value) for other, value in parameter.when.items()]
            if "FALSE" not in tests:
                condition = f" | {' & '.join(tests)}" if tests else ""
                self.lines.append(f'p{len(self._space)} "" {_domain(parameter)}{condition}')
                self._space[name] = parameter

    @property
    def varying(self) -> int:
        return sum(not _is_fixed(parameter) for parameter in self._space.values())

    def default_lines(self) -> list[str]:
        """Return irace's table of the default configuration; none if it is ruled out."""
        values: dict[str, Any] = {}
        cells = []
        for name, parameter in self._space.items():
            if not parameter.applies(values):
                cells.append(_ABSENT)
                continue
            codes = ["0"] if _is_fixed(parameter) else _codes(parameter, self._default[name])
            if not codes:
                return []
            values[name] = self._value(name, float(codes[0]))
            cells.append(codes[0])
        return [" ".join(f"p{k}" for k in range(len(cells))), " ".join(cells)]

    def read(self, configuration: str) -> dict[str, Any]:
        cells = zip(self._space, configuration.split(","), strict=True)
        return {name: self._value(name, float(cell)) for name, cell in cells if cell != _ABSENT}

    def _value(self, name: str, code: float) -> Any:
        p = self._space[name]
        if isinstance(p, Choice):
            return p.options[int(code)]
        if _is_fixed(p):
            return p.low
        if p.is_whole:
            return int(code)
        if any(math.isclose(code, float(own)) for own in _codes(p, self._default[name])):
            return self._default[name]  # to the last digit
        value = p.low * (p.high / p.low) ** code if p.log else p.low + (p.high - p.low) * code
        return min(max(value, p.low), p.high)

    def _test(self, other: str, value: Any) -> str:
        """Return `Parameter.applies` for one earlier parameter, in R."""
        if other not in self._space:
            return "TRUE" if value is None else "FALSE"
        codes = _codes(self._space[other], value) + [_ABSENT] * (value is None)
        if not codes:
            return "FALSE"
        return f"as.numeric(p{list(self._space).index(other)}) %in% c({', '.join(codes)})"


def _is_fixed(p: Choice | Number) -> bool:
    return len(p.options) == 1 if isinstance(p, Choice) else p.low == p.high


def _domain(p: Choice | Number) -> str:
    if _is_fixed(p):
        return "c (0)"
    if isinstance(p, Choice):
        return f"c ({', '.join(map(str, range(len(p.options))))})"
    return f"i{',log' * p.log} ({p.low}, {p.high})" if p.is_whole else "r (0, 1)"


def _codes(p: Choice | Number, value: Any) -> list[str]:
    """Return what stands for the value in R: nothing, if the parameter cannot have it."""
    if isinstance(p, Choice):
        return [str(k) for k, option in enumerate(p.options) if option == value]
    if value is None or not p.low <= value <= p.high:
        return []
    if _is_fixed(p):
        return ["0"]
    if p.is_whole:
        return [str(int(value))]
    if p.log:
        return [repr(math.log(value / p.low) / math.log(p.high / p.low))]
    return [repr(float((value - p.low) / (p.high - p.low)))]
