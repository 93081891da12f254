"""An algorithm's parameters, described without any configurator's types."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from structopt.errors import InputError, option_of, quoted, whole_number


@dataclass(frozen=True)
class Parameter:
    """`when={"mutation": "correlated"}` makes it exist only if an earlier one has that value."""

    when: Mapping[str, Any] = field(default_factory=dict, kw_only=True)

    def applies(self, values: Mapping[str, Any]) -> bool:
        return all(values.get(name) == value for name, value in self.when.items())

    @property
    def condition(self) -> str:
        """`when`, as users write it."""
        return str(Configuration(self.when)).lower()

    def read(self, name: str, value: object) -> Any:
        """Return the allowed value that `value` is or spells."""
        raise NotImplementedError

    def first_of(self, listed: str) -> tuple[str, str]:
        """Return the first value in a list with commas between them, and the rest of the list."""
        first, _, rest = listed.partition(",")
        return first, rest


@dataclass(frozen=True)
class Choice(Parameter):
    """One of some texts, numbers or truth values."""

    options: tuple[Any, ...]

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
    """A number from `low` to `high`; a whole one if both are ints."""

    low: float
    high: float
    log: bool = False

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
        return hash(frozenset(self._values.items()))

    def __str__(self) -> str:
        return ",".join(f"{name}={value}" for name, value in self._values.items())

    def __repr__(self) -> str:
        return repr(self._values)
