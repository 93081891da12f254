"""What advice costs and saves."""

import json
import math

import pytest

from structopt.tuning.payback import Rival, payback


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
