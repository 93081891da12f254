"""irace among the samplers' names, with the runs that it may spend."""

import re
from typing import Any, NamedTuple

from structopt.errors import InputError, quoted, whole_number

FEWEST_RUNS = 12  # for one race of two
MOST_RUNS = 10_000_000  # it lists that many instances before it starts


class Irace(NamedTuple):
    """With neither field set, it has the runs of all trials in full."""

    runs: int | None = None
    rival: str | None = None  # it has what this sampler spent, on the same problem and repeat

    @property
    def name(self) -> str:
        budget = self.rival or self.runs
        return f"irace@{budget}" if budget else "irace"


def find_irace(given: Any) -> Irace | None:
    """Read "irace", "irace@RUNS" or "irace@SAMPLER"; return None for any other sampler."""
    if not isinstance(given, str):
        return None
    if not (match := re.fullmatch(r"irace(\+[^@]*)?(?:@(.*))?", given.strip(), re.IGNORECASE)):
        return None
    if match[1]:
        raise InputError(f"irace races by its own rules, and takes no {quoted(match[1])}")
    if match[2] is None:
        return Irace()
    if not match[2].strip():
        raise InputError("irace@ needs a number of runs, or the sampler whose runs it gets")
    try:
        runs = float(match[2])
    except ValueError:
        return Irace(rival=match[2].strip())
    shown = int(runs) if runs.is_integer() else runs
    return Irace(runs=whole_number("irace's runs", shown, FEWEST_RUNS, MOST_RUNS))
