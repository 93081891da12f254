"""The verdict on a user's algorithm says whether the pick beats that algorithm's default."""

from pathlib import Path

import numpy as np
import pytest
from helpers import load, sphere

import structopt
from structopt import InputError


class Shrinking(structopt.Algorithm):
    """It multiplies a fixed point by w until the target is met."""

    name = "shrinking"
    space = {"w": structopt.Choice([0.1, 0.5, 0.8]), "active": structopt.Choice([False, True])}
    default = {"w": 0.8, "active": False}
    presets = {"brisk": {"w": 0.5}}

    def minimize(self, function, domain, configuration, seed):
        for step in range(1000):
            function(np.array([0.7, 0.0]) * configuration["w"] ** step)


def tuned(algorithm=Shrinking, **options):
    problem = structopt.Problem(sphere, [(-1, 1)] * 2, optimum=0)
    small = {"trials": 12, "runs": 2, "budget": 100, "validation_runs": 4, "storage": None}
    return structopt.tune(problem, algorithm=algorithm, sampler="random", **small | options)


# 0.49 w^(2 step) is below 1e-8 from the 5th call on with 0.1, the 14th with 0.5, the 41st with 0.8.
def test_the_pick_is_measured_against_the_default_on_the_same_runs():
    tuning = tuned(storage="own.journal")
    pick = tuning.validation
    assert (pick.ert, pick.default.ert, pick.significant_over_default) == (5, 41, True)
    assert pick.summary()["speedup_over_default"] == pytest.approx(41 / 5)
    lead = "Tuning improved on default shrinking. It reaches the target 8.20 times sooner than"
    assert pick.verdict.startswith(lead)
    assert str(pick.baseline.structure) == "00000000000"
    assert tuning.payback.savings["default"].per_solve == 36
    assert lead in structopt.write_report("own.journal", "page.html")
    assert "default shrinking, on the same runs" in Path("page.html").read_text()
    saved = load("own.journal")._storage.get_study_system_attrs(0)
    assert "| default shrinking | 41 |" in saved["dashboard:note_str:0"]
    assert tuned(storage="own.journal").validation == pick
    tuned(storage="own.journal", seed=1)
    assert structopt.write_report("own.journal", "page.html").startswith(
        "In 2 of 2 studies of your"
    )


def test_a_default_that_is_the_best_already_is_said_to_be():
    class Ready(Shrinking):
        default = {"w": 0.1, "active": False}

    for pick in (tuned(Ready).validation, tuned(Ready, restrict={"w": 0.5}).validation):
        assert pick.verdict.startswith("Tuning gained nothing over default shrinking.")
    assert "significantly worse than default shrinking" in pick.verdict


@pytest.mark.parametrize(
    ("baseline", "ert"),
    [
        ("w=0.5", 14),
        ({"w": 0.5}, 14),
        ("brisk", 14),
        ("shrinking:w=0.5", 14),
        ("active=true", 41),
        ("shrinking", 41),
    ],
)
def test_the_baseline_takes_its_configurations(baseline, ert):
    pick = tuned(baseline=baseline).validation
    assert (pick.baseline.ert, pick.speedup) == (ert, pytest.approx(ert / 5))
    assert pick.verdict.count("sooner than default shrinking") == 1


def test_the_baseline_still_takes_a_code_and_a_slip_is_named_in_its_own_terms():
    assert str(tuned(baseline="01000000000").validation.baseline.structure) == "01000000000"
    with pytest.raises(InputError, match=r"0\.1, 0\.5"):
        tuned(baseline="w=3")
    classic = tuned("classic", trials=1, baseline="parents=4").validation
    assert classic.baseline.structure["parents"] == 4


def test_the_terminal_shows_the_default(cli):
    command = ["tune", "bbob:f1:d2", "--algorithm", f"{__file__}:Shrinking", "--trials", 2]
    out = cli(*command, "--runs", 2, "--budget", 20, "--validation-runs", 2).out
    assert "its default, on the same runs" in out
    assert "default CMA-ES, on the same runs" in out
