import ntpath
import os
import sys

from structopt import ray_start


def test_on_windows_a_worker_gets_back_the_home_that_python_reads(monkeypatch):
    monkeypatch.setenv("USERPROFILE", "stand-in")
    monkeypatch.setenv("STRUCTOPT_USERS_HOME", "own")
    home = os.environ.get("HOME")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        ray_start.restore_home()
    assert (ntpath.expanduser("~"), os.environ.get("HOME")) == ("own", home)
