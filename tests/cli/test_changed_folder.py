"""A user's code that calls os.chdir moves none of our files."""

import os
import tempfile

import pytest

import structopt
from structopt.cli.main import run

FUNCTION = """import os
def move():
    os.chdir({away!r})
def f(x):
    move()
    return float(x @ x)
"""
RUNS = "--optimum 0 --runs 1 --budget 12"
TUNE = f"tune model.py:f {RUNS} --trials 1 --validation-runs 2"


@pytest.mark.filterwarnings("ignore::structopt.errors.ResultWarning")
@pytest.mark.parametrize("at_import", ["", "move()"])
@pytest.mark.parametrize(
    ("command", "made"),
    [
        (f"{TUNE} --validate-on other.py:g", "structopt.journal"),
        (f"{TUNE} --storage sqlite:///study.db", "study.db"),
        ("minimize model.py:f --budget 12 --constraints other.py:g --checkpoint log", "log"),
        (f"export 00000000000 model.py:f {RUNS} --out out", "out"),
        (f"sweep model.py:f {RUNS} --algorithm one-parent --out out", "out"),
        (
            f"compare model.py:f {RUNS} --sampler random --trials 2 --repeats 1 --workers 1 "
            "--out out",
            "out",
        ),
    ],
)
def test_paths_start_where_the_command_did(command, made, at_import, tmp_path, monkeypatch):
    away = tmp_path / "away"
    away.mkdir()
    (tmp_path / "model.py").write_text(FUNCTION.format(away=str(away)) + at_import)
    (tmp_path / "other.py").write_text("def g(x):\n    return float(x[0] ** 2 - 4)\n")
    monkeypatch.chdir(tmp_path)
    assert run([*command.split(), "--bounds=-1:1x2"]) == 0
    assert (tmp_path / made).exists()
    assert not list(away.iterdir())


def test_the_folder_that_it_changes_to_may_be_gone(tmp_path, monkeypatch):
    def in_a_temporary_folder(x):
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
        return float(x @ x)

    monkeypatch.chdir(tmp_path)
    problem = structopt.Problem(in_a_temporary_folder, [(-1, 1)] * 2, optimum=0)
    structopt.tune(problem, trials=1, runs=1, budget=12, validation_runs=0)
    assert (tmp_path / "structopt.journal").exists()
