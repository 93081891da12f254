"""One BBOB instance as a Python function, and a BBOB function as a problem."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from structopt.errors import MAX_DIMENSION, InputError, whole_number
from structopt.native.batch import new_batch
from structopt.native.record import Record, Vector
from structopt.problems.bbob.functions import evaluate_batch
from structopt.problems.bbob.instances import Instance, make_instance
from structopt.problems.problem import Problem

MAX_INSTANCE = 2**31 - 1

NAMES = (
    "sphere", "separable ellipsoid", "separable Rastrigin", "Büche-Rastrigin", "linear slope",
    "attractive sector", "step ellipsoid", "Rosenbrock", "rotated Rosenbrock", "ellipsoid",
    "discus", "bent cigar", "sharp ridge", "different powers", "Rastrigin", "Weierstrass",
    "Schaffer F7", "ill-conditioned Schaffer F7", "Griewank-Rosenbrock", "Schwefel",
    "Gallagher's 101 peaks", "Gallagher's 21 peaks", "Katsuura", "Lunacek bi-Rastrigin",
)  # fmt: skip


@dataclass(frozen=True)
class BBOBFunction:
    """Call it with one point for a float, or with a point in each row for an array."""

    function: int
    dimension: int
    instance: int

    @property
    def optimum(self) -> float:
        """The best value."""
        return self._constants.optimum

    @property
    def solution(self) -> Vector:
        """The point that has the best value."""
        return self._constants.solution.copy()

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [(-5.0, 5.0)] * self.dimension

    @property
    def _constants(self) -> Instance:
        return make_instance(self.function, self.dimension, self.instance)

    def __call__(self, x: ArrayLike) -> float | Vector:
        points = np.asarray(x, dtype=float)
        if points.ndim not in (1, 2) or points.shape[-1] != self.dimension:
            raise InputError(
                f"expected points with {self.dimension} coordinates, not the shape {points.shape}"
            )
        rows = np.atleast_2d(points)
        batch = new_batch(self.dimension, len(rows))
        batch.points[: self.dimension, : len(rows)] = rows.T
        batch.end = len(rows)
        evaluate_batch(self._constants, batch)
        values = np.where(np.isfinite(rows).all(axis=1), batch.values[: len(rows)], np.nan)
        return float(values[0]) if points.ndim == 1 else values


def bbob(function: int, dimension: int, instance: int = 1) -> BBOBFunction:
    """Return one of the 24 noiseless BBOB functions, with the values that COCO gives it."""
    return BBOBFunction(
        whole_number("the BBOB function", function, 1, len(NAMES)),
        whole_number("the dimension", dimension, 2, MAX_DIMENSION),
        whole_number("the instance", instance, 0, MAX_INSTANCE),
    )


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
