"""Several processes at one new storage, or at one folder of results."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import optuna
import pytest
from helpers import only

import structopt
from structopt import InputError
from structopt.storage.storage import Storage, sole_writer

SWEEP = {"runs": 2, "budget": 50, "restrict": only("active"), "workers": 1}
COMPARE = {"samplers": ["random"], "trials": 2, "repeats": 1, "runs": 2, "budget": 50}


def studies_started_at_once(location, count=4):
    """Threads race as processes do, since each has a connection of its own."""
    together = threading.Barrier(count)

    def start(number):
        together.wait()
        with Storage(location) as storage:
            study = storage.patiently(
                lambda: optuna.create_study(storage=storage.optuna, study_name=str(number))
            )
            storage.patiently(lambda: study.add_trial(optuna.trial.create_trial(value=number)))

    with ThreadPoolExecutor(count) as pool:
        list(pool.map(start, range(count)))
    with Storage(location) as storage:
        studies = optuna.get_all_study_summaries(storage.optuna)
    return sorted(study.best_trial.value for study in studies)


@pytest.mark.parametrize("location", ["new.db", "sqlite:///in/a/new/folder", "deep/new.journal"])
def test_studies_that_start_at_once_on_a_new_storage_all_run(location):
    assert studies_started_at_once(location) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("problem", "other"),
    [("bbob:f1:d2", {"seed": 1}), ("bbob:f1:d2", {}), ("bbob:f2-3:d2", {"runs": 3})],
    ids=["another seed", "the same", "a problem that the first has yet to reach"],
)
def test_a_second_sweep_of_a_table_is_refused(problem, other):
    def meanwhile(*_):
        with pytest.raises(InputError, match="another sweep is writing bbob_f"):
            structopt.sweep(problem, Path("out/../out").resolve(), **SWEEP | other)

    tables = structopt.sweep("bbob:f1-2:d2", "out", progress=meanwhile, **SWEEP)
    stored = structopt.read_tables("out")
    assert [t.scores.tolist() for t in stored] == [t.scores.tolist() for t in tables]


def test_sweeps_of_other_problems_share_a_folder():
    def meanwhile(*_):
        structopt.sweep("bbob:f2:d2", "out", **SWEEP)

    structopt.sweep("bbob:f1:d2", "out", progress=meanwhile, **SWEEP)
    assert [table.name for table in structopt.read_tables("out")] == ["bbob:f1:d2", "bbob:f2:d2"]


@pytest.mark.parametrize("seed", [0, 1])
def test_a_second_comparison_is_refused_until_the_first_has_ended(seed, caplog):
    def second(*_):
        return structopt.compare("bbob:f1:d2", out="out", seed=seed, **COMPARE)

    def meanwhile(*_):
        with pytest.raises(InputError, match="another comparison"):
            second()

    first = structopt.compare("bbob:f1:d2", out="out", progress=meanwhile, **COMPARE)
    assert structopt.Comparison.load("out").traces == first.traces
    assert second().reused_searches == 1 - seed
    assert ("keeps 1 other" in caplog.text) == bool(seed)


def test_of_writers_that_start_together_one_goes_on():
    together, ended = threading.Barrier(3), threading.Barrier(3)

    def write(_):
        together.wait()
        try:
            with sole_writer(Path("out"), ["a"], "sweep"):
                ended.wait(60)
        except InputError:
            ended.wait(60)
            return False
        return True

    with ThreadPoolExecutor(3) as pool:
        assert sum(pool.map(write, range(3))) == 1
    assert not list(Path().glob("out/*"))


def test_a_killed_writer_frees_its_files():
    program = (
        "import pathlib, sys; from structopt.storage.storage import sole_writer\n"
        "with sole_writer(pathlib.Path('out'), ['a'], 'sweep'): print(flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as writer:
        writer.stdout.readline()
        with pytest.raises(InputError), sole_writer(Path("out"), ["A"], "sweep"):
            pass
        os.kill(writer.pid, signal.SIGKILL)
    with sole_writer(Path("out"), ["a"], "sweep"):
        assert len(list(Path("out").rglob("*.files"))) == 1
