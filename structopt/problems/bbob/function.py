"""One BBOB instance as a Python function."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from structopt.errors import MAX_DIMENSION, InputError, whole_number
from structopt.native.batch import new_batch
from structopt.native.record import Vector
from structopt.problems.bbob.functions import evaluate_batch
from structopt.problems.bbob.instances import Instance, make_instance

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
