"""What a file of parameters says, whatever its format."""

from typing import Any, NamedTuple

from structopt.algorithms.space import Parameter


class DescribedSpace(NamedTuple):
    parameters: dict[str, Parameter]  # in the file's order
    forbidden: tuple[str, ...] = ()  # expressions
    default: dict[str, Any] | None = None
