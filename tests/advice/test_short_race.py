import math

import pytest

import structopt
from structopt.advice.short_race import rival_in_check

STANDARD, QUICK = "10000000001", "10000000001,surrogate=quadratic"


def on_sphere(structure, budget, runs=8, seed=0):
    return structopt.evaluate(
        structure, "bbob:f1:d2", runs, budget=budget, seed=seed, algorithm="modern"
    )


@pytest.mark.parametrize("short", [60, 150, 250, 2000])
def test_a_rival_is_never_charged_more_than_its_full_runs_take(short):
    rival = rival_in_check("it", on_sphere(QUICK, short), on_sphere(STANDARD, short), [2000], 0)
    full = on_sphere(STANDARD, 2000).ert
    assert rival.is_beaten
    assert (
        rival.evaluations < full if rival.is_lower_bound else math.isclose(rival.evaluations, full)
    )


def test_a_pick_that_is_cut_short_has_no_known_saving():
    ours = on_sphere(STANDARD, 250)
    assert 0 < ours.successes < 8
    rival = rival_in_check("it", ours, on_sphere(STANDARD, 250, seed=1), [2000], 0)
    assert (rival.evaluations, rival.is_beaten) == (math.inf, False)


def test_two_runs_seldom_tell_a_configuration_from_itself():
    checks = [on_sphere(STANDARD, 2000, runs=2, seed=seed) for seed in range(120)]
    pairs = zip(checks[::2], checks[1::2], strict=True)
    assert sum(rival_in_check("it", a, b, [2000], 0).is_beaten for a, b in pairs) <= 6
