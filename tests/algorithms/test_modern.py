"""The methods since 2016 work wherever a configuration does."""

import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
from helpers import only, small_study, sphere

import structopt
from structopt.algorithms.built_in import find_algorithm
from structopt.errors import ResultWarning
from structopt.tuning.space import SearchSpace

MODERN = find_algorithm("modern")
ALL = (
    "10110000012,step_size=median-success,boundary=transform,surrogate=quadratic,"
    "covariance=diagonal-decoding,learning_rate=adaptive,surrogate_memory=3.0"
)
WORDS = (
    "the median success rule",
    "the boundary transformation",
    "a linear-quadratic surrogate",
    "diagonal decoding",
    "learning-rate adaptation",
    "surrogate memory 3",
)


def all_but(*free):
    return {name: value for name, value in MODERN.default.items() if name not in free}


def flags(restrict):
    return [word for name, value in restrict.items() for word in ("--restrict", f"{name}={value}")]


@pytest.mark.parametrize("race", [False, True])
@pytest.mark.parametrize("sampler", ["ga", "tpe", "random", "surrogate"])
def test_every_sampler_finds_the_surrogate_and_the_pick_can_be_run(sampler, race):
    options = {"sampler": sampler, "race": race, "runs": 6, "validation_runs": 6, "trials": 36}
    pick = small_study(algorithm="modern", **options).validation
    assert "a linear-quadratic surrogate" in pick.effective_description
    assert pick.speedup > 3
    names = {"structopt": structopt, "fun": sphere, "bounds": [(-5, 5)] * 2}
    assert eval(pick.usage, names).fun < 1e-8


@pytest.mark.parametrize(
    "numbers", ["surrogate=quadratic,surrogate_memory=3", "threshold=true,threshold_size=0.02"]
)
def test_a_pick_with_a_methods_own_numbers_is_validated(numbers):
    tuning = small_study(algorithm="modern", trials=1, start=[numbers], validation_runs=3)
    assert tuning.validation.structure == MODERN.configuration(numbers)


def test_restrictions_hold():
    restrict = {"surrogate": "quadratic", "surrogate_memory": (2, 3), "covariance": "separable"}
    for trial in small_study(algorithm="modern", restrict=restrict).study.trials:
        ran = MODERN.configuration(trial.user_attrs["structure"])
        assert (ran["surrogate"], ran["covariance"]) == ("quadratic", "separable")
        assert 2 <= ran["surrogate_memory"] <= 3


@pytest.mark.parametrize(
    ("algorithm", "restrict", "words"),
    [
        ("modern", {"tpa": True, "step_size": "median-success"}, "step_size .* tpa=false"),
        ("modern", {"surrogate_memory": (2, 3), "surrogate": "off"}, "surrogate=quadratic"),
        ("extended", {"threshold": False, "threshold_size": 0.1}, "threshold=true"),
    ],
)
def test_a_restriction_that_cannot_take_effect_is_named(algorithm, restrict, words):
    options = {"algorithm": algorithm, "restrict": restrict, "trials": 1, "runs": 1, "budget": 20}
    with pytest.warns(ResultWarning, match=words):
        small_study(**options)
    with pytest.warns(ResultWarning, match=words):
        structopt.compare("bbob:f1:d2", ["random"], repeats=1, **options)


def test_the_command_line_names_such_a_restriction_once(cli):
    command = ["tune", "bbob:f1:d2", "--algorithm", "modern", "--trials", 1, "--runs", 1]
    outcome = cli(*command, *flags({"tpa": "true", "step_size": "median-success"}))
    assert outcome.err.count("Warning: The restriction of step_size has no effect") == 1


@pytest.mark.parametrize("restrict", [MODERN.default, {"surrogate_memory": 3}, only()])
def test_other_restrictions_pass_in_silence(restrict):
    with warnings.catch_warnings(action="error"):
        SearchSpace(MODERN, restrict)


def test_a_sweep_crosses_methods_with_modules_that_exclude_them(cli):
    restrict = all_but("tpa", "step_size", "surrogate") | {"surrogate_memory": 3}
    del restrict["threshold_size"], restrict["threshold_decay"]  # without effect, so not needed
    command = ["sweep", "bbob:f1:d2", "--algorithm", "modern", "--runs", 3, "--out", "sweep"]
    assert cli(*command, *flags(restrict)).status == 0
    [table] = structopt.read_tables("sweep")
    best = MODERN.applicable(table.rows[table.best])
    assert len(table) == 2 * 5 * 2
    assert table.erts[table.best] == structopt.evaluate(f"modern:{best}", "bbob:f1:d2", 3).ert
    assert "a linear-quadratic surrogate" in cli("report", "sweep").out
    assert MODERN.usage(best).split('structure="')[1][:-2] in Path("report.html").read_text()
    assert structopt.compare("sweep", ["ga"], trials=4, repeats=1).trials == 4


def test_configurators_are_compared_on_it(cli):
    command = ["compare", "bbob:f1:d2", "--algorithm", "modern", "--budget", 200, "--runs", 3]
    command += ["--sampler", "ga+race", "--sampler", "surrogate", "--trials", 14, "--repeats", 2]
    assert "ga+race" in cli(*command, "--workers", 1, "--out", "compared").out
    assert cli("report", "compared").status == 0


def test_the_command_line_and_the_report_name_the_methods_in_words(cli):
    evaluated = cli("evaluate", f"modern:{ALL}", "bbob:f1:d2", "--runs", 2).out
    command = ["tune", "bbob:f8:d2", "--algorithm", "modern", "--start", ALL, "--trials", 1]
    tuned = cli(*command, "--runs", 2, "--validation-runs", 4).out
    cli("report", "structopt.journal")
    for text in (evaluated, tuned, Path("report.html").read_text()):
        assert [words for words in WORDS if words not in " ".join(text.split())] == []
    assert cli("evaluate", "modern:surrogate=cubic", "bbob:f1:d2").is_refusal("quadratic")
    assert cli("evaluate", "extended:surrogate=quadratic", "bbob:f1:d2").is_refusal("surrogate")


def test_the_shortest_text_reads_back():
    assert MODERN.shortest_text(MODERN.configuration(ALL)) == ALL


def test_it_is_a_method_for_scipy():
    options = {"algorithm": "modern", "structure": "surrogate=quadratic,boundary=transform"}
    result = scipy.optimize.minimize(
        lambda x, centre: sphere(x - centre),
        np.zeros(3),
        args=([0.5, 2, -2],),
        bounds=[(-1, 1)] * 3,
        method=structopt.scipy_method,
        options=options | {"maxfev": 60},
    )
    assert result.x == pytest.approx([0.5, 1, -1], abs=1e-6)


def test_lq_cmaes_is_a_baseline():
    pick = small_study(trials=2, validation_runs=3, baseline="pycma:lq").validation
    assert pick.baseline.structure["surrogate"] == "quadratic"
    assert pick.baseline.ert < 0.2 * structopt.evaluate("pycma", "bbob:f1:d2", 3).ert


def test_lq_cmaes_is_in_no_search_and_takes_no_bipop():
    with pytest.raises(structopt.InputError, match="no search of pycma tries surrogate=quadratic"):
        small_study(algorithm="pycma", start=["lq"])
    with pytest.raises(structopt.InputError, match="restarts=ipop"):
        structopt.evaluate("pycma:surrogate=quadratic,restarts=bipop", "bbob:f1:d2")
