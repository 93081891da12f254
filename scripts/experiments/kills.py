"""Kill the driver with SIGKILL at random moments, resume, and compare with an unbroken study.

Usage: kills [KILLS [SUFFIX...]], by default 25 kills for each of .journal and .db (SQLite).
"""

import json
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import optuna

from structopt.storage.storage import Storage

KILLS = int(sys.argv[1]) if sys.argv[1:] else 25
SUFFIXES = sys.argv[2:] or [".journal", ".db"]
TUNE = [sys.executable, "-m", "structopt", "tune", "bbob:f10:d5", "--runs", "16", "--json"]

rng = random.Random(0)


def trials_in(file):
    storage = Storage(file).optuna
    names = optuna.get_all_study_names(storage)
    trials = optuna.load_study(study_name=names[0], storage=storage).trials if names else []
    return [(t.state.name, t.params, t.values, t.user_attrs) for t in trials]


def finish(file):
    result = json.loads(
        subprocess.check_output([*TUNE, "--storage", file], stderr=subprocess.DEVNULL)
    )
    return result | {"storage": None}, trials_in(file)


def kill_soon(file):
    """Kill at a random time after the next write, and return whether it was still running."""
    size = file.stat().st_size if file.exists() else 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([*TUNE, "--storage", file], **quiet) as driver:
        while driver.poll() is None and not (file.exists() and file.stat().st_size > size):
            time.sleep(0.002)
        time.sleep(rng.expovariate(1 / 0.2))
        driver.kill()
    return driver.returncode != 0


def survive_kills(folder, suffix, unbroken):
    kills = studies = 0
    while kills < KILLS:
        studies += 1
        file, before = Path(folder, f"{studies}{suffix}"), []
        while kills < KILLS and kill_soon(file):
            kills += 1
            after = trials_in(file)
            assert after[: len(before)] == before, "a finished trial was lost"
            assert {trial[0] for trial in after} <= {"COMPLETE"}, "a trial was left running"
            before = after
            print(f"{file.name}: kill {kills} left {len(after)} trials", flush=True)
        assert finish(file) == unbroken, "the result differs"
        print(f"{file.name}: the same result as the unbroken study", flush=True)


with tempfile.TemporaryDirectory() as folder:
    unbroken = finish(Path(folder, "unbroken.journal"))
    for suffix in SUFFIXES:
        survive_kills(folder, suffix, unbroken)
