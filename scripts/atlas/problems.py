"""The atlas's problems: BBOB, mixtures of its functions, optima on bounds, and curve fits."""

import functools

import numba
import numpy as np

from atlas import fits
from structopt.native.batch import Batch
from structopt.native.kernel import invoke
from structopt.native.record import Record, Vector, native_type, zeros
from structopt.problems.bbob.function import BBOBProblem
from structopt.problems.bbob.functions import evaluate_batch
from structopt.problems.bbob.instances import Instance, make_instance

MIXTURES = [(1, 13), (2, 17), (6, 21), (8, 15), (10, 14), (11, 7), (12, 3), (14, 16), (9, 22)]
MIXTURES += [(10, 20), (1, 19), (13, 18)]
WALLS = (1, 2, 6, 8, 10, 13, 14, 17)


class Variant(Record):
    """Two instances' errors in their geometric mean, plus a slope towards some of the bounds."""

    evaluate: int
    first: Instance
    second: Instance
    is_mixed: bool
    slopes: Vector
    kept: Vector


@functools.cache
def _objective():
    def evaluate(p, batch):
        invoke(p.evaluate, p.first, batch)
        if p.is_mixed:
            for k in range(batch.first, batch.end):
                p.kept[k] = batch.values[k]
            invoke(p.evaluate, p.second, batch)
            for k in range(batch.first, batch.end):
                batch.values[k] = np.sqrt(abs(batch.values[k] * p.kept[k]))
        for i in range(len(p.slopes)):
            for k in range(batch.first, batch.end):
                batch.values[k] += 5 * abs(p.slopes[i]) - p.slopes[i] * batch.points[i, k]

    return numba.cfunc(numba.void(native_type(Variant), native_type(Batch)))(evaluate)


def moved(function, instance, solution):
    """Return a copy of the instance that has the value 0 at this point."""
    made = make_instance(function, len(solution), instance)
    shift = made.shift + solution - made.solution
    return Instance(**made.as_plain() | {"optimum": 0.0, "shift": shift})


class Varied(BBOBProblem):
    def __init__(self, name, functions, dimension):
        super().__init__(functions[0], dimension)
        self.name, self.functions, self._made = f"{name}:d{dimension}", functions, {}

    def compiled(self, replicates):
        made = [self._made.setdefault(r, self._variant(r + 1)) for r in replicates]
        return _objective().address, made, [0.0] * len(made)

    def _variant(self, instance):
        rng, n = np.random.default_rng([instance, *self.functions]), self.dimension
        solution, slopes = rng.uniform(-4, 4, n), zeros(0)
        if len(self.functions) == 1:
            slopes, held = zeros(n), rng.permutation(n)[: (n + 1) // 2]
            solution[held] = np.copysign(5, solution[held])
            slopes[held] = solution[held] * 10 ** rng.uniform(-1, 1, len(held))
        first, second = (moved(self.functions[k], instance, solution) for k in (0, -1))
        return Variant(
            evaluate=evaluate_batch.address,
            first=first,
            second=second,
            is_mixed=len(self.functions) > 1,
            slopes=slopes,
            kept=zeros(2**17),
        )


@functools.cache
def problems(dimension):
    """A name has the numbers of the BBOB functions in it, so that they can be left out."""
    varied = {f"mixture-f{a}-f{b}": (a, b) for a, b in MIXTURES}
    varied |= {f"wall-f{function}": (function,) for function in WALLS}
    return {
        **{f"bbob-f{function}": BBOBProblem(function, dimension) for function in range(1, 25)},
        **{name: Varied(name, functions, dimension) for name, functions in varied.items()},
        **{f"fit-{name}": fits.Fit(name, dimension) for name in fits.MODELS},
    }
