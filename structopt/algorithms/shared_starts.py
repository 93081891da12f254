"""Configurations that differ only in their restart rule, run without repeating what they share.

A run is the same under every rule until it first restarts, and IPOP and BIPOP also agree on the
second start. So one rule runs in full, and the others only where its runs leave the answer open.
"""

import dataclasses
import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from structopt.algorithms.algorithm import Algorithm
from structopt.algorithms.built_in.cmaes import ExtendedAlgorithm, ModernAlgorithm, ModularAlgorithm
from structopt.algorithms.task import Runs, Task
from structopt.es.run import checkpoints
from structopt.problems.problem import Problem

RULE, _GROWTH = "restarts", "restart_growth"

# Not their subclasses, which may give the rule another meaning.
_OURS = ModularAlgorithm, ExtendedAlgorithm, ModernAlgorithm


def shares_starts(algorithm: Algorithm, problem: Problem) -> bool:
    """Other problems need a driver, which steers the engine in ways that are not noted."""
    return type(algorithm) in _OURS and problem.is_plain


@dataclass(frozen=True, eq=False)
class FamilyRuns(Runs):
    """To an executor these are the runs of the member that was run in full."""

    members: tuple[Runs, ...] = ()
    lead: int = 0

    @classmethod
    def of(cls, members: Sequence[Runs], lead: int) -> "FamilyRuns":
        own = {field.name: getattr(members[lead], field.name) for field in dataclasses.fields(Runs)}
        return cls(**own, members=tuple(members), lead=lead)

    @classmethod
    def join(cls, parts: Sequence[Any]) -> Runs:
        if len(parts) == 1:
            return parts[0]
        members = zip(*(part.members for part in parts), strict=True)
        return cls.of(list(map(Runs.join, members)), parts[0].lead)


class Families:
    """Stands for an algorithm in a task whose configuration is a tuple of such configurations."""

    def __init__(self, algorithm: Algorithm) -> None:
        self._algorithm, self.name = algorithm, algorithm.name

    def guess_seconds(self, family: Sequence[Any], dimension: int) -> float:
        return self._algorithm.guess_seconds(family[0], dimension)

    def run(self, task: Task, cancelled: threading.Event) -> FamilyRuns:
        algorithm, family = self._algorithm, task.configuration

        def run(configuration: Any, replicates: Sequence[int]) -> Runs:
            own = task._replace(algorithm=algorithm, configuration=configuration)
            return algorithm.run(own._replace(replicates=replicates), cancelled)

        values = list(map(algorithm.values, family))
        # Without restarts a run goes on across a plateau, so it cannot say where they would part.
        lead = min(range(len(family)), key=lambda k: values[k][RULE] == "off")
        members = [in_full := run(family[lead], task.replicates)] * len(family)
        for k in set(range(len(family))) - {lead}:
            if values[k][RULE] == "off":
                known = _ended_at_convergence(in_full)
                is_open = known.restarts > 0
            else:
                usual = algorithm.default.get(_GROWTH)
                grow_alike = values[k].get(_GROWTH, usual) == values[lead].get(_GROWTH, usual)
                known, is_open = in_full, in_full.restarts > (1 if grow_alike else 0)
            if rows := np.flatnonzero(is_open).tolist():
                replicates = tuple(task.replicates[row] for row in rows)
                known = known.with_rows(rows, run(family[k], replicates))
            members[k] = known
        return FamilyRuns.of(members, lead)


def _ended_at_convergence(runs: Runs) -> Runs:
    """Cut those runs short whose first start converged. Their best points are not known."""
    rows = np.flatnonzero(runs.first_convergence[:, 0])
    if not len(rows):
        return runs
    ends, values = runs.first_convergence[rows].T
    is_reached = runs.hits[rows] <= ends[:, None]
    is_passed = checkpoints(runs.budget) <= ends[:, None]
    short = dataclasses.replace(
        runs,
        evaluations=ends,
        values=values,
        optima=runs.optima[rows],
        hits=np.where(is_reached, runs.hits[rows], 0),
        hit_values=np.where(is_reached, runs.hit_values[rows], math.nan),
        trace=np.where(is_passed, runs.trace[rows], values[:, None]),
        points=np.full_like(runs.points[rows], math.nan),
        restarts=np.zeros(len(rows), np.int64),
        first_convergence=np.zeros((len(rows), 2)),
    )
    return runs.with_rows(rows, short)
