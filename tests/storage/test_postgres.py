"""A real PostgreSQL server on loopback."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from helpers import free_port, history, load, need, small_study

from structopt import InputError
from structopt.storage.storage import Storage

PASSWORD = "correct-horse"


@pytest.fixture(scope="module")
def url():
    installed = [shutil.which("initdb"), *Path("/usr/lib/postgresql").glob("*/bin/initdb")]
    programs = Path(need(next(filter(None, installed), None), "PostgreSQL")).parent
    user, port = "nobody" if os.geteuid() == 0 else None, free_port()  # it refuses to run as root
    with tempfile.TemporaryDirectory() as folder:

        def run(program, *arguments):
            command = [programs / program, "-D", f"{folder}/data", *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)
        run("initdb", "-U", "tuner", "--pwfile=password", "-A", "scram-sha-256", "--no-sync")
        run("pg_ctl", "-w", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k {folder}", "start")
        yield f"postgresql://tuner:{PASSWORD}@127.0.0.1:{port}/postgres"
        run("pg_ctl", "-m", "immediate", "stop")


def test_it_holds_a_study_through_a_resume(url):
    for trials in (7, 24):
        small_study(trials=trials, storage=url, name="resumed")
    assert history(load(url, "resumed")) == history(small_study().study)


def test_a_second_driver_is_refused_until_the_first_has_gone(url):
    with (
        Storage(url) as first,
        first.sole_driver("busy"),
        pytest.raises(InputError, match="another"),
    ):
        small_study(storage=url, name="busy")
    assert small_study(trials=1, storage=url, name="busy").trials == 1


def test_the_password_is_never_shown_or_stored(url, cli):
    command = ["tune", "bbob:f1:d2", "--trials", 2, "--runs", 2, "--name", "secret", "--storage"]
    wrong, closed = url.replace(PASSWORD, PASSWORD + "x"), re.sub(r":\d+/", f":{free_port()}/", url)
    outcomes = [
        cli(*command, each) for each in (url, url.replace("tuner", "nobody"), wrong, closed)
    ]
    outcomes += [cli(*command, url, "--json"), cli("report", url, "--out", "page.html")]
    assert [outcome.status > 0 for outcome in outcomes] == [False, True, True, True, False, False]
    study = load(url, "secret")
    stored = [
        study.user_attrs,
        study.trials,
        study._storage.get_study_system_attrs(study._study_id),
    ]
    assert PASSWORD not in repr([outcomes, stored, Path("page.html").read_text()])
    assert "tuner:***@127.0.0.1" in outcomes[0].out
