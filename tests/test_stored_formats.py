"""Files that format 1 wrote. They are never made again: every later release must open them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, history, load, only

import structopt


@pytest.fixture(autouse=True)
def stored(folder):
    shutil.copytree(ROOT / "tests/stored/format-1", folder, dirs_exist_ok=True)
    return json.loads(Path("expected.json").read_text())


def test_a_study_opens_reports_and_resumes(cli, stored):
    command = ["tune", "bbob:f10:d2", "--runs", 4, "--race", "--validation-runs", 8, "--json"]
    before = history(load("structopt.journal"))
    assert cli(*command, "--trials", 14).json == stored["tune"]
    assert stored["tune"]["validation"]["verdict"] in cli("report").out
    assert cli(*command, "--trials", 16).json["study"] == stored["tune"]["study"]
    assert history(load("structopt.journal"))[:14] == before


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
