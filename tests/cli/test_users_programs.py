"""A user's function that is a whole program: it exits, crashes, prints and starts threads."""

import os
import platform
import subprocess
from pathlib import Path

import pytest
from helpers import COMMAND, in_process_of_its_own, load

BOX = ("--bounds", "-1:1x2", "--optimum", -1)
FAILS_LATE = """
import ctypes, itertools, os, pathlib, sys, typer
calls = itertools.count()
def f(x):
    if next(calls) == 300:
        pathlib.Path("point").write_text(str(x.tolist()))
        {}
    return float(x @ x)
"""
TUNE = ("tune", "mine.py:f", *BOX, "--runs", 1, "--budget", 20)


def assert_reported(outcome, cause):
    assert (outcome.status, outcome.out) == (1, "")
    assert cause in outcome.err
    assert f"at the point x = {Path('point').read_text()}" in outcome.err
    assert {trial.state.name for trial in load("structopt.journal").trials} == {"COMPLETE"}


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        ("sys.exit()", "called sys.exit(None)"),
        ("sys.exit(130)", "called sys.exit(130)"),
        ("raise EOFError('no more data')", "EOFError: no more data"),
        ("raise BrokenPipeError(32, 'the solver left')", "the solver left"),
        ("raise typer.Exit()", "Exit"),
    ],
)
def test_an_exception_is_never_taken_for_one_of_ours(cli, ending, cause, workers):
    Path("mine.py").write_text(FAILS_LATE.format(ending))
    assert_reported(cli(*TUNE, "--workers", workers), cause)


@pytest.mark.parametrize(
    ("ending", "cause", "workers"),
    [
        ("ctypes.string_at(0)", "SIGSEGV", 1),
        ("os.abort()", "SIGABRT", 2),
        pytest.param(
            "ctypes.CDLL(None).exit(0)",
            "Fortran's STOP",
            1,
            marks=pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="it needs glibc"),
        ),
    ],
)
def test_a_crash_is_named_with_its_point(ending, cause, workers):
    Path("mine.py").write_text(FAILS_LATE.format(ending))
    assert_reported(in_process_of_its_own(*TUNE, "--workers", workers), cause)


def test_a_compiled_function_that_overflows_its_stack_is_named_with_its_point():
    Path("mine.py").write_text(
        "import numba, numpy as np\n"
        "@numba.njit('f8(f8)')\n"
        "def down(v):\n    return 0.0 if v > 5 else np.sin(down(v * 0.5))\n"
        "@numba.njit\n"
        "def f(x):\n    return down(x[0]) if x[0] > 0.5 else -x[0]\n"
    )
    outcome = in_process_of_its_own("evaluate", "default", "mine.py:f", *BOX, "--workers", 1)
    assert outcome.status == 1
    assert "SIGSEGV" in outcome.err
    assert float(outcome.err.split("x = [")[1].split(",")[0]) > 0.5


def test_nothing_that_a_program_prints_gets_into_the_json():
    Path("mine.py").write_text(
        "import argparse, atexit, ctypes, os, subprocess, sys\n"
        "os.system('echo on import'); atexit.register(print, 'at exit')\n"
        "def f(x):\n"
        "    argparse.ArgumentParser().parse_args()\n"
        "    subprocess.run(['echo', 'a child']); ctypes.CDLL(None).puts(b'from C')\n"
        "    print('bypass', file=sys.__stdout__)\n"
        "    return 0\n"
    )
    outcome = in_process_of_its_own(
        "evaluate", "default", "mine.py:f", *BOX, "--runs", 1, "--budget", 2, "--json"
    )
    assert outcome.json["problem"] == "f"
    assert {"on import", "at exit", "a child", "from C", "bypass"} <= set(outcome.err.splitlines())


def test_a_reader_that_has_left_causes_no_traceback():
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*COMMAND, "--version"], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (1, b"")


@pytest.mark.parametrize("name", ["calls_it_compiled", "calls_it_from_python"])
def test_a_parallel_function_works_with_the_workqueue_layer(name):
    Path("mine.py").write_text(
        "import numba\n"
        "@numba.njit(parallel=True)\n"
        "def f(x):\n    total = 0.0\n"
        "    for i in numba.prange(2000):\n        total += x[i % 2] ** 2\n    return total\n"
        "def calls_it_from_python(x):\n    return f(x)\n"
        "calls_it_compiled = numba.njit(calls_it_from_python)\n"
    )
    layer = os.environ | {"NUMBA_THREADING_LAYER": "workqueue", "NUMBA_NUM_THREADS": "2"}
    options = ("--bounds", "-1:1x2", "--optimum", 0, "--runs", 6, "--workers", 3, "--json")
    outcome = in_process_of_its_own("evaluate", "default", f"mine.py:{name}", *options, env=layer)
    assert outcome.json["results"][0]["successes"] == 6
