"""What a user is told about the winner must not flatter it."""

import dataclasses
import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import ROOT, Recorded, load, only, small_study, sphere

import structopt
from structopt.algorithms.built_in import find_algorithm
from structopt.atlas.automatic import find_configuration
from structopt.evaluation.evaluator import Evaluator
from structopt.evaluation.executors.threads import ThreadExecutor
from structopt.report.dashboard import note
from structopt.report.study_figures import study_figures
from structopt.tuning.usage import usage

BOX = [(-1, 2)] * 2


def validated(problem, modules, **options):
    """Return a study whose only possible winner has these modules."""
    defaults = {"trials": 1, "budget": None, "validation_runs": 32}
    return small_study(problem, restrict=only() | modules, **defaults | options)


def test_the_standard_runs_on_the_same_fresh_runs_and_comes_first(cli):
    modules = {"active": True, "elitist": True, "quasi_gaussian": "sobol"}
    result = validated("bbob:f10:d3", modules, storage="structopt.journal")
    pick, evaluator = result.validation, Evaluator.checked("bbob:f10:d3")
    [expected] = evaluator.evaluate([pick.standard.structure], ThreadExecutor(1), range(19, 51))
    assert (str(pick.standard.structure), pick.standard.ert) == ("10000000001", expected.ert)
    low, high = pick.speedup_over_standard_interval
    assert 1 < low < pick.speedup_over_standard < high
    assert pick.speedup_over_standard == pytest.approx(expected.ert / pick.ert)
    assert pick.speedup == pytest.approx(pick.baseline.ert / pick.ert)
    assert pick.verdict.startswith(
        f"It reaches the target {pick.speedup_over_standard:.2f} times sooner than standard CMA-ES"
    )
    assert pick.verdict in cli("report").out
    text = note(result.study.user_attrs, 1)
    assert pick.verdict in text
    assert text.index("| standard CMA-ES |") < text.index("| default CMA-ES |")


@pytest.mark.parametrize(
    ("problem", "modules", "options", "words"),
    [
        ("bbob:f10:d3", {"active": True}, {}, "at 1.00 times the speed of standard"),
        ("bbob:f10:d3", {"active": True, "restarts": "ipop"}, {}, "No structure did better"),
        ("bbob:f11:d5", {}, {}, "so use that"),
        ("bbob:f11:d5", {}, {"objective": "auc"}, "so use that"),
        ("bbob:f11:d5", {}, {"objective": "median", "budget": 900}, "so use that"),
    ],
)
def test_no_gain_over_the_standard_is_said_first(problem, modules, options, words):
    pick = validated(problem, modules, **options).validation
    assert pick.verdict.startswith("Tuning gained nothing over standard CMA-ES")
    assert words in pick.verdict
    assert (pick.significant_over_standard, pick.significant) == (False, bool(modules))


def test_the_standard_as_baseline_is_told_once():
    result = validated("bbob:f10:d2", {"elitist": True}, baseline="10000000001")
    assert result.validation.speedup == result.validation.speedup_over_standard
    assert result.validation.verdict.count("95%") == 1
    assert note(result.study.user_attrs, 1).count("/32 |") == 2


def test_several_studies_are_counted_against_the_standard(cli):
    options = {"restrict": only() | {"active": True}, "trials": 1, "runs": 2}
    structopt.tune_many("bbob:f10-11:d3", separate=True, **options)
    answer = cli("report").out
    assert answer.startswith("In 0 of 2 studies the pick significantly beats standard CMA-ES")
    assert "In 2 of 2 studies the pick is significantly better than the baseline" in answer


def test_a_released_validation_is_shown_without_a_standard(folder):
    shutil.copytree(ROOT / "tests/stored/format-1", folder, dirs_exist_ok=True)
    study = load("structopt.journal")
    text = note(study.user_attrs, len(study.trials))
    assert json.loads(Path("expected.json").read_text())["tune"]["validation"]["verdict"] in text
    assert "standard" not in text + structopt.write_report(study, "page.html")


@pytest.mark.parametrize(
    ("problem", "modules", "idle"),
    [
        ("bbob:f1:d2", {"elitist": True, "restarts": "bipop"}, ("restarts",)),
        ("bbob:f15:d2", {"elitist": True, "restarts": "bipop"}, ()),
        ("bbob:f1,15:d2", {"restarts": "ipop"}, ()),
    ],
)
def test_restarts_are_a_reason_only_if_they_fired(problem, modules, idle):
    pick = validated(problem, modules).validation
    assert pick.idle_modules == idle
    assert "restarts" in pick.description
    assert ("restarts" in pick.effective_description) == (not idle)
    assert ("BIPOP restarts, which made no difference" in pick.verdict) == bool(idle)


class Guessing(structopt.Algorithm):
    name = "guessing"
    space = {"colour": structopt.Choice(("red", "green")), "reach": structopt.Number(0.1, 1)}
    default = {"colour": "red", "reach": 1.0}

    def minimize(self, function, domain, configuration, seed):
        rng = np.random.default_rng(seed)
        while True:
            function(configuration["reach"] * rng.uniform(domain.lower, domain.upper))


def test_any_parameter_without_effect_is_found():
    restrict = {"colour": "green", "reach": 0.5}
    options = {"algorithm": Guessing, "trials": 1, "budget": 20, "validation_runs": 4}
    pick = small_study(restrict=restrict, **options).validation
    assert (pick.idle_modules, pick.effective_description) == (
        ("colour",),
        "guessing with reach 0.5",
    )
    names = {"structopt": structopt, "fun": sphere, "bounds": BOX, "Guessing": Guessing}
    assert eval(pick.usage, names).nfev == 20


def test_on_a_noisy_function_no_module_is_vouched_for():
    rng = np.random.default_rng(0)
    problem = structopt.Problem(lambda x: sphere(x) + rng.normal(), BOX)
    pick = validated(problem, {"restarts": "ipop"}, budget=30, objective="median").validation
    assert pick.idle_modules is None
    assert "may make no difference" in pick.verdict


def rows(points):
    return (points**2).sum(axis=1)


@pytest.mark.parametrize("algorithm", ["modular", "extended", "one-parent", "classic", "pycma"])
@pytest.mark.parametrize(
    ("fun", "bounds", "given"),
    [
        (sphere, BOX, {}),
        (sphere, None, {"x0": [1 / 3, 2], "sigma0": 0.1}),
        (rows, BOX, {"sigma0": [0.1, 0.7], "vectorized": True}),
    ],
)
def test_the_printed_line_repeats_the_run_that_was_tuned(algorithm, fun, bounds, given):
    problem = structopt.Problem(fun, bounds, **given)
    options = {"trials": 3, "runs": 1, "budget": 60, "validation_runs": 2, "objective": "median"}
    pick = small_study(problem, algorithm=algorithm, **options).validation
    printed, expected = Recorded(fun), Recorded(fun)
    eval(pick.usage, {"structopt": structopt, "fun": printed, "bounds": bounds})
    structopt.minimize(expected, bounds, pick.structure, algorithm=algorithm, budget=60, **given)
    assert np.array_equal(np.vstack(printed.points), np.vstack(expected.points))


def test_the_line_names_a_thresholds_budget_and_leaves_differing_starts_to_the_problems(cli):
    threshold = structopt.Structure(threshold=True)
    assert "budget=3000)  # the threshold" in usage(Evaluator.checked("bbob:f1:d3"), threshold)
    assert "budget=" not in usage(Evaluator.checked("bbob:f1:d2,3"), threshold)
    problems = [structopt.Problem(sphere, BOX, x0=[start, 1]) for start in (0, 1)]
    line = usage(Evaluator.checked(problems, budget=50), threshold)
    assert line.startswith('structopt.minimize(problem, structure="00000100000", budget=50)')
    unchecked = cli("tune", "bbob:f1:d2", "--trials", 1, "--budget", 70, "--validation-runs", 0)
    assert "budget=70)" in unchecked.out


@pytest.mark.parametrize(
    ("problem", "options", "title"),
    [
        ("bbob:f1:d2", {"restrict": only("active"), "budget": None}, "ERT"),
        ("bbob:f1:d2", {"budget": 200}, "score (ERT or a stand-in)"),
        ("bbob:f1,24:d2", {"budget": 300}, "score (target missed)"),
        ("bbob:f12:d10", {"budget": 20, "objective": "auc"}, "score (target missed)"),
        ("bbob:f1:d2", {"objective": "auc"}, "1 - AUC"),
        (structopt.Problem(sphere, BOX), {"objective": "median", "budget": 9}, "median best value"),
    ],
)
def test_the_search_figure_says_what_its_axis_is(problem, options, title):
    study = small_study(problem, **options).study
    figure = study_figures(study.trials, study.user_attrs, study.metric_names[0])["search"]
    assert figure.layout.yaxis.title.text == title
    if title.startswith("score (ERT"):
        assert list(figure.data[1].x) == [
            t.number for t in study.trials if not t.user_attrs["successes"]
        ]


def test_a_modern_winner_that_is_no_better_than_auto_gives_way_to_it(cli):
    flags = ["--algorithm=modern", "--trials=1", "--runs=2", "--validation-runs=16"]
    flags += ["--start=11000000110", "--restrict=surrogate=off"]
    result = cli("tune", "bbob:f10:d3", *flags, "--json").json
    pick, evaluator = result["validation"], Evaluator.checked("bbob:f10:d3")
    algorithm, auto = find_configuration("auto", evaluator.algorithm)
    evaluator = dataclasses.replace(evaluator, algorithm=algorithm)
    [expected] = evaluator.evaluate([auto], ThreadExecutor(1), range(10, 26))
    assert (pick["auto"]["structure"], pick["auto"]["ert"]) == ("auto", expected.ert)
    assert pick["speedup_over_auto"] == pytest.approx(expected.ert / pick["ert"])
    assert (pick["significant_over_standard"], pick["significant_over_auto"]) == (True, False)
    assert 'so use "auto"' in pick["verdict"]
    outcomes = {key: each["outcome"] for key, each in result["payback"]["savings"].items()}
    assert outcomes == {"standard": "pays", "auto": "never"}
    assert '"auto", on the same runs' in cli("tune", "bbob:f10:d3", *flags).out
    assert '| "auto" |' in note(load("structopt.journal").user_attrs, 1)
    assert 'so use "auto"' in cli("report").out


def test_a_modern_winner_that_beats_auto_is_told_so_once(monkeypatch):
    slow = SimpleNamespace(configuration=find_algorithm("modern").configuration())
    monkeypatch.setattr("structopt.atlas.automatic.choose", lambda situation: slow)
    options = {"algorithm": "modern", "trials": 1, "validation_runs": 16, "baseline": "auto"}
    result = small_study("bbob:f10:d3", start="11000000110", budget=None, **options)
    pick = result.validation
    assert pick.significant_over_auto
    assert pick.baseline == pick.auto
    assert (pick.verdict.count('than "auto"'), pick.verdict.count("use")) == (1, 0)
    assert result.payback.savings["auto"].outcome == "pays"
