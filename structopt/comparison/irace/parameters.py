"""A space in irace's notation. R sees only numbers, never a name or a label of the user's.

A parameter is called p0, p1 and so on, and a value goes by its code. For a real number that is from
0 to 1, since irace rounds to four decimals whatever the scale.
"""

from collections.abc import Mapping
from typing import Any

from structopt.algorithms.space import Choice, Configuration, Number
from structopt.comparison.codes import (
    codes_of,
    conditions,
    decoded,
    is_fixed,
    prohibition,
    value_of,
)
from structopt.scenarios.space import ScenarioSpace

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
        return sum(not is_fixed(parameter) for parameter in self._space.values())

    def default_lines(self) -> list[str]:
        """Return irace's table of the default configuration; none if it is ruled out."""
        values: dict[str, Any] = {}
        cells = []
        for name, parameter in self._space.items():
            if not parameter.applies(values):
                cells.append(_ABSENT)
                continue
            codes = ["0"] if is_fixed(parameter) else _codes(parameter, self._default[name])
            if not codes:
                return []
            values[name] = self._value(name, float(codes[0]))
            cells.append(codes[0])
        return [" ".join(f"p{k}" for k in range(len(cells))), " ".join(cells)]

    def read(self, configuration: str) -> dict[str, Any]:
        cells = zip(self._space, configuration.split(","), strict=True)
        return {name: self._value(name, float(cell)) for name, cell in cells if cell != _ABSENT}

    def _value(self, name: str, code: float) -> Any:
        return value_of(self._space[name], code, self._default.get(name))

    def _test(self, other: str, value: Any) -> str:
        """Return `Parameter.applies` for one earlier parameter, in R."""
        if other not in self._space:
            return "TRUE" if value is None else "FALSE"
        codes = _codes(self._space[other], value) + [_ABSENT] * (value is None)
        if not codes:
            return "FALSE"
        return f"as.numeric(p{list(self._space).index(other)}) %in% c({', '.join(codes)})"


class IraceScenarioSpace:
    """A scenario's space. Its conditions and forbidden combinations are questions to us."""

    def __init__(self, space: ScenarioSpace) -> None:
        self._space = space
        self._labels = {name: f"p{k}" for k, name in enumerate(space)}
        self._tests = {self._labels[name]: test for name, test in conditions(space).items()}
        self.lines = [
            f'{label} "" {_domain(space[name])}'
            + (f" | {self._question(label)}" if label in self._tests else "")
            for name, label in self._labels.items()
        ]
        self.forbidden_lines = []
        if test := prohibition(space):
            self._tests["forbidden"] = test
            self.forbidden_lines = [self._question("forbidden")]

    def table(self, configurations: list[Configuration]) -> list[str]:
        rows = [
            " ".join(_codes(p, own[n])[0] if n in own else _ABSENT for n, p in self._space.items())
            for own in configurations
        ]
        return [" ".join(self._labels.values()), *rows] if rows else []

    def read(self, configuration: str) -> Configuration:
        return decoded(self._space, dict(zip(self._space, _cells(configuration), strict=True)))

    def answer(self, test: str, *rows: str) -> str:
        return " ".join(str(int(self._tests[test].holds(_cells(row)))) for row in rows)

    def _question(self, test: str) -> str:
        return f'holds("{test}", {", ".join(self._labels[n] for n in self._tests[test].names)})'


def _cells(row: str) -> tuple[float | None, ...]:
    return tuple(None if cell == _ABSENT else float(cell) for cell in row.split(","))


def _domain(p: Choice | Number) -> str:
    if is_fixed(p):
        return "c (0)"
    if isinstance(p, Choice):
        return f"{'o' if p.ordered else 'c'} ({', '.join(map(str, range(len(p.options))))})"
    return f"i{',log' * p.log} ({p.low}, {p.high})" if p.is_whole else "r (0, 1)"


def _codes(p: Choice | Number, value: Any) -> list[str]:
    return [repr(code) for code in codes_of(p, value)]
