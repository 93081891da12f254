import os

import optuna
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
optuna.logging.set_verbosity(optuna.logging.ERROR)
os.environ.pop("RAY_ADDRESS", None)  # no test may join a cluster that it did not start


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Run each test in an empty folder of its own."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(capsys):
    """Run the command line in this process."""
    from helpers import Outcome

    from structopt.cli.main import run

    def call(*arguments):
        capsys.readouterr()
        status = run(list(map(str, arguments)))
        return Outcome(status, *capsys.readouterr())

    return call
