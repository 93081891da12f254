"""The answer that a user leaves with."""

import numba
import numpy as np
import pytest
from helpers import Recorded, load, only, small_study, sphere

import structopt
from structopt.evaluation.executors.threads import ThreadExecutor
from structopt.tuning.validation.verdict import speedup


class Watching(ThreadExecutor):
    def __init__(self):
        super().__init__(1)
        self.tasks = []

    def run(self, tasks):
        self.tasks += tasks
        return super().run(tasks)


def test_choosing_and_measuring_each_use_runs_of_their_own():
    result = small_study(runs=4, validation_runs=10, workers=(executor := Watching()))
    stages = list(dict.fromkeys(task.replicates for task in executor.tasks))
    assert stages == [range(4), range(4, 9), range(9, 19), range(9, 10)]  # the last tries modules
    measured = [str(task.configuration) for task in executor.tasks if task.replicates == stages[2]]
    assert measured[:3] == [str(result.validation.structure), "00000000000", "10000000001"]
    assert result.validation.speedup == pytest.approx(
        result.validation.baseline.ert / result.validation.ert
    )


def test_a_class_is_validated_on_problems_that_the_search_never_saw():
    options = {"validate_on": "bbob:f11:d3", "validation_runs": 16, "budget": None}
    result = small_study("bbob:f2,10:d2", workers=(executor := Watching()), **options)
    for task in executor.tasks:
        assert (task.problem.name == "bbob:f11:d3") == (task.replicates.start >= 3 + 8)
    assert executor.tasks[-1].problem.name == "bbob:f11:d3"
    assert (result.best.runs, result.validation.runs) == (6, 16)
    assert result.validation.significant


def test_a_difference_within_the_noise_is_called_so():
    # Restarts never happen on the sphere, so this is default CMA-ES by another name.
    pick = small_study(restrict=only() | {"restarts": "ipop"}, validation_runs=16).validation
    assert not pick.significant
    assert "not significant" in pick.verdict


def test_without_an_optimum_a_pilot_sets_the_target_and_the_study_keeps_it():
    problem = structopt.Problem(numba.njit(lambda x: 7 + x[0] ** 2 + 1e4 * x[1] ** 2), "-1:2x2")
    options = {"runs": 8, "budget": None, "validation_runs": 32, "storage": "s.journal"}
    result = small_study(problem, **options)
    assert load("s.journal").user_attrs["targets"]["lambda"]["optimum"] == pytest.approx(7)
    assert "reaches what default CMA-ES reaches" in result.validation.verdict
    assert result.validation.speedup_interval[0] > 1
    small_study(problem, **options, workers=(executor := Watching()))
    assert not executor.tasks


def test_the_objective_median_needs_no_target():
    f = Recorded(lambda x: sphere(x) - 5)
    options = {"objective": "median", "trials": 5, "runs": 2, "budget": 30}
    result = small_study(structopt.Problem(f, "-1:2x2"), **options)
    assert len(f.points) == 3 + 30 * result.search_runs  # three calls identify the function
    assert -5 < result.best.median_error < -4.5


def test_pycma_can_be_the_baseline():
    pick = small_study(trials=12, validation_runs=4, baseline="pycma").validation
    assert "default pycma" in pick.verdict
    assert pick.baseline.structure["active"]


def test_the_interval_covers_the_true_speedup():
    """A small form of scripts/experiments/coverage.py."""

    def both(runs, seed):
        return [
            structopt.evaluate(c, "bbob:f8:d2", runs, seed=seed) for c in ("11000000000", "default")
        ]

    ours, default = both(5000, 10**6)
    intervals = np.array([speedup(*both(64, seed), seed)[1] for seed in range(100)])
    truth = default.ert / ours.ert
    assert np.mean((intervals[:, 0] <= truth) & (truth <= intervals[:, 1])) >= 0.9
    assert np.median(intervals[:, 1] / intervals[:, 0]) < 1.3
