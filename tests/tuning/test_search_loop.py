"""Studies that are resumed, restricted, interrupted or shared."""

import errno
import os
import random
import re
import resource
import signal
import sqlite3
import subprocess
import threading
from pathlib import Path

import numpy as np
import optuna
import pytest
from helpers import COMMAND, history, in_process_of_its_own, load, only, small_study, wait_until

import structopt
from structopt import InputError

SAMPLERS = ["ga", "tpe", "random", "surrogate"]
SLOW_ENOUGH = ["tune", "bbob:f10:d10", "--runs", "6", "--trials", "60", "--validation-runs", "0"]


def stored_trials(file="structopt.journal"):
    return Path(file).read_bytes().count(b'"new_runs"') if Path(file).exists() else 0


def start(*arguments):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *arguments], **pipes)


@pytest.mark.parametrize("race", [False, True])
@pytest.mark.parametrize("sampler", SAMPLERS)
def test_a_resumed_study_has_the_trials_of_an_unbroken_one(sampler, race):
    options = {"sampler": sampler, "race": race, "runs": 8, "problem": "bbob:f8:d2"}
    for trials in (12, 24, 29, 31, 40):
        resumed = small_study(trials=trials, storage="s.journal", **options)
    unbroken = small_study(trials=40, **options)
    assert history(resumed.study) == history(unbroken.study)
    assert (resumed.best, resumed.search_runs) == (unbroken.best, unbroken.search_runs)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_a_start_is_run_once_through_two_resumes(sampler):
    for trials in (1, 13, 30):
        result = small_study(sampler=sampler, trials=trials, start="00110000011", storage="s.db")
    own = [t for t in result.study.trials if t.user_attrs["structure"] == "00110000011"]
    assert own[0].number == 0
    assert sum("fixed_params" in t.system_attrs for t in result.study.trials) == 1
    assert sum(t.user_attrs["new_runs"] for t in own) == 3


def test_a_trial_enqueued_through_optuna_is_run_once():
    study = small_study(trials=5, storage="s.journal").study
    study.enqueue_trial(vars(structopt.Structure.parse("11111111122")))
    for trials in (8, 20):
        study = small_study(trials=trials, storage="s.journal").study
    assert study.trials[5].user_attrs["structure"] == "11111111122"
    assert [t.state.name for t in study.trials] == ["COMPLETE"] * 20


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_two_free_modules_and_fifty_trials_end(sampler):
    result = small_study(sampler=sampler, restrict=only("active", "elitist"), trials=50)
    assert (result.trials, result.search_runs) == (50, 4 * 3)


def test_studies_that_run_at_once_are_each_as_alone():
    options = {"trials": 24, "runs": 3, "budget": 400, "validation_runs": 0, "workers": 2}
    order = []
    many = structopt.tune_many(
        "bbob:f1,8:d2", seed=[0, 1], separate=True, progress=order.append, **options
    )
    alone = [small_study(f"bbob:f{f}:d2", seed=seed) for f in (1, 8) for seed in (0, 1)]
    assert [history(t.study) for t in many] == [history(t.study) for t in alone]
    first_done = [progress.stage for progress in order].index("done")
    assert len({progress.study for progress in order[:first_done]}) > 1


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"problem": "bbob:f2:d2"}, "problem 'bbob:f1:d2', not 'bbob:f2:d2'"),
        ({"budget": 500}, "budget 400, not 500"),
        ({"seed": 1}, "seed 0, not 1"),
        ({"restrict": {"tpa": False}}, r"search space \(in tpa\)"),
        ({"sampler": "tpe"}, "sampler 'ga', not 'tpe'"),
        ({"race": True}, "race False, not True"),
    ],
)
def test_other_settings_are_refused_before_anything_is_written(change, words):
    small_study(trials=3, name="mine", storage="s.journal")
    before = Path("s.journal").read_bytes()
    with pytest.raises(InputError, match=words):
        small_study(name="mine", storage="s.journal", **change)
    assert Path("s.journal").read_bytes() == before


def test_a_changed_function_is_another_problem():
    options = {"trials": 2, "budget": 9, "name": "mine", "storage": "s.journal"}
    small_study(lambda x: x @ x, bounds="0:1x2", optimum=0, **options)
    with pytest.raises(InputError, match="other function values"):
        small_study(lambda x: 2 * x @ x, bounds="0:1x2", optimum=0, **options)


def test_one_problem_whose_function_has_changed_is_noticed_too():
    scale = [1]
    problem = structopt.Problem(lambda x: scale[0] * x @ x, "0:1x2", optimum=0)
    options = {"trials": 2, "budget": 9, "name": "mine", "storage": "s.journal"}
    small_study(problem, **options)
    scale[0] = 2
    with pytest.raises(InputError, match="other function values"):
        small_study(problem, **options)


def test_a_target_that_nothing_reaches_leaves_scores_plots_and_importances_working():
    study = small_study("bbob:f24:d10", budget=100, storage="s.journal").study
    trials = sorted(study.trials, key=lambda trial: trial.value)
    assert np.isfinite([trial.value for trial in trials]).all()
    errors = [trial.user_attrs["median_error"] for trial in trials]
    assert errors == sorted(errors)
    assert all("ert" not in trial.user_attrs for trial in trials)
    assert len(optuna.visualization.plot_optimization_history(study).data[0].y) == 24
    assert sum(optuna.importance.get_param_importances(study).values()) == pytest.approx(1)


def test_each_batch_is_on_disk_before_the_next_starts():
    def check(progress):
        assert stored_trials("s.journal") == progress.finished

    assert small_study(storage="s.journal", progress=check).trials == 24


def test_kills_lose_nothing():
    """A small form of scripts/experiments/kills.py."""
    rng = random.Random(0)
    for _ in range(3):
        goal = stored_trials() + rng.randint(1, 8)
        with start(*SLOW_ENOUGH) as driver:
            seen = wait_until(lambda goal=goal: stored_trials() >= goal and stored_trials())
            driver.kill()
        trials = load("structopt.journal").trials
        assert seen - 1 <= len(trials) < 60  # the last line may have been half written
        assert {trial.state.name for trial in trials} == {"COMPLETE"}
    Path("structopt.journal.lock").unlink(missing_ok=True)
    os.symlink(Path("structopt.journal").resolve(), "structopt.journal.lock")
    os.utime("structopt.journal.lock", (0, 0), follow_symlinks=False)  # Optuna's, from long ago
    with open("structopt.journal", "ab") as journal:
        journal.write(b'{"op_code":4,"worker_id":"half a li')
    assert in_process_of_its_own(*SLOW_ENOUGH).status == 0
    unbroken = small_study("bbob:f10:d10", runs=6, trials=60, budget=None)
    assert history(load("structopt.journal")) == history(unbroken.study)


def test_ctrl_c_shows_the_best_so_far_and_a_second_driver_is_refused(cli):
    arguments = ["tune", "bbob:f10:d10", "--trials", "100000"]
    with start(*arguments) as driver:
        wait_until(lambda: stored_trials() >= 2)
        try:
            assert cli(*arguments).is_refusal("another process is running")
        finally:
            driver.send_signal(signal.SIGINT)
        out, err = driver.communicate(timeout=60)
    assert driver.returncode == 130
    assert re.search(r"best so far, after \d+ trials, is .*CMA-ES", out)
    assert "Traceback" not in err
    assert {trial.state.name for trial in load("structopt.journal").trials} == {"COMPLETE"}


@pytest.mark.parametrize(("file", "limit"), [("s.journal", 20_000), ("s.db", 160_000)])
def test_a_full_disk_corrupts_nothing(file, limit):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    unbroken = small_study()
    command = ["tune", "bbob:f1:d2", "--trials", 24, "--runs", 3, "--budget", 400]
    command += ["--validation-runs", 0, "--storage", file]
    full = in_process_of_its_own(*command, preexec_fn=small_disk)
    assert full.status == 1
    assert f"{file} failed" in full.err
    assert "Traceback" not in full.err
    assert file == "s.db" or os.strerror(errno.EFBIG) in full.err
    assert 0 < len(load(file).trials) < 24
    assert history(small_study(storage=file).study) == history(unbroken.study)


def test_the_search_waits_for_a_reader_of_sqlite():
    small_study(trials=2, storage="s.db")
    reader = sqlite3.connect("s.db", check_same_thread=False)
    reader.execute("BEGIN")
    reader.execute("SELECT * FROM trials").fetchone()
    release = threading.Timer(3, reader.close)  # longer than SQLite's own wait
    release.start()
    assert history(small_study(storage="s.db").study) == history(small_study().study)
    assert release.finished.is_set()
