"""Where and how an objective is called."""

import contextlib
from collections.abc import Callable, Generator, Iterator
from typing import Any

from structopt.problems.objective import Answer, Objective
from structopt.values import Floats

# It yields each row's answer as the call ends, in any order. Closing it abandons the rest.
Calls = Callable[[Floats], Generator[tuple[int, Answer], None, None]]


@contextlib.contextmanager
def open_calls(
    objective: Objective, timeout: float | None = None, on_error: str = "raise", workers: Any = None
) -> Iterator[Calls]:
    if (timeout, on_error, workers) != (None, "raise", None):
        raise NotImplementedError("timeout, on_error and workers")

    def in_this_process(points: Floats) -> Generator[tuple[int, Answer], None, None]:
        yield from enumerate(
            objective.many(points) if objective.vectorized else map(objective, points)
        )

    yield in_this_process
