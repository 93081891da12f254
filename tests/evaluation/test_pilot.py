"""Targets that suit a function's values, and cautions where they cannot."""

import math
import warnings
from pathlib import Path

import numpy as np
import pytest
from helpers import only, small_study

import structopt
from structopt import InputError, Problem, ResultWarning
from structopt.evaluation.evaluator import Evaluator
from structopt.evaluation.executors.threads import ThreadExecutor

BOX = [(-5, 5)] * 2


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] - 1) ** 2


def target_of(function, budget=None, **given):
    evaluator = Evaluator.checked(Problem(function, BOX, name="f", **given), budget=budget)
    return evaluator.find_targets(ThreadExecutor(1)).get("f", {})


def speedup(scale, offset, is_stated):
    optimum = offset if is_stated else None
    problem = Problem(lambda x: scale * bowl(x) + offset, BOX, optimum=optimum, name="f")
    options = {"restrict": only() | {"elitist": True, "mirrored": True}, "validation_runs": 32}
    pick = small_study(problem, trials=1, budget=None, **options).validation
    assert pick.successes == 32
    return pick.speedup_over_standard, pick.ert


@pytest.mark.filterwarnings("ignore::structopt.ResultWarning")
@pytest.mark.parametrize("is_stated", [False, True])
def test_tuning_gives_the_spheres_speedup_at_any_scale_and_offset(is_stated):
    expected = speedup(1, 0, is_stated)
    for scale, offset in [(1e-20, 0), (1e-9, 0), (1e-20, -3e-18), (1e25, 0), (1, 1e6)]:
        assert speedup(scale, offset, is_stated) == pytest.approx(expected, rel=0.1)


def test_a_replaced_precision_is_pointed_out_and_its_pilot_counts():
    problem = Problem(lambda x: 1e-20 * bowl(x), BOX, optimum=0)
    with pytest.warns(ResultWarning, match="default precision"):
        assert structopt.evaluate("default", problem, runs=4).ert > 100
    with pytest.warns(ResultWarning, match="default precision"):
        assert small_study(problem, trials=1).search_runs == 31 + 3
    with pytest.raises(InputError, match="pilot of 31 runs"):
        small_study(problem, max_runs=20)


def test_a_chosen_precision_is_kept_even_if_it_is_met_at_once():
    problem = Problem(lambda x: 1e-20 * bowl(x), BOX, optimum=0, precision=1e-6)
    with pytest.warns(ResultWarning, match="with their first point"):
        assert structopt.evaluate("default", problem, runs=4).ert == 1


def ball(outside, radius=0.5):
    return lambda x: bowl(x) if bowl(x) < radius**2 else outside(x)


PENALTIES = {
    "flat": lambda x: 1e9,
    "low": lambda x: 2.0,
    "NaN": lambda x: math.nan,
    "two levels": lambda x: 1e9 if x[0] > 0 else 1e12,
    "sloping": lambda x: 1e30 * bowl(x),
}


@pytest.mark.filterwarnings("ignore::structopt.ResultWarning")
@pytest.mark.parametrize("budget", [100, None])
@pytest.mark.parametrize("kind", PENALTIES)
def test_a_penalty_sets_neither_the_target_nor_the_precision(kind, budget):
    target = target_of(ball(PENALTIES[kind], 0.4), budget)
    assert target["optimum"] < 0.4**2
    assert target["precision"] < 1e-4


def test_a_huge_penalty_leaves_a_stated_optimum_its_precision():
    assert "precision" not in target_of(ball(lambda x: 1e30, 2), optimum=0)


@pytest.mark.parametrize("function", [lambda x: 7.0, ball(lambda x: 1e9, 1e-6), lambda x: math.inf])
def test_a_pilot_that_finds_no_slope_is_refused(function):
    with pytest.raises(InputError, match="none found a slope"):
        target_of(function, 200)


def test_a_flat_floor_is_a_target():
    assert target_of(lambda x: max(bowl(x), 4.0))["optimum"] == 4


SOURCE = """
import numpy as np
rng = np.random.default_rng(0)
def wrong(x): return float(x @ x) - 1
def noisy(x): return float(x @ x) + 0.1 * rng.normal()
"""
FEW = [f"--restrict={name}={value}" for name, value in only("active").items()]


@pytest.mark.parametrize("function", ["wrong", "noisy"])
@pytest.mark.parametrize(
    ("command", "stored"),
    [
        (["tune", "--trials", 2, "--validation-runs", 4], "structopt.journal"),
        (["evaluate", "default"], None),
        (["export", "--out", "out", "default"], None),
        (["sweep", "--out", "out", *FEW], "out"),
        (
            ["compare", "--out=out", "--trials=2", "--repeats=1", "--sampler=ga", "--workers=1"],
            "out",
        ),
    ],
    ids=lambda each: each[0] if isinstance(each, list) else "",
)
def test_values_below_the_stated_optimum_are_pointed_out(cli, function, command, stored):
    Path("mine.py").write_text(SOURCE)
    command = [*command, f"mine.py:{function}", "--bounds=-2:2x2", "--optimum=0", "--runs=3"]
    for _ in range(2 if stored else 1):  # the second time nothing is run
        done = cli(*command)
        assert (done.status, done.err.count("below its stated optimum of 0")) == (0, 1)
        assert "wrong or rounded, or the function is noisy" in done.err
    if stored:
        report = cli("report", stored)
        assert "stated optimum" in report.out + report.err


def test_python_is_warned_and_the_count_is_kept():
    with pytest.warns(ResultWarning, match="below its stated optimum of 1"):
        result = small_study(Problem(bowl, BOX, optimum=1), trials=2, validation_runs=4)
    assert (result.best.below_optimum, result.validation.below_optimum) == (3, 4)
    assert "in doubt" in result.validation.verdict
    assert len(result.summary()["cautions"]) == 1


@pytest.mark.parametrize("optimum", [0, 1e-9, None])
def test_a_sound_problem_gets_no_caution(optimum):
    with warnings.catch_warnings(action="error"):
        evaluation = structopt.evaluate("default", Problem(bowl, BOX, optimum=optimum), runs=8)
    assert (evaluation.below_optimum, np.isfinite(evaluation.ert)) == (0, True)


@pytest.mark.parametrize("value", [float("nan"), float("inf")])
def test_a_function_that_is_never_finite_is_pointed_out(value):
    problem = structopt.Problem(lambda x: value, [(0, 1)] * 2, optimum=0)
    with pytest.warns(structopt.ResultWarning, match="met only NaN or infinite values"):
        assert structopt.evaluate("default", problem, runs=3, budget=20).successes == 0
