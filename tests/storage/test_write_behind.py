"""A journal's lines reach the file at once, and the disk without the study's waiting for it."""

import errno
import os
import pickle
import threading
from pathlib import Path

import optuna
import pytest

from structopt.errors import RunError
from structopt.storage.storage import Storage


@pytest.fixture
def synced(monkeypatch):
    """The file's size at the start of each `fsync`."""
    sizes = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: sizes.append(os.fstat(descriptor).st_size))
    return sizes


def test_lines_are_in_the_file_while_the_disk_is_busy_and_on_it_by_the_end(monkeypatch, synced):
    began, free, note = threading.Event(), threading.Event(), os.fsync
    monkeypatch.setattr(os, "fsync", lambda file: (note(file), began.set(), free.wait(60)))
    with Storage("s.journal") as storage:
        study = optuna.create_study(storage=storage.optuna, study_name="s")
        assert began.wait(60)  # without a further write, or the end, to prompt it
        for k in range(3):
            study.set_user_attr("k", k)
            assert optuna.Study("s", Storage("s.journal").optuna).user_attrs == {"k": k}
        free.set()
    assert synced[0] < synced[-1] == Path("s.journal").stat().st_size


def test_a_study_that_outlives_the_search_or_is_copied_waits_for_the_disk_itself(synced):
    with Storage("s.journal") as storage:
        study = optuna.create_study(storage=storage.optuna)
        copied = pickle.loads(pickle.dumps(study))
    for each in study, copied:
        each.set_user_attr("k", 1)
        assert synced[-1] == Path("s.journal").stat().st_size
    assert "structopt-fsync" not in [thread.name for thread in threading.enumerate()]


def test_a_disk_that_fails_is_reported(monkeypatch):
    def fail(descriptor):
        raise OSError(errno.EIO, "Input/output error")

    def write():
        with Storage("s.journal") as storage:
            storage.patiently(lambda: optuna.create_study(storage=storage.optuna))

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(RunError, match="Input/output error"):
        write()
