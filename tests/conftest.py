import os
import tempfile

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
def temporary(tmp_path_factory, monkeypatch):
    """The temporary folder of this process and its children, which must end up empty."""
    folder = tmp_path_factory.mktemp("temporary")
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield folder
    assert not list(folder.iterdir())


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
