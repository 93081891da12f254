"""An algorithm's parameters, described without any configurator's types."""

import contextlib
import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from structopt.algorithms.expressions import Expression
from structopt.errors import InputError, option_of, quoted, whole_number

_parsed = functools.lru_cache(maxsize=4096)(Expression)


@dataclass(frozen=True)
class Parameter:
    """`when={"mutation": "correlated"}` makes it exist only if an earlier one has that value.

    In a `Scenario`, `when` may also be an expression, such as "restarts != 'off' and size > 10",
    and `switch` is what stands before its value on a command line, such as "--rate=" or "-r ".
    """

    when: Mapping[str, Any] | str = field(default_factory=dict, kw_only=True)
    switch: str | None = field(default=None, kw_only=True, repr=False)

    def applies(self, values: Mapping[str, Any]) -> bool:
        if isinstance(self.when, str):
            return not self.when or _parsed(self.when).holds(values)
        return all(values.get(name) == value for name, value in self.when.items())

    @property
    def causes(self) -> frozenset[str]:
        """The parameters that decide whether it applies."""
        is_text = isinstance(self.when, str) and self.when
        return frozenset(_parsed(str(self.when)).names if is_text else self.when)

    @property
    def condition(self) -> str:
        """`when`, as users write it."""
        return self.when if isinstance(self.when, str) else str(Configuration(self.when)).lower()

    def read(self, name: str, value: object) -> Any:
        """Return the allowed value that `value` is or spells."""
        raise NotImplementedError

    def first_of(self, listed: str) -> tuple[str, str]:
        """Return the first value in a list with commas between them, and the rest of the list."""
        first, _, rest = listed.partition(",")
        return first, rest


@dataclass(frozen=True)
class Choice(Parameter):
    """One of some texts, numbers or truth values. If `ordered`, neighbours are alike."""

    options: tuple[Any, ...]
    ordered: bool = field(default=False, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "options", tuple(self.options))

    def read(self, name: str, value: object) -> Any:
        return option_of(name, value, self.options)

    def first_of(self, listed: str) -> tuple[str, str]:
        """An option may hold commas itself, so the longest that fits is taken."""
        parts = listed.split(",")
        for count in sorted({str(option).count(",") + 1 for option in self.options}, reverse=True):
            with contextlib.suppress(InputError):
                self.read("", first := ",".join(parts[:count]))
                return first, ",".join(parts[count:])
        return super().first_of(listed)


@dataclass(frozen=True)
class Number(Parameter):
    """A number from `low` to `high`; a whole one if both are ints.

    A `Scenario` tries only values with at most `digits` decimals.
    """

    low: float
    high: float
    log: bool = False
    digits: int | None = field(default=None, kw_only=True, repr=False)

    @property
    def is_whole(self) -> bool:
        return isinstance(self.low, int) and isinstance(self.high, int)

    def read(self, name: str, value: object) -> Any:
        try:
            number = math.nan if isinstance(value, bool) else float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            number = math.nan
        if not self.low <= number <= self.high:
            raise InputError(
                f"{name} must be a number from {self.low:g} to {self.high:g}, not {quoted(value)}"
            )
        return (
            whole_number(name, number, int(self.low), int(self.high)) if self.is_whole else number
        )


class Configuration(Mapping[str, Any]):
    """A value for each parameter that applies. `str` gives "name=value,...", which reads back."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = dict(values)

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __hash__(self) -> int:
        return hash(self._pairs)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Configuration):
            return self._values == other._values
        return super().__eq__(other)

    def __getstate__(self) -> dict[str, Any]:
        return {"_values": self._values}

    @functools.cached_property
    def _pairs(self) -> frozenset[tuple[str, Any]]:
        """A frozenset remembers its hash, which a search asks for again and again."""
        return frozenset(self._values.items())

    def __str__(self) -> str:
        return ",".join(f"{name}={value}" for name, value in self._values.items())

    def __repr__(self) -> str:
        return repr(self._values)
