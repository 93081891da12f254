"""Workers, timeouts and failures, with real processes."""

import contextlib
import ctypes
import importlib
import math
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import is_running, program, small_study, wait_until

import structopt
from structopt import Command, InputError, Problem, RunError, ray_start

pytestmark = pytest.mark.usefixtures("temporary")

BOX = [(-9, 9)]
# A child, an orphan, and a daemon in a session of its own; then it hangs.
FAMILY = """import subprocess, time
note = lambda pid: print(pid, file=open(sys.argv[1], "a"), flush=True)
note(subprocess.Popen(["sleep", "600"]).pid)
for detached in (False, True):
    if not os.fork():
        note(subprocess.Popen(["sleep", "600"], start_new_session=detached).pid)
        os._exit(0)
    os.wait()
print("still meshing", file=sys.stderr, flush=True)
note(os.getpid())
time.sleep(600)"""


@pytest.fixture(autouse=True)
def no_keeper_is_left():
    yield
    for child in psutil.Process().children():
        with contextlib.suppress(psutil.Error):
            assert "processes.keeper" not in " ".join(child.cmdline())


def answers(fun, xs, workers=None, **options):
    with Problem(fun, BOX, **options).open_calls(workers) as calls:
        found = dict(calls(np.array(xs, float)[:, None]))
    return [found[row] for row in range(len(xs))]


def family():
    return Path("pids").read_text().split() if Path("pids").exists() else []


def unreliable(x):
    match x[0]:
        case 1:
            raise KeyError("no mesh")
        case 2:
            signal.signal(signal.SIGSEGV, signal.SIG_DFL)
            ctypes.string_at(0)
        case 3:
            os._exit(7)
        case 4:
            sys.exit("gave up")
        case 5:
            ctypes.PyDLL(None).sleep(600)  # it holds the GIL
    return x[0]


def test_the_result_does_not_depend_on_the_workers():
    centre = np.array([1, 2])

    def solve(workers):
        found = structopt.minimize(
            lambda x: (x - centre) @ (x - centre), BOX * 2, target=0.01, seed=1, workers=workers
        )
        return found.x.tolist(), found.fun, found.nfev

    with ThreadPoolExecutor(3) as threads, multiprocessing.get_context("fork").Pool(2) as pool:
        results = [solve(w) for w in (None, 1, 3, -1, map, threads.map, pool.imap_unordered)]
    assert results == results[:1] * 7


def test_calls_run_at_once_without_numba(folder):
    def meet(x):
        (folder / str(os.getpid())).touch()
        while len(os.listdir(folder)) < 4:
            time.sleep(0.01)
        return "numba" in sys.modules

    assert [answer.value for answer in answers(meet, range(8), 4, timeout=120)] == [0] * 8
    assert len(os.listdir()) == 4


@pytest.mark.parametrize("workers", [None, 3, map])
def test_a_call_that_raises_or_dies_fails_alone(workers):
    found = answers(unreliable, [0, 1, 2, 6, 3, 4, 7], workers, on_error="worst")
    assert [answer.value for answer in found if answer.error is None] == [0, 6, 7]
    failed = [answer for answer in found if answer.error]
    causes = ["KeyError: 'no mesh'", "SIGSEGV", "status 7", "gave up"]
    for x, (answer, cause) in enumerate(zip(failed, causes, strict=True), 1):
        assert math.isnan(answer.value)
        assert cause in answer.error
        assert f"x = [{x}.0]" in answer.error


@pytest.mark.parametrize("workers", [None, 2, map])
def test_a_hang_fails_alone(workers):
    found = answers(unreliable, [5, 0, 6], workers, on_error="worst", timeout=1)
    assert "timeout=1 s" in found[0].error
    assert [answer.value for answer in found[1:]] == [0, 6]


@pytest.mark.parametrize(
    ("xs", "kind", "words"),
    [
        ([0, 1, 2, 5], KeyError, r"(?s)no mesh.*x = \[1.0\].*in unreliable"),
        ([2, 1], RunError, r"SIGSEGV.*x = \[2.0\]"),
        ([5, 1], RunError, r"timed out.*x = \[5.0\]"),
    ],
)
def test_by_default_the_first_failure_is_raised(xs, kind, words):
    with pytest.raises(kind, match=words):
        answers(unreliable, xs, 4, timeout=1)


def test_an_exception_keeps_its_class_or_else_its_text():
    class OwnError(Exception):
        pass

    def fail(x):
        raise OwnError("diverged", threading.Lock() if x[0] else None)

    with pytest.raises(OwnError):
        answers(fail, [0], 2)
    with pytest.raises(RuntimeError, match=r"OwnError.*diverged"):
        answers(fail, [1], 2)


def test_a_run_goes_on_past_crashes_and_stops_if_all_calls_fail():
    def cliff(x):
        return os._exit(1) if x[0] > 0.5 else x @ x

    found = structopt.minimize(cliff, BOX * 2, x0=[1, 1], target=1e-3, seed=0, on_error="worst")
    assert found.fun <= 1e-3
    failing = Command([program("sim", "sys.exit('no licence')"), "{x}"])
    found = structopt.minimize(failing, BOX, on_error="worst", workers=2, budget=10_000)
    assert not found.success
    assert found.nfev < 200
    assert "no licence" in found.message


@pytest.mark.parametrize("is_command", [True, False])
def test_a_timeout_ends_the_whole_family_at_once(folder, is_command):
    words = [program(folder / "sim", FAMILY), folder / "pids"]
    fun = Command([*words, "{0}"]) if is_command else lambda x: subprocess.call(words)
    with Problem(fun, BOX, timeout=2, on_error="worst").open_calls() as calls:
        [(_, answer)] = calls(np.zeros((1, 1)))
        assert [is_running(pid) for pid in family()] == [False] * 4
    assert ("still meshing" in answer.error) == is_command


def test_abandoned_calls_are_killed_and_the_next_are_answered(folder):
    words = [program(folder / "sim", FAMILY), folder / "pids"]
    with Problem(lambda x: x[0] or subprocess.call(words), BOX).open_calls(2) as calls:
        batch = calls(np.array([[0.0], [1], [2]]))
        assert next(batch)[0] == 1
        wait_until(lambda: len(family()) == 4)
        batch.close()
        assert not any(map(is_running, family()))
        assert [(row, answer.value) for row, answer in calls(np.array([[3.0]]))] == [(0, 3)]


def test_a_worker_that_dies_between_calls_fails_none():
    with Problem(lambda x: os.getpid(), BOX).open_calls(2) as calls:
        pid = int(dict(calls(np.zeros((1, 1))))[0].value)
        os.kill(pid, signal.SIGKILL)
        wait_until(lambda: not psutil.pid_exists(pid))
        assert dict(calls(np.zeros((1, 1))))[0].value != pid


@pytest.mark.parametrize(
    ("sent", "workers"), [(signal.SIGINT, 2), (signal.SIGKILL, 2), (signal.SIGKILL, None)]
)
def test_nothing_outlives_the_caller(folder, temporary, sent, workers):
    program("sim", FAMILY)
    Path("script.py").write_text(
        "import signal, structopt\n"  # and no guard of __main__
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"command = structopt.Command(['./sim', {str(folder / 'pids')!r}, '{{x}}'])\n"
        f"structopt.minimize(command, [(0, 1)], workers={workers})"
    )
    with subprocess.Popen([sys.executable, "script.py"], start_new_session=True) as caller:
        try:
            wait_until(lambda: len(family()) == 4 * (workers or 1))
            started = [child.pid for child in psutil.Process(caller.pid).children(recursive=True)]
        finally:
            os.killpg(caller.pid, sent)
    wait_until(lambda: not any(map(is_running, [*started, *family()])))
    assert not list(temporary.iterdir())


def test_a_killed_keeper_is_reported_and_its_workers_follow(folder, temporary):
    command = Command([program("sim", FAMILY), folder / "pids", "{0}"])

    def fun(x):
        threading.Thread(target=command, args=[x]).start()
        while len(family()) < 4:
            time.sleep(0.01)
        os.kill(os.getppid(), signal.SIGKILL)
        time.sleep(600)

    with pytest.raises(RunError, match="keeps the workers was killed by SIGKILL"):
        answers(fun, [0], 2, on_error="worst")
    child, orphan, daemon, itself = family()
    os.kill(int(daemon), signal.SIGKILL)  # only the keeper could have found it
    wait_until(lambda: not any(map(is_running, [child, orphan, itself])))
    wait_until(lambda: not list(temporary.iterdir()))


def test_a_module_with_a_c_library_is_imported_by_the_workers(folder, monkeypatch):
    Path("with_library.py").write_text(
        "import ctypes\nC = ctypes.CDLL(None)\ndef fun(x): return C.abs(int(x[0]))"
    )
    monkeypatch.syspath_prepend(folder)
    try:
        assert answers(importlib.import_module("with_library").fun, [-3], 2)[0].value == 3
    finally:
        del sys.modules["with_library"]


def test_a_vectorised_function_fails_row_by_row():
    found = answers(lambda x: [1 / int(x[0, 0])], [0, 2], vectorized=True, on_error="worst")
    assert "ZeroDivisionError" in found[0].error
    assert found[1].value == 0.5


@pytest.mark.parametrize("workers", [0, -2, 1.5, True, "dask", ThreadPoolExecutor(), lambda *_: []])
def test_other_workers_are_refused(workers):
    with pytest.raises(InputError, match="workers"):
        answers(sum, [0], workers)


@pytest.mark.parametrize("option", [{"workers": 2}, {"timeout": 1}, {"on_error": "worst"}])
def test_a_function_that_cannot_travel_is_refused_by_the_option(option):
    lock = threading.Lock()
    with pytest.raises(InputError, match=f"with {next(iter(option))}.*lock"):
        answers(lambda x: lock.locked(), [0], **option)


def test_a_function_that_cannot_be_loaded_is_no_failed_call():
    class Unloadable:
        def __call__(self, x):
            return 0

        def __reduce__(self):
            return open, ("missing table",)

    with pytest.raises(InputError, match=r"cannot load.*missing table"):
        answers(Unloadable(), [0], on_error="worst")


@pytest.mark.parametrize("option", [{"args": (1,)}, {"vectorized": True}, {"bounds": BOX * 2}])
def test_a_command_that_does_not_fit_its_problem_is_refused(option):
    with pytest.raises(InputError, match=r"neither args nor vectorized|put \{x1\}"):
        Problem(Command(["echo", "{0}"]), **{"bounds": BOX, "on_error": "worst"} | option)


def square_program():
    command = Command(["awk", "BEGIN { if ({n} == 2) exit 1; print {n} ^ 2 + ({a}) ^ 2 }"])
    bounds = {"a": (-1, 1), "n": (0, 3)}
    return Problem(command, bounds, integrality=["n"], optimum=0, timeout=60, on_error="worst")


def test_a_program_is_tuned_and_solved_alike_on_threads_and_on_ray():
    def results(solving, **where):
        study = small_study(square_program(), trials=2, runs=2, budget=20, **where)
        found = structopt.minimize(square_program(), budget=30, seed=0, workers=solving)
        return study.best.median_error, found.fun, found.nfev

    here = results(None, workers=2)
    with ray_start.environment(RAY_TMPDIR="/tmp"), ray_start.local_ray(2):
        assert results("ray", ray="auto") == here
        found = answers(unreliable, [2, 5, 6], "ray", on_error="worst", timeout=1)
    assert [answer.error is None for answer in found] == [False, False, True]


def test_without_a_ray_one_is_started_and_ends_with_its_calls(monkeypatch, folder):
    monkeypatch.setenv("RAY_TMPDIR", "/tmp")  # its sockets need a short path
    home = os.path.expanduser("~")
    command = Command([program("sim", FAMILY), folder / "pids", "{0}"])
    problem = Problem(lambda x: command(x) if x[0] else os.environ["HOME"] == home, BOX, timeout=99)
    with (
        problem.open_calls("ray") as calls,
        contextlib.closing(calls(np.array([[0.0], [1]]))) as batch,
    ):
        assert next(batch)[1].value == 1
        wait_until(lambda: len(family()) == 4)
    assert not ray_start.is_running()
    wait_until(lambda: not any(map(is_running, family())), 20)


@pytest.mark.parametrize(
    ("given", "seconds"), [("1m", 60), ("1.5 h", 5400), ("2", 2), (1e-5, 1e-5)]
)
def test_a_timeout_is_seconds_or_a_time_with_its_unit(given, seconds):
    assert structopt.Problem(sum, [(0, 1)], timeout=given).timeout == seconds


@pytest.mark.parametrize("given", ["soon", "0s", "-1m", 0, True])
def test_any_other_timeout_is_refused(given):
    with pytest.raises(structopt.InputError, match="timeout must be"):
        structopt.minimize(sum, [(0, 1)], timeout=given)
