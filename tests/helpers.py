"""What tests in several folders share."""

import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import optuna
import pytest

import structopt
from structopt.tuning.storage import Storage

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "structopt"]


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))

    def is_refusal(self, *words):
        """Return True for exit status 2 with one line that holds all the words."""
        assert (self.status, self.out, self.err.count("\n")) == (2, "", 1), self
        assert all(word in self.err for word in words), self.err
        return True


def in_process_of_its_own(*arguments, timeout=300, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=timeout, **options
    )
    return Outcome(done.returncode, done.stdout, done.stderr)


def sphere(x):
    return float(x @ x)


class Recorded:
    """A function that remembers where it was called."""

    def __init__(self, function=sphere):
        self.function, self.points, self.values = function, [], []

    def __call__(self, x):
        self.points.append(x.copy())
        self.values.append(self.function(x))
        return self.values[-1]


def small_study(problem="bbob:f1:d2", **options):
    quick = {"trials": 24, "runs": 3, "budget": 400, "validation_runs": 0, "storage": None}
    return structopt.tune(problem, **quick | options)


def history(study):
    """Return all that must be the same in two studies with one seed."""
    return [(t.number, t.state, t.params, t.values, t.user_attrs) for t in study.trials]


def load(location, name=None):
    return optuna.load_study(study_name=name, storage=Storage(location, must_exist=True).optuna)


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return found


def need(program, name):
    """Return the program's path; without one, skip the test, unless all must run."""
    if program is None:
        (pytest.fail if os.environ.get("STRUCTOPT_TEST_EVERYTHING") else pytest.skip)(
            f"{name} is not installed"
        )
    return str(program)
