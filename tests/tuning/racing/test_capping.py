"""Racing with caps."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest
from helpers import Recorded, history, load, small_study, sphere

import structopt
from structopt import InputError
from structopt.algorithms.task import Runs
from structopt.evaluation.evaluator import Evaluator
from structopt.evaluation.optimiser_target import OptimiserTarget
from structopt.evaluation.target import Order
from structopt.problems.names import resolve
from structopt.report.study_figures import study_figures
from structopt.tuning.racing.cap_bounds import caps_for, lag, marks_of
from structopt.tuning.racing.entrants import Entrant

OPTIONS = {"cap": True, "runs": 16, "budget": None, "trials": 36, "sampler": "random"}


def capped(study):
    return [trial for trial in study.trials if trial.user_attrs.get("capped")]


def cost_of_a_loser(result):
    each = [trial.user_attrs for trial in result.study.trials]
    return np.median([own["new_evaluations"] for own in each if own["runs"] < result.best.runs])


class Scripted(structopt.Algorithm):
    """It reaches the origin after as many calls as its configuration has for the dimension."""

    name = "scripted"
    space = {"one": structopt.Number(1, 1000), "two": structopt.Number(1, 1000)}
    default = {"one": 100, "two": 100}

    def minimize(self, function, domain, configuration, seed):
        for left in reversed(range(configuration["one" if domain.dimension == 1 else "two"])):
            function(np.full(domain.dimension, float(left > 0)))


def made_up(*runs):
    """Each run is the evaluation at which it reached its last target, and how many it reached."""
    entrant = Entrant(OptimiserTarget(Evaluator.checked("bbob:f1:d2", runs=32), None), None)
    result = Runs.blank(resolve("bbob:f1:d2")[0], 1000, len(runs))
    for row, (time, targets) in enumerate(runs):
        result.hits[row, :targets] = time
        result.evaluations[row] = time if targets == 51 else 1000
    if runs:
        entrant.add(Order(None, range(len(runs))), [result])
    return entrant


def cap_after(entrant, marks):
    [cap] = caps_for(entrant, 1, marks)
    return cap


@pytest.mark.parametrize("problem", ["bbob:f10:d3", "bbob:f1,8,10:d2"])
def test_it_spends_less_and_a_capped_value_is_a_lower_bound(problem):
    fast = small_study(problem, **OPTIONS)
    raced = small_study(problem, **OPTIONS | {"cap": False, "race": True})
    assert cost_of_a_loser(fast) < 0.6 * cost_of_a_loser(raced)
    assert fast.best.ert < 1.1 * raced.best.ert
    assert fast.study.best_trial.user_attrs["structure"] == str(fast.best.structure)
    assert len(capped(fast.study)) > 5
    for trial in fast.study.trials:
        own, count = trial.user_attrs, len(resolve(problem))
        whole = structopt.evaluate(own["structure"], problem, own["runs"] // count)
        if own.get("capped"):
            assert fast.best.score < trial.value <= whole.ert
            assert not own.keys() & {"ert", "median_error", "mean_error", "auc"}
            assert own["successes"] <= whole.successes
        else:
            assert (own.get("ert", math.inf), own["auc"]) == (whole.ert, whole.auc)


def test_a_capped_run_is_made_in_full_if_other_problems_make_up_for_it():
    problems = [structopt.Problem(sphere, [(-1, 1)] * n, optimum=0, name=str(n)) for n in (1, 2)]
    start = ["default", "one=900,two=90", "one=300,two=10"]
    result = small_study(problems, algorithm=Scripted, start=start, trials=3, runs=8, cap=True)
    _, loser, winner = result.study.trials
    assert (loser.user_attrs["new_evaluations"], loser.user_attrs["capped"]) == (150 + 90, True)
    assert loser.value == pytest.approx(math.sqrt(150 * 90))
    assert winner.user_attrs["new_evaluations"] == 150 + 10 + 8 * (300 + 10)
    assert (result.best.runs, result.best.ert) == (16, pytest.approx(math.sqrt(300 * 10)))


@pytest.mark.parametrize("problem", ["bbob:f8:d2", "bbob:f3,10:d2"])
@pytest.mark.parametrize("sampler", ["ga", "surrogate"])
def test_neither_workers_nor_resuming_change_a_trial(problem, sampler):
    options = OPTIONS | {"sampler": sampler, "trials": 30}
    unbroken = small_study(problem, workers=1, **options)
    for trials in (1, 7, 17, 30):
        resumed = small_study(
            problem, workers=3, storage="s.journal", **options | {"trials": trials}
        )
    assert history(resumed.study) == history(unbroken.study)
    assert resumed.payback == unbroken.payback


def test_a_limit_holds_and_every_call_is_counted():
    problem = structopt.Problem(f := Recorded(), [(-1, 2)] * 2, optimum=0)
    options = OPTIONS | {"trials": None, "runs": 4, "budget": 1000, "max_evaluations": 15_000}
    result = small_study(problem, algorithm=Scripted, start="default", **options)
    assert capped(result.study)
    assert 11_000 < result.search_evaluations <= 15_000
    assert result.payback.cost == result.search_evaluations + 3 == len(f.points) - 3


def test_a_cap_leaves_room_for_the_leaders_scatter_and_for_time_in_hand():
    steady = marks_of(made_up(*[(95, 51), (105, 51)] * 8))
    erratic = marks_of(made_up(*[(20, 51), (180, 51)] * 8))
    assert (cap_after(made_up(), steady), cap_after(made_up(), erratic)) == (150, 340)
    assert cap_after(made_up((60, 51)), steady) == cap_after(made_up((100, 51)), steady) + 40
    assert cap_after(made_up(), marks_of(made_up((50, 10), (70, 12)))) is None


def test_where_successes_are_rare_an_easier_target_tells_who_goes_on():
    marks = marks_of(made_up(*[(900, 51)] * 4, *[(300, 12)] * 16, *[(200, 8)] * 12))
    assert [mark.milestone for mark in marks[0]] == [-1, 11]
    promising, lost = made_up(*[(300, 12)] * 8), made_up(*[(200, 8)] * 2)
    assert lag(promising, marks) < 1 < lag(lost, marks)
    assert lag(promising, [marks[0][:1]]) > 1 > lag(lost, [marks[0][:1]])


def test_no_report_shows_a_bound_as_a_score(cli):
    Path("s.toml").write_text('problem = "bbob:f10:d2"\ncap = true\ntrials = 36\nruns = 8\n')
    result = cli("tune", "s.toml", "--sampler", "random", "--json").json
    study = load("s.journal")
    bounds = {trial.number: trial.value for trial in capped(study)}
    assert bounds
    assert result["best"]["runs"] == 8
    structopt.write_report(study, "page.html", tables="tables")
    for row in csv.DictReader(Path("tables/trials.csv").read_text("utf-8-sig").splitlines()):
        if bound := bounds.get(int(row["trial"])):
            assert (row["score"], row["ERT"], float(row["capped: score at least"])) == (
                "",
                "",
                bound,
            )
        else:
            assert row["score"]
            assert not row["capped: score at least"]
    figures = study_figures(study.trials, study.user_attrs, "ERT")
    showing = [trace.name for trace in figures["search"].data if bounds.keys() & set(trace.x)]
    assert showing == ["capped: at least this"]
    assert "capped" in figures["module-effects"].layout.title.text


def test_compare_caps_live_runs_only(cli):
    options = {"trials": 24, "repeats": 2, "runs": 16}
    comparison = structopt.compare("bbob:f10:d2", ["random+race", "random+race+cap"], **options)
    assert np.all(comparison.search_runs("random+cap") < comparison.search_runs("random+race"))
    Path("t.csv").write_text("a,score\n1,2\n2,3\n")
    assert cli("compare", "t.csv", "--cap").is_refusal("capping", "not a table")


def test_a_study_keeps_its_setting_and_needs_the_ert():
    for first in (True, False):
        options = {"race": True, "storage": "s.journal", "name": str(first), "trials": 2}
        small_study(cap=first, **options)
        with pytest.raises(InputError, match=f"cap {first}, not {not first}"):
            small_study(cap=not first, **options)
    with pytest.raises(InputError, match="cap needs the objective ert"):
        small_study(cap=True, objective="median")
