"""Copying the study of a scenario, when both sides have runs."""

from pathlib import Path

import pytest

import structopt
from structopt.storage.storage import Storage
from structopt.storage.transfer import copy_studies


def configure(storage, runs, high=1.0):
    space = {"x": structopt.Number(0.0, high)}
    scenario = structopt.Scenario(lambda own, n, seed: own["x"] + n, space, train=[1, 2, 3])
    return structopt.configure(
        scenario, max_runs=runs, validation_runs=0, storage=storage, name="mine"
    )


def copy(source, target):
    with Storage(source) as ahead, Storage(target) as behind:
        copy_studies(ahead, behind)


@pytest.mark.parametrize("home", ["home.journal", "home.db"])
def test_later_runs_are_added_and_an_earlier_state_undoes_nothing(home):
    configure(home, 10)
    copy(home, "job.journal")
    copy(home, "early.journal")
    later = configure("job.journal", 20)
    copy("job.journal", home)
    copy("early.journal", home)
    again = configure(home, 20)
    assert (later.reused_runs, again.reused_runs, again.runs) == (10, 20, 20)
    assert (again.configuration, again.leaders) == (later.configuration, later.leaders)


@pytest.mark.parametrize(("high", "words"), [(1.0, "other runs"), (2.0, "another scenario")])
def test_two_histories_are_not_mixed(high, words):
    configure("home.journal", 4, high)
    configure("job.journal", 8)
    before = Path("home.journal").read_bytes()
    with pytest.raises(structopt.InputError, match=f"{words}; give another --storage"):
        copy("job.journal", "home.journal")
    assert Path("home.journal").read_bytes() == before
