"""Studies in a real PostgreSQL."""

import re
from pathlib import Path

import pytest
import sqlalchemy
from helpers import free_port, history, load, small_study
from postgres import PASSWORD, server
from storage.test_at_once import studies_started_at_once

from structopt import InputError
from structopt.storage.storage import Storage


@pytest.fixture(scope="module")
def url():
    with server() as made:
        yield made


def test_it_holds_a_study_through_a_resume(url):
    for trials in (7, 24):
        small_study(trials=trials, storage=url, name="resumed")
    assert history(load(url, "resumed")) == history(small_study().study)


def test_studies_that_start_at_once_on_a_new_database_all_run(url):
    engine = sqlalchemy.create_engine(url, isolation_level="AUTOCOMMIT")
    with engine.connect() as connection:
        connection.exec_driver_sql("CREATE DATABASE unused")
    engine.dispose()
    assert studies_started_at_once(url.removesuffix("postgres") + "unused") == [0, 1, 2, 3]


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
