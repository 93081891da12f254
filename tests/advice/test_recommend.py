import numba
import numpy as np
import pytest
from helpers import Recorded, sphere
from hypothesis import given, settings
from hypothesis import strategies as st

import structopt

BOUNDS = [(-5, 5)] * 2


def rugged(x):
    return float(np.sum(x**2 + 3 - 3 * np.cos(5 * x)))


def test_without_evaluations_it_calls_nothing_and_gives_what_auto_runs():
    advice = structopt.recommend(fun := Recorded(), bounds=BOUNDS, budget=300)
    assert (fun.points, advice.evaluations, advice.is_auto) == ([], 0, True)
    ran = structopt.minimize(sphere, BOUNDS, "auto", budget=300)
    assert (advice.algorithm, advice.structure) == (ran.algorithm, ran.structure)
    assert "2-D, bounds and about 200 evaluations" in advice.reason


@settings(max_examples=14)
@given(
    st.integers(1000, 6000),
    st.sampled_from([sphere, rugged, lambda x: 1e-20 * sphere(x)]),
    st.sampled_from([None, 0]),
    st.sampled_from([{}, {"integrality": [True, False]}, {"constraints": lambda x: x[0] - 1}]),
)
def test_the_limit_is_strict_and_every_call_is_counted(limit, function, optimum, options):
    fun = Recorded(function)
    problem = structopt.Problem(fun, BOUNDS, optimum=optimum, **options)
    advice = structopt.recommend(problem, max_evaluations=limit)
    assert len(fun.points) == advice.evaluations <= limit
    assert (advice.evaluations > 0) == (limit >= 1200)


def test_a_class_keeps_to_the_limit_too():
    fun = Recorded()
    problems = [structopt.Problem(fun, [(-5, 5)] * n) for n in (1, 2)]
    advice = structopt.recommend(problems, max_evaluations=5000)
    assert 0 < len(fun.points) == advice.evaluations <= 5000


def test_under_noise_it_spends_nothing_and_says_why():
    advice = structopt.recommend(fun := Recorded(), None, 50_000, bounds=BOUNDS, noisy=True)
    assert (fun.points, advice.is_auto, "Under noise" in advice.reason) == ([], True, True)


@pytest.mark.parametrize("seed", range(3))
def test_runs_that_reach_no_target_are_no_evidence(seed):
    problem = structopt.Problem(lambda x: 100 + rugged(x), BOUNDS, optimum=0)
    assert structopt.recommend(problem, None, 6000, seed).is_auto


def test_a_class_gets_no_surrogate_that_its_largest_problem_cannot_afford():
    assert "surrogate" not in structopt.recommend("bbob:f1:d2,3,60").structure


def test_the_line_that_it_gives_runs():
    problem = structopt.Problem(sphere, x0=[1, 2], sigma0=0.5, optimum=0)
    advice = structopt.recommend(problem, max_evaluations=20_000)
    result = eval(advice.usage, {"structopt": structopt, "fun": sphere, "bounds": None})
    assert result.fun < 1e-10
    assert advice.payback.savings["standard"].outcome == "pays"


def test_it_departs_from_auto_where_another_is_far_better():
    """Only the transformation, or clipping, makes a corner easy to reach."""

    @numba.njit
    def corner(x):
        return np.sqrt(5 - x).sum()

    problem = structopt.Problem(corner, [(-5, 5)] * 3, optimum=0)
    advice = structopt.recommend(problem, max_evaluations=60_000)
    own, auto = (
        structopt.evaluate(each, problem, seed=9, algorithm="modern").ert
        for each in (advice.structure, "auto")
    )
    assert own <= auto
    assert advice.is_auto == (own == auto) == ("auto" not in advice.payback.savings)


def test_the_workers_do_not_matter():
    one, two = (structopt.recommend("bbob:f8:d3", None, 20_000, workers=w) for w in (1, 2))
    assert one == two


def test_the_command_line(cli):
    free = cli("recommend", "bbob:f10:d5", "--json").json
    assert (free["evaluations"], free["algorithm"]) == (0, "modern")
    raced = cli("recommend", "bbob:f10:d2", "--max-evaluations", "2e4")
    assert "Run it: structopt.minimize(" in raced.out
    assert "Against standard CMA-ES it saves" in " ".join(raced.out.split())
    assert cli("recommend", "bbob:f1:d2", "--max-evaluations", "-1").is_refusal("max_evaluations")


def test_bounds_in_the_place_of_the_budget_are_named():
    with pytest.raises(structopt.InputError, match="bounds="):
        structopt.recommend(sphere, BOUNDS)


def test_a_function_that_always_fails_is_reported():
    problem = structopt.Problem(lambda x: 1 / 0, BOUNDS, optimum=0, precision=1, on_error="worst")
    with pytest.raises(structopt.RunError, match="ZeroDivisionError"):
        structopt.recommend(problem, max_evaluations=2000)


def test_shortened_runs_do_not_inflate_the_saving():
    problem = structopt.Problem(sphere, BOUNDS, optimum=0)
    saving = structopt.recommend(problem, max_evaluations=1200).payback.savings["standard"]
    assert saving.is_lower_bound
    assert 0 < saving.per_solve < 60  # the length of its runs


def test_a_race_that_confirms_auto_says_that_it_saved_nothing_over_that():
    advice = structopt.recommend("bbob:f1:d2", max_evaluations=1200)
    assert advice.is_auto
    assert 'Against "auto", which is free and runs the same' in advice.cost_in_words


def test_a_function_without_finite_values_gets_a_caution_however_short_the_check():
    with pytest.warns(structopt.ResultWarning, match="only NaN"):
        advice = structopt.recommend(lambda x: np.nan, None, 6000, bounds=BOUNDS, optimum=0)
    assert "did better" not in advice.reason.replace("No other did", "")


@pytest.mark.parametrize(
    ("dimension", "options", "held"),
    [(1, {}, ": 2-D"), (60, {}, ": 40-D"), (20, {"noisy": True}, ": 10-D")],
)
def test_the_reason_names_a_dimension_that_the_atlas_holds(dimension, options, held):
    reason = structopt.recommend(sphere, bounds=[(-5, 5)] * dimension, **options).reason
    assert held in reason
    assert " 1.0 times" not in reason


def test_a_mixed_class_is_told_that_auto_differs_within_it():
    assert "otherwise for 1 of the 2 problems" in structopt.recommend("bbob:f1:d2,60").reason
    assert "otherwise" not in structopt.recommend("bbob:f1-3:d2").reason


@pytest.mark.parametrize("problem", ["bbob:f1:d2", sphere])
def test_a_misspelt_option_is_named(problem):
    with pytest.raises(structopt.InputError, match=r"no option max_evals.*max_evaluations"):
        structopt.recommend(problem, max_evals=100)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"algorithm": "auto"}, "as the structure"),
        ({"structure": "auto,surrogate=off"}, "recommend gives"),
        ({"structure": "auto,surrogate=off", "algorithm": "modern"}, "recommend gives"),
    ],
)
def test_auto_in_the_wrong_place_is_explained(options, words):
    with pytest.raises(structopt.InputError, match=words):
        structopt.minimize(sphere, BOUNDS, **options)
