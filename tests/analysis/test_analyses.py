"""The paper's analyses, on tables whose truth is known."""

import numpy as np
import pytest
from helpers import only
from scipy import stats

import structopt
from structopt.analysis.runs_needed import runs_needed, uncertainty
from structopt.tables.table import STRUCTURES

DIGITS = np.array([structure.digits for structure in structopt.Structure.all()]).T


def table_of(scores):
    return structopt.Table("made up", STRUCTURES, scores, erts=scores)


def test_effects_and_interactions_find_what_was_put_in():
    table = table_of(100.0 - 10 * DIGITS[0] + 5 * (DIGITS[10] == 2))
    gains = dict(structopt.module_effects(table.rows, table.scores, table.baseline))
    assert gains.pop("active") == pytest.approx(50, abs=0.02)
    assert gains.pop("restarts=bipop") == pytest.approx(-25, abs=0.02)
    assert list(gains.values()) == pytest.approx([0] * 11, abs=1e-9)
    first, second, *_ = structopt.interactions(
        table.rows, 1.0 - DIGITS[2] * DIGITS[7], table.baseline
    )
    assert first == ("mirrored", "pairwise", pytest.approx(50, abs=0.02))
    assert second.gain == pytest.approx(0, abs=1e-9)


def test_the_path_takes_the_best_change_first_and_the_winner_meets_the_common_variants():
    table = table_of(100.0 + np.array([-5, 1, -20, 1, 1, 1, 1, 1, 1, 1, -6]) @ DIGITS)
    path = structopt.path_to_winner(table)
    assert [step.change for step in path] == ["default", "mirrored", "restarts=bipop", "active"]
    assert table.label(path[-1].row) == "10100000002"
    found = structopt.against_common_variants(table)
    assert (found.variant, found.speedup) == ("Mirrored-pairwise CMA-ES", 81 / 63)


def test_activation_counts_by_group_and_by_dimension():
    winners = {
        "bbob:f1:d10": "10000000010",
        "bbob:f5:d2": "00000000020",
        "bbob:f6:d2": "10000000000",
    }
    by_group, by_dimension = (structopt.activation(winners, by) for by in ("group", "dimension"))
    assert by_group["active"] == {"f1-f5": 50, "f6-f9": 100, "all": pytest.approx(200 / 3)}
    assert list(by_dimension["quasi_gaussian=halton"].items())[:2] == [("2-D", 50), ("10-D", 0)]


def test_the_uncertainty_is_the_p_value_of_a_t_test():
    expected = stats.ttest_ind_from_stats(1, 0.3, 32, 1.2, 0.36, 32).pvalue
    assert uncertainty(0.2, 0.3, 32) == pytest.approx(expected)
    needed = runs_needed(0.2, 0.3)
    assert uncertainty(0.2, 0.3, needed) <= 0.05 < uncertainty(0.2, 0.3, needed - 1)
    assert runs_needed(0, 0.3) is None


def test_a_multimodal_problem_needs_more_runs():
    tables = structopt.sweep("bbob:f1,15:d2", "out", restrict=only("active", "mirrored", "tpa"))
    easy, hard = map(structopt.advise_runs, tables)
    costs = tables[0].outcomes.evaluations
    assert easy.spread == pytest.approx(np.median(costs.std(axis=1, ddof=1) / costs.mean(axis=1)))
    assert hard.runs_for_a_tenth > 10 * easy.runs_for_a_tenth


def test_ert_by_target_counts_as_coco_does():
    gives_up = structopt.evaluate("default", "bbob:f21:d2")
    assert structopt.ert_by_target("default", "bbob:f21:d2")[-1].ert == gives_up.coco_ert
    assert gives_up.coco_ert < gives_up.ert


def test_ert_by_target_stands_beside_the_best_of_2009():
    rows = structopt.ert_by_target("00000000002", "bbob:f3:d3", runs=15)
    assert [row.target for row in rows] == [10, 1, 0.1, 0.01, 1e-3, 1e-5, 1e-7, 1e-8]
    assert [row.best_2009 for row in rows[:7]] == [
        38,
        822,
        830,
        835,
        842,
        847,
        853,
    ]  # thesis, Table 5.5
    assert [row.ert for row in rows] == sorted(row.ert for row in rows)
    assert rows[-1].ert == structopt.evaluate("00000000002", "bbob:f3:d3", runs=15).coco_ert
