"""What advice costs and saves."""

import json
import math
from pathlib import Path

import pytest
from helpers import Recorded, load, only, small_study
from optuna_dashboard import get_note

import structopt
from structopt.tuning.validation.payback import Rival, payback


@pytest.mark.parametrize(
    ("ours", "rival", "expected", "words"),
    [
        (700, Rival("R", 1000, True), (300, 34, "pays"), "saves 300 evaluations a solve, and pays"),
        (700, Rival("R", 1000, False), (300, 34, "not established"), "but that is not established"),
        (700, Rival("R", 700, False), (0, None, "never"), "saves nothing, so it never pays"),
        (700, Rival("R", 699, False), (-1, None, "never"), "loses 1 evaluation a solve"),
        (700, Rival("R", 20_700, True, True), (20_000, 1, "pays"), "after at most 1 solve."),
        (700, Rival("R", 600, False, True), (None, None, "not established"), "too few runs"),
        (math.inf, Rival("R", 900, False), (None, None, "not established"), "too few runs"),
        (math.inf, Rival("R", math.inf, False), (None, None, "not established"), "too few runs"),
    ],
)
def test_the_cost_is_set_against_the_saving(ours, rival, expected, words):
    result = payback({"pilot": 0, "search": 9000, "validation": 1000}, ours, {"r": rival})
    saving = result.savings["r"]
    assert (saving.per_solve, saving.solves, saving.outcome) == expected
    assert result.words().startswith(
        "Tuning cost 10,000 evaluations (search 9,000, validation 1,000). Against R "
    )
    assert words in result.words()
    assert json.loads(json.dumps(result.summary(), allow_nan=False))["cost"] == 10_000


def test_free_advice_pays_at_once_and_unchecked_advice_claims_nothing():
    assert payback(0, 1, {"r": Rival("R", 3, True)}).words().endswith("and pays at once.")
    assert payback(5, math.inf, {}).words("This advice") == (
        "This advice cost 5 evaluations. What it saves is not established."
    )


@pytest.mark.parametrize("optimum", [None, 0])
def test_a_study_counts_every_call_of_pilot_search_and_validation(optimum):
    searched, held_out = Recorded(), Recorded()
    result = small_study(
        structopt.Problem(searched, [(-1, 2)] * 2, optimum=optimum),
        validate_on=structopt.Problem(held_out, [(-1, 3)] * 2, name="other"),
        **{"trials": 3, "runs": 2, "budget": 200, "validation_runs": 4},
    )
    parts, identifying = result.payback.parts, 3 + 3
    assert result.payback.cost == len(searched.points) + len(held_out.points) - identifying
    assert parts["search"] + parts["pilot"] * (optimum is None) == result.search_evaluations


def test_every_account_of_a_study_ends_with_the_same_payback(cli):
    start = ["11000000110", "10000000001"]
    result = structopt.tune("bbob:f10:d3", trials=2, runs=8, start=start)
    pick, paid = result.validation, result.payback
    saved = pick.standard.ert - pick.ert
    assert paid.savings["standard"][1:4] == (saved, math.ceil(paid.cost / saved), "pays")
    again = ["tune", "bbob:f10:d3", "--trials=2", "--runs=8", *(f"--start={s}" for s in start)]
    assert cli(*again, "--json").json["payback"] == paid.summary()
    assert paid.words() in " ".join(cli(*again).out.split())
    structopt.write_report(result, "page.html")
    assert paid.words() in Path("page.html").read_text()
    assert paid.words() in get_note(load("structopt.journal"))


def test_a_rival_without_a_success_gives_a_bound():
    options = {"restrict": only("active", "elitist", "quasi_gaussian"), "start": "11000000010"}
    result = small_study("bbob:f10:d5", trials=1, budget=1250, validation_runs=16, **options)
    assert result.validation.standard.ert == math.inf
    saving = result.payback.savings["standard"]
    assert saving.per_solve == pytest.approx(16 * 1250 - result.validation.ert)
    assert "saves at least" in saving.words


def test_a_validation_stored_without_its_cost_gives_a_bound():
    options = {"trials": 2, "validation_runs": 4, "storage": "s.journal"}
    study = small_study(**options).study
    before = {k: v for k, v in study.user_attrs["validation"].items() if k != "spent_evaluations"}
    load("s.journal").set_user_attr("validation", before)
    result = small_study(**options)
    assert result.payback.words().startswith(f"Tuning cost at least {result.search_evaluations:,} ")
