import collections
import html
import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import optuna
import pytest
from helpers import need
from scipy import stats

import structopt
from structopt import Choice, InputError, Number, Scenario
from structopt.comparison.result import Comparison
from structopt.comparison.scenario_result import ScenarioComparison
from structopt.storage.storage import Storage

SPACE = {"x": Number(0.0, 1.0), "mode": Choice(["plain", "<b>bold</b>"])}
QUICK = {"max_runs": 40, "repeats": 2, "judging_runs": 12}


def bowl(**options):
    """Its costs have both signs. Each run leaves a line in a file."""
    log = os.path.abspath("runs.jsonl")

    def solver(configuration, instance, seed):
        with open(log, "a") as file:
            file.write(json.dumps([configuration, instance, seed]) + "\n")
        return 10 * (configuration["x"] - 0.3) ** 2 - instance / 50 + seed % 7 / 1000

    given = {"default": {"x": 0.95}, "train": range(6), "test": range(100, 104)} | options
    return Scenario(solver, SPACE, **given)


def runs_made():
    path = Path("runs.jsonl")
    lines = path.read_text().splitlines() if path.exists() else []
    path.unlink(missing_ok=True)
    return list(map(json.loads, lines))


def test_all_are_judged_on_the_same_test_runs_and_every_run_is_counted(caplog):
    comparison = structopt.compare(bowl(), ["auto", "random"], **QUICK, out="out")
    runs = runs_made()
    tests = [run for run in runs if run[1] >= 100]
    assert comparison.runs["total"] == comparison.new_runs == len(runs)
    assert comparison.runs["judging"] == len(tests) <= 2 * (2 * 12 + 4)
    assert "at most 216 runs (160 for searching, 56 for judging)" in caplog.text
    assert all((comparison.search_runs(name) <= 40).all() for name in comparison.traces)
    seeds = collections.defaultdict(set)
    for _, instance, seed in tests:
        seeds[instance].add(seed)
    assert {instance: len(own) for instance, own in seeds.items()} == dict.fromkeys(
        range(100, 104), 2
    )
    [scenario] = comparison.summary()["scenarios"]
    assert scenario["default_costs"] == pytest.approx([4.225 - 2.03] * 2, abs=0.007)
    for row in scenario["configurators"]:
        truth = [10 * (pick["x"] - 0.3) ** 2 - 2.03 for pick in row["picks"]]
        assert row["costs"] == pytest.approx(truth, abs=0.007)
        assert row["cost"] < 0 < row["gain"]
        gains = np.subtract(scenario["default_costs"], row["costs"])
        interval = stats.ttest_1samp(gains, 0).confidence_interval()
        assert row["gain_interval"] == pytest.approx(list(interval))
        assert list(row["cost_after"]) == ["25", "50", "100"]
    assert Comparison.load("out").summary() == comparison.summary()
    with Storage("out/searches.journal") as storage:
        names = optuna.get_all_study_names(storage.optuna)
        assert len(names) == 4
        assert all("x" in optuna.Study(n, storage.optuna).trials[0].params for n in names)


def test_a_resume_in_processes_makes_only_what_is_missing_and_changes_nothing():
    options = QUICK | {"samplers": ["tpe"], "out": "out"}
    first = structopt.compare(bowl(), **options | {"repeats": 1})
    runs_made()
    resumed = structopt.compare(bowl(), **options, workers=2)
    assert resumed.reused_searches == 1
    assert len(runs_made()) == resumed.new_runs == resumed.runs["total"] - first.runs["total"]
    whole = structopt.compare(bowl(), **options | {"out": None})
    assert (resumed.costs("tpe") == whole.costs("tpe")).all()
    other = structopt.compare(bowl(test=range(200, 204)), **options | {"repeats": 1})
    assert other.reused_searches == 0


def test_without_test_instances_some_are_held_back_from_every_search(caplog):
    options = QUICK | {"repeats": 1, "judging_runs": 5}
    comparison = structopt.compare(bowl(train=range(20), test=None), "random", **options)
    instances = [instance for _, instance, _ in runs_made()]
    default, searched, pick = instances[:5], instances[5:-5], instances[-5:]
    assert set(default) == set(pick)
    assert set(pick).isdisjoint(searched)
    assert len(searched) == comparison.runs["searching"]
    assert "5 of its 20 are held back" in caplog.text
    assert "held back" in comparison.summary()["scenarios"][0]["note"]


def test_a_failed_test_run_costs_more_than_any_other():
    def fragile(configuration, instance, seed):
        if instance == "new" and configuration["fast"]:
            raise MemoryError
        return 0.0 if configuration["fast"] else 1.0

    space, default = {"fast": Choice([False, True])}, {"fast": False}
    scenario = Scenario(fragile, space, default=default, train=["a", "b", "c"], test=["old", "new"])
    comparison = structopt.compare(scenario, "random", max_runs=20, repeats=1, judging_runs=2)
    [row] = json.loads(json.dumps(comparison.summary(), allow_nan=False))["scenarios"][0][
        "configurators"
    ]
    assert (row["picks"], row["bad_runs"]) == ([{"fast": True}], 1)
    assert (row["cost"], row["gain"], row["gain_interval"]) == ((0 + 2) / 2, 0, None)


def made_up(costs, defaults):
    def trace(cost):
        step = {"trials": 100, "runs": 9, "score": cost, "rank": None}
        return {"steps": [step], "pick": step, "best": None, "seconds": 0}

    traces = {name: [list(map(trace, own)) for own in rows] for name, rows in costs.items()}
    facts = [{"default_costs": list(own)} for own in defaults]
    return ScenarioComparison(list(map(str, range(len(facts)))), 100, traces, scenarios=facts)


def test_no_scenarios_unit_or_offset_changes_the_standings():
    rng = np.random.default_rng(0)
    costs = {name: rng.normal(k / 2, 1, (9, 4)) for k, name in enumerate("abc")}
    defaults = rng.normal(4, 1, (9, 4))
    unit, offset = 10.0 ** np.arange(-4, 5)[:, None], rng.normal(0, 100, (9, 1))
    plain = made_up(costs, defaults)
    moved = made_up({n: own * unit + offset for n, own in costs.items()}, defaults * unit + offset)
    assert plain.standings() == moved.standings()
    assert plain.standings().blocks == 9
    assert next(iter(plain.standings().mean_ranks)) == "a"
    assert moved.regrets("b") == pytest.approx(plain.regrets("b"), abs=1e-6)


def test_several_scenarios_and_the_default_samplers():
    options = {"max_runs": 12, "repeats": 1, "judging_runs": 2}
    alone = structopt.compare(bowl(), **options)
    assert list(alone.traces) == ["auto", "ga", "tpe", "random", "surrogate"]
    both = structopt.compare([bowl(), bowl(default=None)], "random", **options)
    assert both.problems == ["solver", "solver#2"]
    names = [each["default_name"] for each in both.summary()["scenarios"]]
    assert names == ["the default", "the middle of the ranges"]


def write_irace_scenario():
    Path("parameters.txt").write_text('x "--x " i (0, 50)\n')
    Path("default.txt").write_text("x\n50\n")
    Path("train.txt").write_text("1\n2\n3\n")
    Path("test.txt").write_text("4\n5\n")
    Path("target-runner").write_text("#!/bin/sh\necho $(( ($6 - 20) * ($6 - 20) - $4 ))\n")
    Path("target-runner").chmod(0o755)
    Path("scenario.txt").write_text(
        '# a bowl\nmaxExperiments = 30\nconfigurationsFile = "default.txt"\n'
        'trainInstancesDir = ""\ntrainInstancesFile = "train.txt"\ntestInstancesFile = "test.txt"\n'
    )


def test_the_command_takes_iraces_file_and_speaks_only_of_the_scenario(cli):
    write_irace_scenario()
    command = ["compare", "scenario.txt", "--sampler", "ga,random", "--repeats", 2, "--workers", 1]
    command += ["--judging-runs", 6, "--out", "out"]
    outcome, as_json = cli(*command), cli(*command, "--json")
    assert outcome.out.startswith("After 30 runs on ")
    assert as_json.json["scenarios"][0]["default_costs"] == [895.5, 895.5]
    assert cli("report", "out", "--tables", "tables").status == 0
    page = html.unescape(Path("report.html").read_text("utf-8").split("<script>")[0])
    page = re.sub(r'base64,[^"]*', "", page)
    assert "the default" in outcome.out
    assert "What each search picked" in page
    stored = Path("out/comparison.json").read_text()
    for text in (outcome.out, outcome.err, as_json.out, page, stored):
        assert not re.search(r"CMA|\bERT\b|\bES\b|[Ss]tructure|engine", text)


def test_a_users_text_stays_text_in_the_page():
    scenario = bowl(name="<i>mine</i>", default={"x": 0.3, "mode": "<b>bold</b>"})
    comparison = structopt.compare(scenario, "random", max_runs=6, repeats=1, judging_runs=2)
    structopt.write_report(comparison, "page.html")
    page = Path("page.html").read_text("utf-8").split("<script>")[0]
    assert "&lt;i&gt;mine" in page
    assert not re.search("<i>|<b>", page)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--trials 240", ["trials does not apply", "max_runs"]),
        ("--objective auc", ["objective does not apply"]),
        ("--bounds 0:1", ["bounds does not apply"]),
        ("--maximize", ["maximize does not apply"]),
        ("--sampler ga+race", ["'+race' does not apply"]),
        ("--sampler irace@500", ["'@500' does not apply"]),
        ("--sampler atuo", ["did you mean 'auto'"]),
        ("--max-runs 0", ["max_runs"]),
        ("--judging-runs 1", ["judging_runs"]),
        ("bbob:f1:d2", ["not on both"]),
    ],
)
def test_a_mistake_gets_one_line(cli, arguments, words):
    write_irace_scenario()
    assert cli("compare", "scenario.txt", *arguments.split(), "--out", "out").is_refusal(*words)
    assert not Path("out").exists()


@pytest.mark.parametrize("option", [{"runs": 4}, {"race": True}, {"restrict": {"x": 1}}])
def test_an_option_for_problems_is_refused_by_name(option):
    with pytest.raises(InputError, match=f"{next(iter(option))} does not apply to a scenario"):
        structopt.compare(bowl(), **option)


def test_a_scenario_in_a_python_file_and_in_a_study_file(cli):
    Path("mine.py").write_text(
        "import structopt\n"
        "it = structopt.Scenario(lambda c, i, s: c['n'], {'n': structopt.Number(0, 3)}, name='n')\n"
    )
    flags = ["--sampler", "random", "--max-runs", 30, "--repeats", 1, "--judging-runs", 2]
    outcome = cli("compare", "mine.py:it", *flags, "--workers", 1, "--json")
    assert outcome.json["scenarios"][0]["configurators"][0]["picks"] == [{"n": 0}]
    assert "with fresh seeds" in outcome.err
    Path("mine.toml").write_text('scenario = "mine.py:it"\nmax_runs = 9\nseed = 4\n')
    outcome = cli("compare", "mine.toml", *flags[:2], *flags[4:], "--workers", 1)
    assert outcome.out.startswith("After 9 runs on n,")
    assert "does not use these settings of its file: seed." in outcome.err


@pytest.mark.parametrize("peer", ["irace", "smac"])
def test_a_peer_takes_part_with_its_version(peer, cli):
    need(peer == "smac" or shutil.which("Rscript"), "R's irace")
    comparison = structopt.compare(bowl(), peer, **QUICK | {"repeats": 1}, out="out")
    assert comparison.runs["total"] == len(runs_made())
    assert comparison.search_runs(peer).item() <= 40
    assert comparison.summary()["scenarios"][0]["configurators"][0]["gain"] > 0
    assert re.fullmatch(r"\d+(\.\d+)+", version := comparison.summary()["versions"][peer])
    cli("report", "out")
    assert f"{peer} is version {version}" in Path("report.html").read_text("utf-8")
    with Storage("out/searches.journal") as storage:
        [name] = optuna.get_all_study_names(storage.optuna)
        last = optuna.Study(name, storage.optuna).trials[-1]
        assert last.value == pytest.approx(comparison.costs(peer).item())
