"""What another configurator's search of a scenario leaves."""

from typing import NamedTuple

from structopt.algorithms.space import Configuration
from structopt.errors import RunError
from structopt.scenarios.running import Ran


class Found(NamedTuple):
    pick: Configuration
    changes: list[tuple[int, Configuration]]  # each new answer, with the runs until then
    runs: list[Ran]
    seconds: float  # the configurator's own, without the runs
    version: str


def check_not_all_bad(runs: list[Ran]) -> None:
    if runs and all(ran.is_bad for ran in runs):
        raise RunError(f"all {len(runs)} runs failed or timed out; the first: {runs[0].reason}")
