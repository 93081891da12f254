"""What tests in several folders share."""

import itertools
import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import optuna
import psutil
import pytest

import structopt
from structopt.algorithms.built_in import _BUILT_IN, find_algorithm
from structopt.storage.storage import Storage
from structopt.tuning.space import SearchSpace

ROOT = Path(__file__).parent.parent
ALGORITHMS = list(_BUILT_IN)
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


def program(path, body):
    """Write an executable Python script, and return its path."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!{sys.executable} -S\nimport os, sys\n{body}\n")
    path.chmod(0o755)
    return path


def is_running(pid):
    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def need(program, name):
    """Return the program's path; without one, skip the test, unless all must run."""
    if program is None:
        (pytest.fail if os.environ.get("STRUCTOPT_TEST_EVERYTHING") else pytest.skip)(
            f"{name} is not installed"
        )
    return str(program)


def configurations(algorithm, count):
    """Return the default and random configurations."""
    space = SearchSpace(find_algorithm(algorithm))
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    return [space.read("default"), *(space.suggest(study.ask()) for _ in range(count - 1))]


def only(*free):
    """Return restrictions that switch all other modules off."""
    return {name: d.choices[0] for name, d in structopt.SEARCH_SPACE.items() if name not in free}


def made_up_table(seed):
    """Return 729 scores with main effects, interactions and a little noise."""
    rng = np.random.default_rng(seed)
    digits = np.indices([3] * 6).reshape(6, -1)
    logs = sum(rng.normal(size=3)[own] for own in digits) + rng.normal(0, 0.05, 3**6)
    logs += sum(rng.normal(0, 0.5, (3, 3))[a, b] for a, b in itertools.pairwise(digits))
    return structopt.Table(f"table {seed}", dict.fromkeys("uvwxyz", ("a", "b", "c")), np.exp(logs))


def two_processes(sampler):
    """Let two processes with one seed add 18 trials each to the study in shared.journal."""
    worker = """
import optuna, pathlib, time, structopt
optuna.logging.set_verbosity(optuna.logging.ERROR)
from optuna.storages.journal import JournalFileBackend
journal = JournalFileBackend(str(pathlib.Path("shared.journal").resolve()))
storage = optuna.storages.JournalStorage(journal)
study = optuna.load_study(study_name=None, storage=storage, sampler=SAMPLER(0))
pathlib.Path(f"ready-{time.time_ns()}").touch()
while len(list(pathlib.Path().glob("ready-*"))) < 2:
    time.sleep(0.01)
study.optimize(lambda t: sum(t.suggest_int(f"gene {k}", 0, 2) for k in range(20)), 18)
"""
    workers = [
        subprocess.Popen([sys.executable, "-c", worker.replace("SAMPLER", f"structopt.{sampler}")])
        for _ in range(2)
    ]
    assert [process.wait(120) for process in workers] == [0, 0]


class CountingStorage(optuna.storages.InMemoryStorage):
    reads = 0

    def get_trial(self, trial_id):
        self.reads += 1
        return super().get_trial(trial_id)

    def get_all_trials(self, *arguments, **options):
        trials = super().get_all_trials(*arguments, **options)
        self.reads += len(trials)
        return trials
