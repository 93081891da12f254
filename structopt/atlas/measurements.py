"""The atlas: what some hundred configurations cost on some fifty problems, in 2-D to 40-D.

A cost is the mean over runs of log₁₀ of the evaluations that reach a target. A miss is charged ten
times the budget. Unlike an ERT it is finite, and has the same meaning for any number of runs.
"""

import functools
import json
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from structopt.values import Floats

FILE = Path(__file__).with_name("atlas.npz")
DIMENSIONS = (2, 3, 5, 10, 20, 40)
BUDGETS = (50, 200, 1000)  # times the dimension
LEVELS = (5, 10, 20, 35, 50)  # of COCO's 51 targets: the errors 10, 1, 1e-2, 1e-5 and 1e-8
MISS = 10

_STEP = 1 / 40  # of a stored cost, which is one byte
_UNMEASURED = 255


@dataclass(frozen=True, eq=False)
class Atlas:
    revision: int  # of the engine
    configurations: tuple[str, ...]  # of the modern space
    problems: tuple[str, ...]  # "FAMILY-...", with the numbers of any BBOB functions in them
    costs: Floats  # by dimension, budget, problem, configuration and target; NaN if not measured
    runs: NDArray[np.int64]  # by dimension and configuration

    def scores(self, dimension: int, budget: int, without: Iterable[int] = ()) -> Floats:
        """Return the mean cost over the targets, by problem and configuration.

        They are those of the nearest dimension and budget. Problems that hold one of the BBOB
        functions `without` are left out.
        """
        cell = nearest(DIMENSIONS, dimension), nearest(BUDGETS, budget / dimension)
        return self.costs[cell][self.unrelated_to(without)].mean(axis=-1)

    def unrelated_to(self, functions: Iterable[int]) -> NDArray[np.bool_]:
        left_out = {str(function) for function in functions}
        return np.array([not left_out & set(re.findall(r"-f(\d+)", p)) for p in self.problems])


def nearest(grid: Sequence[int], value: float) -> int:
    """Return the index of the nearest by ratio."""
    return min(range(len(grid)), key=lambda k: abs(math.log(value / grid[k])))


def costs_of(hits: NDArray[np.int64], budget: int) -> Floats:
    """Return the cost of each hit: the evaluation that reached a target, or 0."""
    return np.log10(np.where((hits > 0) & (hits <= budget), hits, MISS * budget))


@functools.cache
def load_atlas(kind: str = "plain", file: Path = FILE) -> Atlas:
    """The kinds "integers", "constraints" and "noise" have small tables of their own."""
    with np.load(file) as archive:
        header = json.loads(archive[f"{kind}_header"].tobytes())
        stored, runs = (
            np.moveaxis(archive[f"{kind}_costs"], (0, 1), (1, 4)),
            archive[f"{kind}_runs"],
        )
    costs = np.where(stored == _UNMEASURED, np.nan, stored * _STEP)
    names = (tuple(header[key]) for key in ("configurations", "problems"))
    return Atlas(header["revision"], *names, costs, runs)  # type: ignore[call-arg, arg-type]


def save_atlases(atlases: dict[str, Atlas], file: Path = FILE) -> None:
    arrays: dict[str, Any] = {}
    for kind, atlas in atlases.items():
        header = {key: getattr(atlas, key) for key in ("revision", "configurations", "problems")}
        stored = np.nan_to_num(np.rint(atlas.costs / _STEP).clip(0, 254), nan=_UNMEASURED)
        arrays[f"{kind}_header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
        # With the configurations last, like numbers stand together and compress better.
        arrays[f"{kind}_costs"] = np.moveaxis(stored.astype(np.uint8), (1, 4), (0, 1))
        arrays[f"{kind}_runs"] = atlas.runs
    np.savez_compressed(file, **arrays)


def diverse(scores: Floats, count: int, first: Sequence[int] = ()) -> list[int]:
    """Return configurations (columns), each of which does most for the problems that lag.

    A quarter of the weight is on being good everywhere, so that a few lucky runs choose nothing.
    """
    chosen = list(first)
    overall = np.nan_to_num(scores.mean(axis=0), nan=np.inf)
    while len(chosen) < min(count, np.isfinite(overall).sum()):
        best = scores[:, chosen].min(axis=1, initial=np.inf, keepdims=True)
        merit = 3 * np.fmin(best, scores).mean(axis=0) + overall / (1 + len(chosen) / 4)
        merit[chosen] = np.inf
        chosen.append(int(merit.argmin()))
    return chosen
