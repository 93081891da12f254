"""Reasons to doubt a measurement, each said once and kept with what was measured."""

from collections.abc import Iterable, Iterator

import numpy as np

from structopt import notices
from structopt.algorithms.task import Runs
from structopt.errors import ResultWarning

_FEWEST_RUNS = 3  # to tell a fault of the problem from luck


class Cautions:
    """A `quiet` one only collects, for a worker whose driver does the warning."""

    def __init__(self, *, quiet: bool = False) -> None:
        self._quiet = quiet
        self.texts: list[str] = []

    def add(self, texts: Iterable[str]) -> None:
        for text in texts:
            if text not in self.texts:
                self.texts.append(text)
                if not self._quiet:
                    notices.warn(text, ResultWarning)


def cautions_about(runs: Runs) -> Iterator[str]:
    """The words depend on the problem alone, so that a study says each once."""
    if runs.below_optimum:
        yield (
            f"{runs.problem} returned values below its stated optimum of {runs.optima[0]:.12g}. "
            "They end a run as a success, so the successes and ERTs cannot be trusted. Either the "
            "optimum is wrong or rounded, or the function is noisy. Correct the optimum or leave "
            "it out; for a noisy function, give its Problem noisy=True."
        )
    elif len(runs) >= _FEWEST_RUNS and runs.failure:
        yield (
            f"All runs of a structure on {runs.problem} stopped since their first calls all "
            "failed. Narrow the bounds, or give an x0 where it works."
        )
    elif len(runs) >= _FEWEST_RUNS and not (runs.values < np.inf).any():
        yield (
            f"All runs of a structure on {runs.problem} met only NaN or infinite values. Check the "
            "function and its bounds, or give an x0 where it is finite."
        )
    elif len(runs) >= _FEWEST_RUNS and 2 * np.count_nonzero(runs.hits[:, -1] == 1) > len(runs):
        yield (
            f"Most runs on {runs.problem} meet the target with their first point, so they cannot "
            f"tell structures apart. Its precision of {runs.precision:.3g} may be too coarse for "
            "the scale of its values, or the runs may start at the optimum."
        )
