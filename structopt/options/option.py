"""What an option's declaration holds."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Self, TypeVar, overload

Value = TypeVar("Value")


def as_given(name: str, value: Any) -> Any:
    """The check of a value that only its user can judge, such as a sampler's name."""
    return value


class Kind(NamedTuple, Generic[Value]):
    """A type of value, with its limits, in each form that it can be given."""

    metavar: str
    flag_type: Any  # for Typer: a list makes the flag repeatable, and bool a pair of switches
    key_type: Any  # for pydantic, in a study file
    key_wording: str  # completes "KEY must be ..." when a study file has another type
    check: Callable[[str, Any], Value] = as_given  # from the option's name and a value
    from_flag: Callable[[Any], Any] = lambda parsed: parsed  # to the form that an argument has


@dataclass(eq=False)
class Option(Generic[Value]):
    """On its class it is the declaration, and on an instance the checked value.

    Args:
        help: The flag's. "{default}" in it stands for the default.
        names_code: It can be an import path, which a study file may not give.
        describes_function: It is a keyword of `Problem`, for a plain function.
        is_setting: It is one that the problem just keeps, checked. Studies, checkpoints and
            usage lines then know it, and with another value than its default a driver runs.
        only_guards: It changes no value, so a checkpoint resumes with another.
    """

    kind: Kind[Value]
    help: str
    default: Any = None
    names_code: bool = False
    describes_function: bool = False
    is_setting: bool = False
    only_guards: bool = False

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, options: None, owner: type) -> Self: ...
    @overload
    def __get__(self, options: object, owner: type) -> Value: ...
    def __get__(self, options: Any, owner: type) -> Self | Value:
        return self if options is None else self.checked(options.given.get(self.name, self.default))

    def checked(self, value: Any) -> Value:
        return self.kind.check(self.name, value)

    def variant(
        self, help: str, kind: Kind[Any] | None = None, *, default: Any = None
    ) -> "Option[Any]":
        """Return it for a command that words it differently, or takes it in another form."""
        other: Option[Any] = copy.copy(self)
        other.help, other.kind = help, kind or self.kind
        other.default = self.default if default is None else default
        return other
