"""A capped run is the beginning of the full one."""

import threading

import numpy as np
import pytest
from helpers import ALGORITHMS, Recorded, configurations

import structopt
from structopt.algorithms.built_in import find_algorithm
from structopt.algorithms.task import Task
from structopt.es.run import checkpoints
from structopt.problems.names import resolve

BUDGET, CAP = 400, 137


def run(name, configuration, problem, cap, replicates=range(1)):
    task = Task(find_algorithm(name), configuration, problem, replicates, BUDGET, 0, cap)
    return task.algorithm.run(task, threading.Event())


@pytest.mark.parametrize("name", [name for name in ALGORITHMS if name != "pycma"])
def test_compiled_runs_end_at_the_cap_and_leave_nothing_behind(name):
    [problem], early = resolve("bbob:f8:d3"), checkpoints(BUDGET) <= CAP
    for configuration in configurations(name, 20):
        full, capped, again = (
            run(name, configuration, problem, cap, range(3)) for cap in (None, CAP, None)
        )
        assert np.array_equal(capped.evaluations, np.minimum(full.evaluations, CAP))
        assert np.array_equal(capped.hits, np.where(full.hits <= CAP, full.hits, 0))
        assert np.array_equal(capped.trace[:, early], full.trace[:, early])
        assert np.array_equal(capped.trace[:, -1], capped.values)
        assert np.array_equal(again.trace, full.trace)


@pytest.mark.parametrize(
    ("name", "structure", "kind"),
    [
        *((name, "default", {}) for name in ALGORITHMS),
        ("modern", "00001100000,surrogate=quadratic", {}),
        *(
            ("modular", {"threshold": True}, kind)
            for kind in (
                {},
                {"noisy": True},
                {"constraints": lambda x: 0.5 - x[0]},
                {"integrality": [True, False, False]},
            )
        ),
    ],
)
def test_a_users_function_is_called_at_the_same_points(name, structure, kind):
    points, configuration = [], find_algorithm(name).configuration(structure)
    for cap in (None, CAP, BUDGET - 3):  # the last lies within a noisy run's final estimate
        function = Recorded(lambda x: float(np.abs(x).sum()))
        runs = run(name, configuration, structopt.Problem(function, [(-2, 3)] * 3, **kind), cap)
        points.append(function.points)
        assert runs.evaluations[0] == len(function.points) == min(cap or BUDGET, len(points[0]))
        assert np.array_equal(function.points, points[0][:cap])
        assert np.isfinite(runs.values[0])
    assert len(points[0]) > CAP
