"""Stored results are reused for the same code, and never for other code."""

import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import Recorded, only, small_study

import structopt
from structopt import InputError
from structopt.storage.storage import Storage
from structopt.storage.transfer import copy_studies
from structopt.tuning.staleness import TRUST

HEAD = """import numpy as np
rng = np.random.default_rng()
def sphere(x, centre=1): return float(np.sum((x - centre) ** 2))
def outside(): return float(open("k.txt").read())
"""
# In each, K is edited from 1 to 2. Those that call `outside` keep their code.
EDITS = {
    "noisy": "def f(x): return sphere(x, K) + 100 * rng.normal()",
    "NaN on half": "def f(x): return np.nan if x[0] > 0 else sphere(x, -K)",
    "offset": "def f(x): return 1e10 + sphere(x, K)",
    "in a corner": "def f(x): return -K if x[0] < -4.999 < x[1] < -4.998 else sphere(x)",
    "counted": "s = {'n': 0, 'k': K}\ndef f(x): s['n'] += 1; return s['k'] * rng.random()",
    "file, offset": "def f(x): return 1e10 + sphere(x, outside())",
    "file, NaN on half": "def f(x): return np.nan if x[0] > 0 else sphere(x, -outside())",
    "file, near the best": "def f(x): return sphere(x, -3) + (sphere(x, -3) < 1) * -outside()",
    "file, noisy": "def f(x): return sphere(x, outside()) + 1e-3 * rng.normal()",
}
PROBLEM = ["user.py:f", "--bounds", "-5:5x2", "--budget", 120, "--runs", 2, "--json"]
TUNE = ["tune", *PROBLEM, "--trials", 2, "--validation-runs", 0, "--workers", 1]
NARROW = [f"--restrict={name}={value}" for name, value in only("active").items()]
SWEEP = ["sweep", *PROBLEM, "--out", "out", "--workers", 1, *NARROW]
COMPARE = ["compare", *PROBLEM, "--out", "out", "--sampler", "random", "--trials", 1]
COMPARE += ["--repeats", 1, "--workers", 1]
TINY = {"trials": 2, "budget": 60, "bounds": "-5:5x2", "storage": "s.journal", "workers": 1}


def write(source, k, file="user.py"):
    Path(file).write_text(HEAD + source.replace("K", str(k)))
    Path("k.txt").write_text(str(k))


@pytest.mark.parametrize("source", EDITS.values(), ids=EDITS)
def test_an_edited_function_gets_a_study_of_its_own(cli, source):
    write(source, 1)
    first, again = cli(*TUNE), cli(*TUNE)
    old = first.json["study"]
    assert (first.json["reused_trials"], again.json["reused_trials"]) == (0, 2)
    assert "stored already" in again.err
    write(source, 2)
    assert cli(*TUNE, "--name", old).is_refusal("cannot resume", "'f' with other")
    edited = cli(*TUNE)
    assert edited.json["reused_trials"] == 0
    assert f"beside {old!r}" in edited.err
    assert cli(*TUNE).json["study"] == edited.json["study"]
    write(source + "\n# as it was", 1)
    assert cli(*TUNE).json["study"] == old


@pytest.mark.parametrize("form", ["noisy", "offset", "file, near the best"])
def test_a_sweep_is_refused_and_a_comparison_starts_anew(cli, form):
    write(EDITS[form], 1)
    for command, key, count in ((SWEEP, "reused_rows", 2), (COMPARE, "reused_searches", 1)):
        first, again = cli(*command), cli(*command)
        assert (first.json[key], again.json[key]) == (0, count)
        assert "stored already" in again.err
    write(EDITS[form], 2)
    assert cli(*SWEEP).is_refusal("'f' with other", "another folder")
    edited = cli(*COMPARE)
    assert (edited.json["reused_searches"], "Searching anew" in edited.err) == (0, True)
    assert cli(*COMPARE).json["reused_searches"] == 1


@pytest.mark.parametrize(
    "source",
    [
        "n = 0\ndef f(x):\n global n\n n += 1\n return sphere(x)",
        "def f(x):\n f.calls += 1\n return sphere(x)\nf.calls = 0",
        "known = {}\ndef f(x): return known.setdefault(x.tobytes(), sphere(x))",
        "good = []\ndef f(x):\n if sphere(x) < 1: good.append(x)\n return sphere(x)",
        "m = None\ndef f(x):\n global m\n m = m or [rng.random()]\n return sphere(x)",
        "def f(x): return sphere(x) + rng.standard_cauchy()",
        "def f(x): return sphere(x) + rng.integers(2)",
        "def f(x): return sphere(x) * (1 + 1e-8 * rng.normal())",
    ],
    ids=["counter", "attribute", "cache", "log", "lazy", "heavy tails", "a coin", "faint noise"],
)
def test_a_function_with_state_or_noise_resumes(cli, source):
    # Noise is seeded, but differently for each load of the file.
    for seed, reused in enumerate([(0, 2), (2, 2)]):
        write(f"rng = np.random.default_rng({seed})\n{source}", 1)
        assert (cli(*TUNE).json["reused_trials"], cli(*TUNE).json["reused_trials"]) == reused


@pytest.mark.parametrize(
    "source",
    ["import part\ndef f(x): return part.g(x)", "def f(x):\n from part import g\n return g(x)"],
    ids=["at the top", "late"],
)
def test_an_edit_in_a_sibling_module_counts(cli, source, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path[:])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for run, (k, reused) in enumerate([(1, 0), (1, 2), (2, 0)]):
        write("def g(x): return sphere(x, K) + 100 * rng.normal()", k, "part.py")
        write(f"{source}\n# {run}", 1)
        try:
            assert cli(*TUNE).json["reused_trials"] == reused
        finally:
            sys.modules.pop("part", None)


def test_python_is_told_of_a_resume(caplog):
    function = Recorded()
    assert (small_study(function, **TINY).reused_trials, caplog.messages) == (0, [])
    assert small_study(function, **TINY | {"trials": 3}).reused_trials == 2
    assert "reusing its 2 trials" in caplog.text


def test_the_user_can_vouch_for_an_edit_that_changes_no_value(cli, monkeypatch):
    named = [*TUNE, "--name", "mine"]
    write("def f(x): return sphere(x)", 1)
    cli(*named)
    write("def f(x): return abs(sphere(x))", 1)
    assert cli(*named).is_refusal("other code or data", TRUST)
    monkeypatch.setenv(TRUST, "1")
    trusted = cli(*named, "--trials", 3)
    assert (trusted.json["reused_trials"], "Warning" in trusted.err) == (2, True)
    write("def f(x): return sphere(x, 2)", 1)
    assert cli(*named).is_refusal("other function values")
    monkeypatch.delenv(TRUST)
    write("def f(x): return abs(sphere(x))", 1)
    assert cli(*named).json["reused_trials"] == 3


def test_an_edited_held_out_function_is_validated_again(cli):
    write("def f(x): return sphere(x)", 1)
    command = [*TUNE, "--validation-runs", 2, "--validate-on", "held.py:f", "--optimum", 0]
    errors = []
    for k in (1, 1, 2):
        write("def f(x): return sphere(x) + 1000 * K + rng.random()", k, "held.py")
        errors.append(cli(*command).json["validation"]["median_error"])
    assert errors[0] == errors[1] < 2000 < errors[2]


def test_an_edited_algorithm_gets_a_study_of_its_own():
    def algorithm(seed_shift):
        class Guess(structopt.Algorithm):
            name, space, default = "guess", {"n": structopt.Choice((1, 2))}, {"n": 1}

            def minimize(self, function, domain, configuration, seed):
                function(np.random.default_rng(seed + seed_shift).random(2))

        return Guess()

    studies = [small_study(algorithm=algorithm(k), trials=2, storage="s.db") for k in (0, 0, 1)]
    assert [study.reused_trials for study in studies] == [0, 2, 0]


def test_a_fetched_study_of_other_code_is_not_merged():
    for k in (1, 2):
        options = TINY | {"storage": f"{k}.journal", "name": "mine"}
        small_study(lambda x, k=k: 1e10 + k * x @ x, **options)
    with pytest.raises(InputError, match="started for other code"):
        copy_studies(Storage("2.journal"), Storage("1.journal"))


def test_a_rare_outlier_does_not_end_an_interrupted_study():
    rng = np.random.default_rng(0)

    def function(x):
        return x @ x - 1000 * (rng.random() < 0.02)

    def interrupt(progress):
        if progress.finished:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        small_study(function, progress=interrupt, **TINY)
    assert small_study(function, **TINY).reused_trials == 1
