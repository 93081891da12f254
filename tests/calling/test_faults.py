"""A failure of the machine stops the run, and is not stored as a point's."""

import contextlib
import errno
import os
import resource
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import ROOT, program, wait_until

import structopt
from structopt import Command, Problem, RunError

BOX = [(-5, 5)] * 2


def answer(fun, workers=None):
    with Problem(fun, BOX, on_error="worst").open_calls(workers) as calls:
        return dict(calls(np.zeros((1, 2))))[0]


def shell(script, **options):
    return Command(["sh", "-c", script, "sh", "{x}"], **options)


def fill(x):
    Path("/dev/full").write_text("1")


def wrapped(x):
    try:
        fill(x)
    except OSError:
        raise ValueError("no mesh") from None


def open_many(x):
    resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64))
    return [os.open(os.devnull, os.O_RDONLY) for _ in range(99)]


BIG_TABLE = "create table t as select zeroblob(400000)"
BIG_FILE = "head -c 400000 /dev/zero > big"


def limited(write):
    def fun(x):
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
        write()

    return fun


def refused(code):
    def fun(x):
        raise OSError(code, os.strerror(code))

    return fun


@pytest.mark.parametrize(
    ("fun", "words"),
    [
        (fill, "No space"),
        (wrapped, "no mesh"),
        (open_many, "Too many open files"),
        (refused(errno.EDQUOT), "quota"),
        (refused(errno.ENOMEM), "memory"),
        (shell("cat /etc/passwd > /dev/full"), "No space"),
        (shell("cat /etc/passwd > /dev/full; echo 1.2"), "No space"),
        (shell("kill -TERM $$"), "SIGTERM"),
        (lambda x: os.kill(os.getpid(), signal.SIGTERM), "SIGTERM"),
        (shell("kill -HUP $PPID; exit 129"), "SIGHUP"),
        (limited(lambda: np.save("big.npy", np.zeros(50_000))), "written|too large"),
        (limited(lambda: sqlite3.connect("big.db").execute(BIG_TABLE)), "disk"),
        (limited(lambda: subprocess.run(BIG_FILE, shell=True, check=True)), "153|XFSZ"),
    ],
)
def test_the_run_stops(fun, words):
    with pytest.raises(RunError, match=f"(?s)fault of the machine.*({words})"):
        answer(fun)


@pytest.mark.parametrize(
    "fun",
    [
        shell("kill -KILL $$"),
        shell("exit 1"),
        refused(errno.ENOENT),
        shell("sleep 5 & p=$!; kill $p; wait $p; exit $?"),
        shell("exit 130"),
        shell(f"ulimit -f 1; {BIG_FILE}"),
        lambda x: subprocess.run(["sh", "-c", "kill $$"], check=True),
    ],
)
def test_a_points_own_failure_stays_one(fun):
    assert answer(fun).error


def test_files_that_cannot_be_copied_stop_the_run():
    Path("mesh").mkdir()
    Path("mesh/big").write_bytes(bytes(200_000))
    command = shell("echo 1", files="mesh")

    def fun(x):
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
        return command(x)

    with pytest.raises(RunError, match=r"fault of the machine.*File too large"):
        answer(fun)


def test_an_answer_that_a_limit_has_cut_is_not_read():
    command = shell("trap '' XFSZ; (head -c 99997 /dev/zero; echo; echo 1.2e-9) 2>&-; true")

    def fun(x):
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_001, 100_001))
        return command(x)

    with pytest.raises(RunError, match="limit on a file's size"):
        answer(fun)


SMALL_DISK = """import os, pathlib, sys, structopt
def solve(**options):
    return structopt.minimize(fun, [(-5, 5)] * 2, budget=24, on_error="worst", **options)
script = '''test -e ../../../flood && cat /dev/zero > junk 2>&-
awk "BEGIN { print ($1 - 1) ^ 2 + ($2 - 1) ^ 2 }" 2>/dev/null; exit STATUS'''
for status in "0", "$?":
    fun = structopt.Command(["sh", "-c", script.replace("STATUS", status), "sh", "{x}"])
    log, flood = f"{len(status)}.log", pathlib.Path("flood")
    try:
        solve(checkpoint=log, callback=lambda result: flood.touch())
        sys.exit("it went on")
    except structopt.RunError as error:
        assert "is full" in str(error), error
    flood.unlink()
    resumed, unbroken = solve(checkpoint=log), solve()
    assert (resumed.fun, resumed.failures, resumed.reused) == (unbroken.fun, 0, 6), resumed
"""


def test_a_run_that_fills_its_scratch_disk_resumes_as_the_unbroken_one(folder):
    Path("disk").mkdir()
    mount = [
        "unshare",
        "-rm",
        "sh",
        "-c",
        'mount -t tmpfs -o size=256k none disk && exec "$@"',
        "-",
    ]
    if subprocess.run(["env", *mount, "true"]).returncode:
        pytest.skip("this user cannot mount a file system of its own")
    variables = os.environ | {"STRUCTOPT_SCRATCH": str(folder / "disk"), "PYTHONPATH": str(ROOT)}
    subprocess.run([*mount, sys.executable, "-c", SMALL_DISK], env=variables, check=True)


def test_a_signal_that_reaches_the_job_after_a_quick_call_stops_the_run():
    def fun(x):
        threading.Timer(0.5, os.kill, [os.getppid(), signal.SIGTERM]).start()
        subprocess.run(["sh", "-c", "kill $$"], check=True)

    with pytest.raises(RunError, match="SIGTERM"):
        answer(fun)


@pytest.mark.parametrize(
    ("sent", "order"), [(signal.SIGTERM, -1), (signal.SIGHUP, -1), (signal.SIGTERM, 1)]
)
def test_a_signal_to_the_whole_job_leaves_a_run_that_resumes(folder, sent, order):
    body = f"""import signal, time
signal.signal({int(sent)}, lambda *_: sys.exit(1))
if os.path.exists({str(folder / "hang")!r}):
    open({str(folder / "hanging")!r}, "w")
    time.sleep(600)
print(sum((float(x) - 1) ** 2 for x in sys.argv[1:]))"""
    command, before = Command([program("sim", body), "{x}"]), psutil.Process().children(True)

    def solve(**options):
        return structopt.minimize(command, BOX, budget=12, on_error="worst", **options)

    def end_job():
        wait_until(Path("hanging").exists)
        time.sleep(1)
        for process in [p for p in psutil.Process().children(True) if p not in before][::order]:
            with contextlib.suppress(psutil.Error):
                process.send_signal(sent)
                time.sleep(0.15 * (order < 0))

    threading.Thread(target=end_job, daemon=True).start()
    with pytest.raises(RunError, match=sent.name):
        solve(checkpoint="run.log", callback=lambda result: Path("hang").touch())
    Path("hang").unlink()
    resumed = solve(checkpoint="run.log")
    assert (resumed.fun, resumed.failures, resumed.reused) == (solve().fun, 0, 6)
