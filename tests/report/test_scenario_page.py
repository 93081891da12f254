"""A scenario's page, tables and note. test_in_browser.py has what needs a browser."""

import csv
import json
import re
import statistics
from pathlib import Path

import optuna
import pytest
from helpers import load, small_study
from optuna_dashboard import get_note, save_note
from reported_scenario import TEST, configured, cost, interrupt_after

import structopt
from structopt.report.dashboard import dashboard_server
from structopt.report.scenario_record import ScenarioRecord
from structopt.report.wording import as_markdown
from structopt.storage.storage import Storage
from structopt.tuning.configuring.result import gain_in_words, spending_in_words

JOURNAL = "structopt.journal"


def table(name):
    return json.loads(Path("tables", f"{name}.json").read_text())


def report(source=JOURNAL, **options):
    return structopt.write_report(source, "page.html", tables="tables", **options)


def page_text():
    return Path("page.html").read_text().partition("<body>")[2].partition("<script>")[0]


def stored_figures():
    saved = load(JOURNAL)._storage.get_study_system_attrs(0)
    return "".join(text for key, text in saved.items() if key.startswith("dashboard:plot_data"))


def test_the_page_the_note_and_the_tables_give_the_answer():
    result = configured(forbidden="rate > 0.6 and kind == 'slow'", sampler="random")
    assert result.gained
    assert report(result) == report(result.study) == report() == result.verdict
    values = {row["parameter"]: (row["value"], row["default"]) for row in table("configuration")}
    assert values == {n: (value, result.default[n]) for n, value in result.configuration.items()}
    rows = table("instances")
    assert [row["instance"] for row in rows] == [f"test {k}" for k in range(1, 7)]
    for column, mean in (("default", result.gain.before), ("pick", result.gain.after)):
        assert statistics.mean(row[column] for row in rows) == pytest.approx(mean)
    assert [[row["95% from"], row["95% to"]] for row in table("ablation")] == [
        list(step.gain.interval) for step in result.ablation
    ]
    assert [row["after runs"] for row in table("leaders")] == [runs for runs, _ in result.leaders]
    picked = result.study.trials[table("leaders")[-1]["trial"]].params
    assert picked == pytest.approx(result.pick, abs=1e-3)
    pruned = len(result.study.get_trials(states=[optuna.trial.TrialState.PRUNED]))
    assert pruned == len(result.study.trials) - len(table("trials")) > 0
    for text in (page_text(), get_note(load(JOURNAL))):
        assert spending_in_words(result.summary()) in text
        assert f"Pruned trials, here {pruned}," in text
        assert "need not be the answer" in text
        assert gain_in_words(result.ablation[0].gain) in text.replace("\\", "")
        assert not re.search(r"CMA|\bERT\b|tructure", text + stored_figures())


def test_a_default_that_is_kept_stands_beside_the_pick():
    def misleading(configuration, instance, seed):
        return 2 + configuration["rate"] * (1 if instance.startswith("test") else -1)

    result = configured(misleading, default={"rate": 0.1, "kind": "slow"})
    assert report().startswith("Tuning gained nothing, so keep the default")
    [row] = [row for row in table("configuration") if row["parameter"] == "rate"]
    assert (row["value"], row["the search's pick"]) == (0.1, result.pick["rate"])
    assert all(row["gain"] < 0 for row in table("instances"))
    assert not Path("tables/ablation.json").exists()


def test_a_database_gives_the_same():
    result = configured(storage="sqlite:///s.db", max_runs=30)
    assert report("s.db") == result.verdict
    assert [row["instance"] for row in table("instances")] == TEST
    assert as_markdown(result.verdict) in get_note(load("s.db"))


def test_a_study_without_a_test_or_instances():
    result = configured(lambda c, instance, seed: c["rate"], train=None, test=None, max_runs=20)
    assert report() == result.verdict
    assert "The test" not in page_text()


@pytest.mark.parametrize("options", [{"validation_runs": 6}, {"test": ["a 1", "b 2", "c 3"]}])
def test_only_the_runs_of_the_present_test_are_shown(options):
    configured()
    result = configured(**options)
    report()
    rows = table("instances")
    assert sum(row["runs each"] for row in rows) == result.gain.pairs
    assert statistics.mean(row["pick"] for row in rows) == pytest.approx(result.gain.after)
    assert [row["instance"] for row in rows] == options.get("test", TEST)


def test_bad_runs_come_with_their_reasons():
    def fragile(configuration, instance, seed):
        if configuration["rate"] == 0.6 and instance == "test 6":
            raise ValueError(f"=cannot solve {instance} \udcff")
        return cost(configuration, instance, seed)

    result = configured(fragile)
    report()
    rows = table("bad-runs")
    assert len(rows) == result.bad_runs > 0
    assert (rows[0]["stage"], rows[0]["instance"]) == ("test", "test 6")
    assert "=cannot solve test 6 ?" in rows[0]["reason"]
    assert table("instances")[-1]["default's bad runs"] == len(rows)


def test_names_cannot_take_a_column_or_start_a_formula():
    space = {"trial": structopt.Number(0.0, 1.0), "=1+1": structopt.Choice(["@a", "-b"])}
    own = structopt.Scenario(
        lambda c, instance, seed: 1 + c["trial"], space, train=["=a"], test=["+b", "=c"]
    )
    structopt.configure(own, max_runs=30)
    report()
    assert {"trial", "trial_", "=1+1"} < table("trials")[0].keys()
    for file in Path("tables").glob("*.csv"):
        rows = csv.reader(file.read_text("utf-8-sig").splitlines())
        assert not [c for row in rows for c in row if re.match(r"[=+@]|-[a-z]", c)]


def test_instances_have_short_names():
    files = [Path(folder, "a b.txt").resolve() for folder in ("one", "two")]
    for train, test, expected in [
        (files[:1], files[1:], str(Path("two", "a b.txt"))),
        ([1], [list(range(99))], "instance 2"),
    ]:
        result = configured(lambda c, *_: 1 + c["rate"], train=train, test=test, storage=None)
        assert [each.instance for each in ScenarioRecord(result.study).instance_costs()] == [
            expected
        ]


@pytest.mark.parametrize(("stage", "words"), [("search", "search"), ("test", "test of the pick")])
def test_an_interrupted_study_has_no_verdict(stage, words):
    with pytest.raises(KeyboardInterrupt):
        configured(progress=interrupt_after(stage, 30))
    answer = report()
    assert answer.startswith(f"There is no verdict yet: the {words} was interrupted")
    assert "not validated" in page_text()
    with Storage(JOURNAL) as storage, dashboard_server(storage, "127.0.0.1", 0):
        assert answer in get_note(load(JOURNAL))


def test_a_resume_withdraws_the_old_verdict_and_keeps_the_users_remarks():
    old = configured()
    study = load(JOURNAL)
    save_note(study, f"Mine, above.\n\n{get_note(study)}\n\nMine, below.")
    assert "the pick is better on" in stored_figures()
    with pytest.raises(KeyboardInterrupt):
        configured(max_runs=120, progress=interrupt_after("search", 1))
    assert "no longer holds" in report()
    for text in (page_text(), get_note(load(JOURNAL)), stored_figures()):
        assert "no longer" in text
        assert "pick is better" not in text
        assert "a gain of" not in text
    new = configured(max_runs=120)
    note = get_note(load(JOURNAL))
    assert note.startswith("Mine, above.\n\n## ")
    assert note.endswith("\n\nMine, below.")
    assert as_markdown(new.verdict) in note
    assert spending_in_words(old.summary()) not in note
    assert "no longer" not in note + stored_figures()


def test_a_remark_within_the_note_is_kept_too():
    old = configured()
    study = load(JOURNAL)
    save_note(study, get_note(study).replace("Switches:", "My remark.\n\nSwitches:"))
    edited = get_note(load(JOURNAL))
    configured()
    assert get_note(load(JOURNAL)) == edited
    new = configured(max_runs=120)
    note = get_note(load(JOURNAL))
    assert (note.count("My remark."), note.count("Switches:")) == (1, 1)
    assert spending_in_words(new.summary()) in note
    assert spending_in_words(old.summary()) not in note


def test_a_storage_may_mix_scenarios_with_other_studies(cli):
    first = configured(name="first")
    tuned = small_study(storage=JOURNAL, name="tuned", validation_runs=4)
    assert first.verdict in report()
    assert tuned.validation.verdict in report()
    configured(name="second", validation_runs=0)
    small_study(storage=JOURNAL, name="more", validation_runs=4, seed=1)
    foreign = optuna.create_study(storage=load(JOURNAL, "first")._storage, study_name="foreign")
    foreign.set_user_attr("scenario", "somebody else's")
    assert report().startswith("In 1 of 2 studies of scenarios the test shows a gain.")
    assert [row["study"] for row in table("scenarios")] == ["first", "second"]
    assert [row["study"] for row in table("studies")] == ["tuned", "more"]
    assert table("configuration-scenario-2") != []
    assert first.verdict in cli("report", "--name", "first").out
    with pytest.raises(structopt.InputError, match="not made by tune or configure"):
        report(foreign)
    with Storage(JOURNAL) as storage, dashboard_server(storage, "127.0.0.1", 0):
        assert get_note(load(JOURNAL, "foreign")) == ""


def test_a_study_file_names_its_storage_and_an_irace_file_does_not(cli):
    result = configured(storage="own.journal", max_runs=30)
    Path("own.toml").write_text('scenario = "scenario.txt"')
    Path("scenario.txt").write_text('targetRunner = "./run"\nmaxExperiments = 100\n')
    assert report("own.toml") == result.verdict
    for command in ("report", "dashboard"):
        done = cli(command, "scenario.txt")
        assert done.status == 2
        assert "give the storage of its study" in done.err
