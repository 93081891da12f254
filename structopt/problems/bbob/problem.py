"""A BBOB function as a problem: replicate r meets instance r + 1."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

from structopt.native.record import Record
from structopt.problems.bbob.function import BBOBFunction, bbob
from structopt.problems.bbob.functions import evaluate_batch
from structopt.problems.bbob.instances import make_instance
from structopt.problems.problem import Problem

_MOST_KEPT = 1000  # runs times variables


class BBOBProblem(Problem):
    """With an `instance`, every replicate meets that one."""

    is_compiled = has_optimum = True
    is_users = False

    def __init__(self, function: int, dimension: int, instance: int | None = None) -> None:
        first = bbob(function, dimension, 1 if instance is None else instance)
        name = f"bbob:f{function}:d{dimension}" + ("" if instance is None else f":i{instance}")
        super().__init__(first.__call__, first.bounds, name=name, vectorized=True)
        self.function, self.instance = first.function, instance
        self.seconds_per_evaluation = 1e-9 * (40 + 8 * dimension + 0.3 * dimension**2)

    def _instance(self, replicate: int) -> int:
        return replicate + 1 if self.instance is None else self.instance

    def replicate(self, number: int) -> tuple[Callable[..., Any], float]:
        function = BBOBFunction(self.function, self.dimension, self._instance(number))
        return function, function.optimum

    def compiled(self, replicates: Sequence[int]) -> tuple[int, list[Record], list[float]]:
        is_small = len(replicates) * self.dimension <= _MOST_KEPT
        make = _instances if is_small else _instances.__wrapped__
        made, optima = make(self.function, self.dimension, self.instance, replicates)
        return evaluate_batch.address, made, optima

    def identity(self) -> dict[str, Any]:
        return {"name": self.name}


# Looking these up takes as long as several runs in 2-D. Nothing changes a problem.
bbob_problem = functools.lru_cache(maxsize=256)(BBOBProblem)


@functools.lru_cache(maxsize=16)
def _instances(
    function: int, dimension: int, instance: int | None, replicates: range
) -> tuple[list[Record], list[float]]:
    numbers = (r + 1 if instance is None else instance for r in replicates)
    made = [make_instance(function, dimension, number) for number in numbers]
    return list(made), [each.optimum for each in made]
