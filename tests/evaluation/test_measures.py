import math

import numpy as np
import pytest

import structopt
from structopt.algorithms.task import Runs
from structopt.evaluation.measures import Evaluation
from structopt.evaluation.scores import Scoring
from structopt.problems.names import resolve


def runs_of(*outcomes):
    """Each outcome is the evaluations spent, out of 1000, and the final error."""
    runs = Runs.blank(resolve("bbob:f1:d2")[0], 1000, len(outcomes))
    runs.evaluations[:], runs.values[:] = np.array(outcomes).T
    runs.hits[:, -1] = np.where(runs.values <= 1e-8, runs.evaluations, 0)
    return runs


def measured(*outcomes, objective="ert"):
    return Evaluation("", "", (runs_of(*outcomes),), Scoring(objective, "median", len(outcomes)))


def test_ert_charges_a_miss_the_whole_budget():
    e = measured((100, 0), (300, 1e-9), (50, 2.0), (1000, 4.0))
    assert e.ert == e.score == (100 + 300 + 1000 + 1000) / 2
    assert e.successes == 2
    assert e.evaluations.tolist() == [100, 300, 50, 1000]
    assert e.errors.tolist() == [1e-8, 1e-8, 2, 4]
    assert (e.median_error, e.mean_error) == pytest.approx((1, 1.5))


def test_cocos_ert_charges_a_miss_what_it_spent():
    e = measured((100, 0), (300, 1e-9), (50, 2.0), (1000, 4.0))
    assert e.coco_ert == (100 + 300 + 50 + 1000) / 2
    assert measured((50, 2.0)).coco_ert == math.inf
    assert measured((100, 0), (1000, 2.0)).coco_ert == 1100
    both = e.problems[0], runs_of((29, 0))
    assert Evaluation("", "", both, e.scoring).coco_ert == pytest.approx(math.sqrt(725 * 29))


def test_each_target_has_both_erts():
    runs = runs_of((100, 0), (50, 2.0), (70, 1e3))
    runs.hits[:2, 0] = 10, 20
    assert runs.ert_by_target()[[0, -1]].tolist() == [(10 + 20 + 1000) / 2, 2100]
    assert runs.ert_by_target(coco=True)[[0, -1]].tolist() == [(10 + 20 + 70) / 2, 220]


def test_the_command_gives_both_erts(cli):
    e = structopt.evaluate("default", "bbob:f21:d2")
    assert e.coco_ert == e.evaluations.sum() / e.successes < e.ert
    [row] = cli("evaluate", "default", "bbob:f21:d2", "--json").json["results"]
    assert (row["ert"], row["coco_ert"]) == (e.ert, e.coco_ert)
    shown = cli("evaluate", "default", "bbob:f21:d2").out
    assert f"{e.coco_ert:,.0f}" in shown
    assert "only what it spent" in shown
    unsolved = cli("evaluate", "default", "bbob:f21:d2", "--budget", 10, "--json")
    assert unsolved.json["results"][0]["coco_ert"] is None


def test_scores_are_finite_and_in_the_papers_order():
    best_first = [
        measured((10, 0), (10, 0)),
        measured((1000, 0), (1000, 1e9)),
        measured((10, 1.1e-8), (10, 1.1e-8)),
        measured((10, 1.0), (10, 1.0)),
        measured((10, math.inf), (10, math.inf)),
    ]
    scores = [each.score for each in best_first]
    assert scores == sorted(set(scores))
    assert np.isfinite(scores).all()
    assert scores[2] > 2 * 1000
    assert best_first[2].ert == math.inf
    assert best_first[2].summary()["ert"] is None


def test_the_fallback_is_the_median_or_the_mean():
    steady, erratic = measured(*[(9, 2.0)] * 3), measured((9, 1.0), (9, 1.0), (9, 100.0))
    assert erratic.score < steady.score
    by_mean = Scoring("ert", "mean", 3)
    assert by_mean(steady.outcomes) < by_mean(erratic.outcomes)


def test_the_objective_median_scores_the_median_error():
    assert measured((9, 1.0), (9, 3.0), (9, 100.0), objective="median").score == 3


def test_a_class_scores_the_geometric_mean():
    both = structopt.evaluate("00000000000", "bbob:f1,2:d2")
    each = [structopt.evaluate("00000000000", f"bbob:f{function}:d2") for function in (1, 2)]
    assert both.score == pytest.approx(math.sqrt(each[0].score * each[1].score))
    assert both.runs == 64


def test_a_compiled_run_is_the_run_that_python_would_make():
    [problem] = resolve("bbob:f8:d3:i2")
    f = structopt.bbob(8, 3, 2)
    calls = []
    twin = structopt.Problem(
        lambda x: calls.append(f(x)) or calls[-1], f.bounds, optimum=f.optimum, name=problem.name
    )
    for code in ("00000000000", "11111011122"):
        calls.clear()
        compiled, python = (structopt.evaluate(code, p, runs=1) for p in (problem, twin))
        assert compiled.evaluations.tolist() == python.evaluations.tolist() == [len(calls)]
        assert compiled.errors.tolist() == python.errors.tolist()
        first_within_one = 1 + np.argmax(np.array(calls) <= f.optimum + 1)
        assert compiled.problems[0].hits[0, 10] == first_within_one


def test_replicate_r_meets_instance_r_plus_one():
    [runs] = structopt.evaluate("00000000000", "bbob:f3:d2", runs=4).problems
    assert runs.optima.tolist() == [structopt.bbob(3, 2, r + 1).optimum for r in range(4)]
