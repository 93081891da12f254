"""`max_time`, on a clock that moves by a second with each call of the function."""

import time
import types

import pytest
from helpers import load, small_study, sphere
from numba.core.compiler_lock import global_compiler_lock

import structopt
from structopt import InputError
from structopt.evaluation.executors.threads import ThreadExecutor
from structopt.provenance import fingerprint
from structopt.tuning import limits, time_limit


@pytest.fixture
def slow(monkeypatch):
    clock = types.SimpleNamespace(calls=0, monotonic=lambda: float(clock.calls))
    for module in (limits, fingerprint):
        monkeypatch.setattr(module, "time", clock)
    monkeypatch.setattr(time_limit, "_POLL_SECONDS", 0.001)

    def function(x):
        clock.calls += 1
        time.sleep(0.001)  # the watch gets a turn
        return sphere(x)

    clock.options = {"problem": function, "bounds": [(-1, 2)] * 2, "trials": None}
    return clock


@pytest.mark.parametrize(
    ("options", "words"),
    [({}, "after a pilot of 31 runs"), ({"optimum": -1, "runs": 32, "race": True}, "32 runs")],
)
def test_a_pilot_or_a_trial_that_cannot_fit_is_cut_short(slow, options, words):
    with ThreadExecutor(1) as executor:
        with pytest.raises(InputError, match=f"max_time leaves no room for one trial.*{words}"):
            small_study(**slow.options, **options, max_time=40, workers=executor)
        assert slow.calls < 3000  # a fraction of the runs
        assert structopt.evaluate("default", "bbob:f1:d2", 2, workers=executor).successes == 2


def test_the_pilot_and_validation_are_within_the_limit(slow):
    result = small_study(**slow.options, runs=2, budget=6, validation_runs=4, max_time=700)
    assert result.validation is not None
    assert 500 < slow.calls <= 770


def test_a_validation_that_cannot_fit_leaves_the_best_so_far(slow):
    options = slow.options | {"optimum": -1, "runs": 1, "budget": 10, "storage": "s.journal"}
    with pytest.warns(UserWarning, match="no room to check the winner"):
        result = small_study(**options, validation_runs=1000, max_time=60)
    assert result.validation is None
    assert result.trials == len(load("s.journal").trials) > 1
    assert slow.calls < 3000


def test_studies_in_a_row_share_the_time(slow):
    options = {"optimum": -1, "runs": 1, "budget": 10, "validation_runs": 0, "storage": None}
    results = structopt.tune_many(**slow.options, **options, seed=[1, 2], max_time=400)
    assert all(result.search_evaluations > 100 for result in results)
    assert slow.calls <= 440


@pytest.mark.parametrize("options", [{"optimum": -1}, {}], ids=["known optimum", "pilot"])
def test_a_small_limit_stretches_for_an_answer_that_is_in_reach(slow, options):
    slow.monotonic = lambda: slow.calls / 40
    result = small_study(
        **slow.options, **options, runs=10, budget=20, validation_runs=2, max_time=0.1
    )
    assert (result.trials, result.validation.runs) == (1, 2)


def test_it_does_not_stretch_for_a_validation_that_is_out_of_reach(slow):
    slow.monotonic = lambda: slow.calls / 40
    options = slow.options | {"optimum": -1, "runs": 10, "budget": 20}
    with pytest.warns(UserWarning, match="no room to check the winner"):
        result = small_study(**options, validation_runs=1000, max_time=0.1)
    assert (result.trials, result.validation) == (1, None)
    assert slow.monotonic() < 30


@pytest.mark.parametrize("set_up", ["first call", "compiler", "workers"])
def test_what_is_done_once_does_not_count(slow, set_up):
    function = slow.options["problem"]

    def wait_if(kind):
        slow.calls += 10_000 * (kind == set_up)

    def with_set_up(x):
        if slow.calls == 0:
            wait_if("first call")
        elif slow.calls == 5:
            with global_compiler_lock:
                time.sleep(0.2)  # the watch comes to wait for it
                wait_if("compiler")
            time.sleep(0.2)
        return function(x)

    class Starting(ThreadExecutor):
        def warm_up(self, task):
            wait_if("workers")

    options = slow.options | {"problem": with_set_up, "optimum": -1, "runs": 1, "budget": 10}
    with Starting(1) as executor:
        result = small_study(**options, validation_runs=0, max_time=200, workers=executor)
    assert slow.calls > 10_000
    assert 150 < result.search_evaluations <= 220
