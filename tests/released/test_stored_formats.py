"""Files that format 1 wrote. They are never made again: every later release must open them."""

import json
import pickle
import re
import shutil
from pathlib import Path

import numpy as np
import optuna
import pytest
from helpers import ROOT, history, load, only

import structopt
from structopt.es.revision import revision_of
from structopt.storage.storage import Storage
from structopt.storage.transfer import copy_studies

REVISION = revision_of(has_constraints_or_noise=False)
SMALL = "--runs 3 --validation-runs 4"
VALLEY = "valley.py:valley --bounds -1:1,-2:2 --budget 600 " + SMALL
SWEEP = {"runs": 4, "restrict": only("active", "restarts")}


@pytest.fixture(autouse=True)
def stored(folder):
    shutil.copytree(ROOT / "tests/stored/format-1", folder, dirs_exist_ok=True)
    return {
        k: v for f in folder.glob("expected*.json") for k, v in json.loads(f.read_text()).items()
    }


STUDIES = pytest.mark.parametrize(
    ("key", "storage", "command"),
    [
        ("tune", "structopt.journal", "bbob:f10:d2 --runs 4 --race --validation-runs 8"),
        ("sqlite", "sqlite:///studies.db", "bbob:f8:d2 --sampler surrogate " + SMALL),
        ("function", "function.journal", VALLEY),
    ],
    ids=["a journal", "SQLite", "a user's function"],
)


def as_released(now, then):
    """Return `now` without the keys that have been added since."""
    if not (isinstance(now, dict) and isinstance(then, dict)):
        return now
    return {key: as_released(now[key], value) for key, value in then.items()}


@STUDIES
def test_a_study_opens_reports_and_resumes_by_its_name(cli, stored, key, storage, command):
    expected, before = stored[key], history(load(storage))
    attributes = load(storage).user_attrs
    command = ["tune", *command.split(), "--storage", storage, "--name", expected["study"]]
    reopened = cli(*command, "--json", "--trials", expected["trials"])
    assert as_released(reopened.json, expected) == expected
    assert (reopened.json["reused_trials"], reopened.json["revisions"]) == (len(before), [1])
    assert re.search("Warning: .* engine revision 1,", reopened.err)
    assert load(storage).user_attrs == attributes
    assert expected["validation"]["verdict"] in cli("report", storage).out
    assert "are runs of engine revision 1." in Path("report.html").read_text()

    assert cli(*command, "--json", "--trials", 16).json["revisions"] == [1, REVISION]
    assert history(load(storage))[: len(before)] == before
    assert f"revisions 1 and {REVISION}" in cli(*command, "--trials", 16).err
    assert f"revisions 1 and {REVISION}" in cli("report", storage).err


@STUDIES
def test_the_same_command_starts_a_study_beside_it(cli, stored, key, storage, command):
    old, before = stored[key]["study"], history(load(storage))
    command = ["tune", *command.split(), "--storage", storage, "--trials", 2, "--json"]
    new = cli(*command)
    assert new.json["study"] != old
    assert (new.json["reused_trials"], new.json["revisions"]) == (0, [REVISION])
    assert f"beside {old!r}, which engine revision 1 made" in new.err
    assert history(load(storage, old)) == before
    assert load(storage, new.json["study"]).user_attrs["settings"]["structopt_format"] > 1
    again = cli(*command)
    assert (again.json["study"], again.json["reused_trials"]) == (new.json["study"], 2)
    assert "revision" not in again.err


def test_a_study_is_mixed_by_a_new_validation_alone(stored):
    options = {"runs": 4, "race": True, "validation_runs": 2, "name": stored["tune"]["study"]}
    with pytest.warns(structopt.StoredResultsWarning, match="engine revision 1"):
        assert structopt.tune("bbob:f10:d2", trials=14, **options).revisions == (1, REVISION)


def test_a_users_function_is_checked_as_far_as_the_study_knew_it(cli, stored):
    command = ["tune", *VALLEY.split(), "--storage", "function.journal", "--trials", 1]
    command += ["--name", stored["function"]["study"]]
    assert "only two values of 'valley'" in cli(*command).err
    Path("valley.py").write_text("def valley(x): return x @ x")
    assert cli(*command).is_refusal("other function values")


def test_a_fetched_study_brings_its_revisions_and_joins_none_of_another(cli, stored):
    name = stored["tune"]["study"]
    command = ["tune", "bbob:f10:d2", "--runs", 4, "--race", "--validation-runs", 0, "--name", name]
    shutil.copy("structopt.journal", "job.journal")
    cli(*command, "--trials", 15, "--storage", "job.journal")
    cli(*command, "--trials", 15, "--storage", "fresh.journal")
    with pytest.raises(structopt.InputError, match="another revision of the engine"):
        copy_studies(Storage("fresh.journal"), Storage("structopt.journal"))
    copy_studies(Storage("job.journal"), Storage("structopt.journal"))
    assert load("structopt.journal").user_attrs["revisions"] == [1, REVISION]


@pytest.mark.parametrize("name", ["plain", "restarted", "probing", "self-adaptive", "rank-tpa"])
def test_a_pickled_optimiser_goes_on_where_it_was(stored, name):
    es, expected = unpickled(name), stored["optimisers"][name]
    assert (str(es.structure), es.result.nfev, es.result.fun) == tuple(
        expected[key] for key in ("structure", "nfev", "fun")
    )
    assert (es.mean.tolist(), es.ask().tolist()) == (expected["mean"], expected["next"])
    for _ in range(10):
        es = pickle.loads(pickle.dumps(es))
        es.tell(points := es.ask(), [np.sum(np.abs(x - 1) + np.sin(x) ** 2) for x in points])
    assert es.mean == pytest.approx(expected["after ten"], rel=1e-9)


@pytest.mark.parametrize("name", ["ga", "surrogate"])
def test_a_pickled_sampler_proposes_what_it_did(stored, name):
    study = optuna.create_study(sampler=pickle.loads(pickle.dumps(unpickled(name))))
    study.optimize(lambda trial: sum((trial.suggest_int(k, 0, 6) - 2) ** 2 for k in "abc"), 16)
    assert [trial.value for trial in study.trials] == stored["samplers"][name]


def unpickled(name):
    return pickle.loads(Path(f"pickles/{name}.pickle").read_bytes())


def test_a_table_opens_and_counts_as_swept(stored):
    [table] = structopt.read_tables("sweep")
    assert {table.label(row): ert for row, ert in enumerate(table.erts)} == stored["erts"]
    with pytest.warns(structopt.StoredResultsWarning, match="engine revision 1"):
        [again] = structopt.sweep("bbob:f10:d2", "sweep", progress=pytest.fail, **SWEEP)
    assert (again.erts.tolist(), again.revisions) == (table.erts.tolist(), (1,))
    assert again.reused_rows == 6


def test_a_half_swept_table_is_finished_and_remembers_that_it_is_mixed(stored):
    with np.load(file := "sweep/bbob_f10_d2.npz") as archive:
        arrays = {key: array if key == "header" else array[:3] for key, array in archive.items()}
    np.savez(file, **arrays)
    with pytest.warns(structopt.StoredResultsWarning, match="engine revision 1"):
        structopt.sweep("bbob:f10:d2", "sweep", **SWEEP)
    with pytest.warns(structopt.StoredResultsWarning, match="mix runs"):
        [table] = structopt.read_tables("sweep")
    assert table.erts[:3].tolist() == list(stored["erts"].values())[:3]
    assert table.revisions == (1, REVISION)


def test_tables_of_two_revisions_are_not_joined_in_silence(cli):
    structopt.sweep("bbob:f1:d2", "sweep", **SWEEP)
    compared = cli("compare", "sweep", "--trials", 2, "--repeats", 1, "--workers", 1, "--json")
    assert compared.json["revisions"] == [1, REVISION]
    for outcome in (compared, cli("report", "sweep")):
        assert outcome.err.count("mix runs of engine revisions") == 1
    assert "mix runs of engine revisions" in Path("report.html").read_text()


def test_a_comparison_opens_and_its_searches_are_reused(cli, stored):
    # The first release called a tie a lead.
    opening, _ = stored["comparison"].split("ga leads")
    assert cli("report", "comparison").out.startswith(f"{opening}ga and random are level.")
    assert structopt.Comparison.load("comparison").standings().mean_ranks == {
        "ga": 1.5,
        "random": 1.5,
    }
    again = structopt.compare("sweep", ["ga", "random"], trials=6, repeats=2, out="comparison")
    assert (again.reused_searches, again.revisions) == (4, (1,))


def test_a_live_comparison_resumes_with_a_warning(cli):
    shutil.copytree(ROOT / "tests/stored/format-1-live", "live")
    command = ["compare", "valley.py:valley", "--bounds", "-1:1,-2:2", "--budget", 60, "--runs", 2]
    command += ["--sampler", "random", "--trials", 2, "--out", "live", "--workers", 1, "--json"]
    for repeats, revisions in ((1, [1]), (2, [1, REVISION])):
        resumed = cli(*command, "--repeats", repeats)
        assert (resumed.json["reused_searches"], resumed.json["revisions"]) == (1, revisions)
        assert re.search("Warning: .* engine revision", resumed.err)
        assert "only two values of 'valley'" in resumed.err
    assert "mix runs" in cli("report", "live").err


def test_a_newer_format_asks_for_an_upgrade(cli):
    journal = Path("structopt.journal")
    journal.write_text(journal.read_text().replace('"structopt_format":1', '"structopt_format":3'))
    np.savez("newer.npz", header=np.frombuffer(b'{"structopt_format": 3}', np.uint8))
    for file in (journal, "newer.npz"):
        assert cli("report", file).is_refusal("format 3", "upgrade")
