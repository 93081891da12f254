"""Files that format 1 wrote. They are never made again: every later release must open them."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import optuna
import pytest
from helpers import ROOT, history, load, only

import structopt


@pytest.fixture(autouse=True)
def stored(folder):
    shutil.copytree(ROOT / "tests/stored/format-1", folder, dirs_exist_ok=True)
    return {
        k: v for f in folder.glob("expected*.json") for k, v in json.loads(f.read_text()).items()
    }


def test_a_study_opens_reports_and_resumes(cli, stored):
    command = ["tune", "bbob:f10:d2", "--runs", 4, "--race", "--validation-runs", 8, "--json"]
    before = history(load("structopt.journal"))
    assert cli(*command, "--trials", 14).json == stored["tune"]
    assert stored["tune"]["validation"]["verdict"] in cli("report").out
    assert cli(*command, "--trials", 16).json["study"] == stored["tune"]["study"]
    assert history(load("structopt.journal"))[:14] == before


@pytest.mark.parametrize(
    ("key", "storage", "command"),
    [
        ("sqlite", "sqlite:///studies.db", "bbob:f8:d2 --sampler surrogate"),
        ("function", "function.journal", "valley.py:valley --bounds -1:1,-2:2 --budget 600"),
    ],
    ids=["SQLite", "a user's function"],
)
def test_other_studies_do_too(cli, stored, key, storage, command):
    expected, before = stored[key], history(load(storage))
    command = ["tune", *command.split(), "--runs", 3, "--validation-runs", 4, "--json"]
    command += ["--storage", storage, "--trials"]
    assert cli(*command, expected["trials"]).json == expected
    assert expected["validation"]["verdict"] in cli("report", storage).out
    assert cli(*command, 16).json["study"] == expected["study"]
    assert history(load(storage))[: len(before)] == before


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
    options = {"runs": 4, "restrict": only("active", "restarts"), "progress": pytest.fail}
    assert (
        structopt.sweep("bbob:f10:d2", "sweep", **options)[0].erts.tolist() == table.erts.tolist()
    )


def test_a_comparison_opens(cli, stored):
    assert cli("report", "comparison").out.startswith(stored["comparison"])


def test_a_newer_format_asks_for_an_upgrade(cli):
    journal = Path("structopt.journal")
    journal.write_text(journal.read_text().replace('"structopt_format":1', '"structopt_format":2'))
    np.savez("newer.npz", header=np.frombuffer(b'{"structopt_format": 2}', np.uint8))
    for file in (journal, "newer.npz"):
        assert cli("report", file).is_refusal("format 2", "upgrade")
