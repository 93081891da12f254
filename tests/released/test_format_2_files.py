"""Files that format 2 wrote. They are never made again: every later release must open them."""

import json
import shutil
from pathlib import Path

import pytest
from helpers import ROOT, history, load
from released.test_stored_formats import as_released

import structopt

FUNCTION = "valley.py:valley --bounds -1:1,-2:2 --budget 600 --runs 3 --validation-runs 4"


@pytest.fixture(autouse=True)
def stored(folder):
    shutil.copytree(ROOT / "tests/stored/format-2", folder, dirs_exist_ok=True)
    return json.loads(Path("expected-files.json").read_text())


@pytest.mark.parametrize(
    ("key", "storage", "command"),
    [("modern", "modern.journal", "study.toml"), ("function", "sqlite:///function.db", FUNCTION)],
    ids=["with a prior and capping", "of a user's function"],
)
def test_a_study_opens_reports_and_resumes(cli, stored, key, storage, command):
    expected, before = stored[key], history(load(storage))
    command = [
        "tune",
        *command.split(),
        "--storage",
        storage,
        "--name",
        expected["study"],
        "--json",
    ]
    reopened = cli(*command, "--trials", len(before)).json
    assert as_released(reopened, expected) == expected | {"reused_trials": len(before)}
    assert expected["validation"]["verdict"] in cli("report", storage).out
    assert cli(*command, "--trials", 16).json["trials"] == 16
    assert history(load(storage))[: len(before)] == before


def test_a_sweep_a_comparison_and_a_prior_open(cli, stored):
    [table] = structopt.read_tables("sweep")
    assert table.scores.tolist() == stored["scores"]
    assert structopt.read_prior("priors/0.prior").digest == stored["prior"]
    assert cli("report", "comparison").status == 0
    options = ["--sampler", "ga,random", "--trials", 3, "--repeats", 2, "--workers", 1]
    again = cli("compare", "sweep", *options, "--out", "comparison", "--json").json
    assert as_released(again, stored["comparison"]) == stored["comparison"] | {"reused_searches": 4}
