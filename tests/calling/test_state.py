"""Workers solve the caller's problem, or say that they may not."""

import decimal
import importlib
import math
import multiprocessing
import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT

import structopt
from structopt import InputError, Problem, ResultWarning

MODEL = """import functools, threading
LOCK = threading.Lock()
DATA, TABLE = 1, {"lock": LOCK, "a": 0}
class Model:
    shift = 0
    def __init__(self): self.lock, self.gain = threading.Lock(), 0
    def __call__(self): return self.shift + self.gain
FIRST, SECOND = Model(), Model()
ACTIVE, SECOND.gain = FIRST, 6
def helper(extra=[0]): return extra[0]
def fun(x):
    with LOCK:
        return (x[0] - DATA - TABLE["a"] - ACTIVE() - helper()) ** 2
"""


@pytest.fixture
def imported(folder, monkeypatch):
    def load(source, where="."):
        Path(where).mkdir(exist_ok=True)
        Path(where, "model.py").write_text(source)
        monkeypatch.syspath_prepend(folder / where)
        return importlib.import_module("model")

    yield load
    sys.modules.pop("model", None)


def value(fun, workers=2, **options):
    with Problem(fun, [(-9, 9)], **options).open_calls(workers) as calls:
        [(_, answer)] = calls(np.zeros((1, 1)))
    return answer.value


@pytest.mark.parametrize("option", [{"workers": 2}, {"timeout": 60}])
def test_data_that_is_set_in_a_module_with_a_lock_is_solved_for(imported, option):
    model = imported(MODEL)
    model.DATA = 3
    found = structopt.minimize(model.fun, [(-9, 9)], target=1e-8, **option)
    assert found.x[0] == pytest.approx(3, abs=1e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("where", [".", "site-packages"])
@pytest.mark.parametrize(
    "change",
    [
        "pass",
        "model.DATA = np.float64(4)",
        "model.TABLE['a'] = 2",
        "model.Model.shift = 2",
        "model.FIRST.gain = 2",
        "model.ACTIVE = model.SECOND",
        "model.helper.__defaults__[0][0] = 2",
        "model.helper = lambda: 2",
        "model.Model.__call__ = lambda self: 2",
    ],
)
def test_what_is_changed_after_the_import_travels(imported, where, change):
    model = imported(MODEL, where)
    exec(change, {"model": model, "np": np})
    try:
        assert value(model.fun) == model.fun([0])
    except InputError as error:
        assert "ACTIVE" in change, error  # noqa: PT017


def test_an_object_with_slots_and_a_lock_keeps_its_values(imported):
    model = imported(
        "import dataclasses, threading\n@dataclasses.dataclass(slots=True)\n"
        "class Case:\n    load: float\n    lock: object\n"
        "CASE = Case(1, threading.Lock())\ndef fun(x): return CASE.load"
    )
    model.CASE.load = 8
    assert value(model.fun) == 8


def test_a_file_that_is_edited_after_the_import_does_not_count(imported):
    model = imported(MODEL)
    Path("model.py").write_text(MODEL.replace("** 2", "** 2 + 100").replace("= 1,", "= 50,"))
    assert value(model.fun) == 1


def test_a_module_that_the_function_imports_has_the_callers_state(imported):
    imported("DATA = 1").DATA = 5

    def fun(x):
        from model import DATA

        return DATA

    assert value(fun) == value(lambda x: importlib.import_module("model").DATA) == 5


def test_a_call_can_set_what_a_modules_functions_read(imported):
    model = imported("RATE = 1\ndef simulate(): return RATE")

    def fun(x):
        model.RATE = x[0] + 7
        return model.simulate()

    assert value(fun) == 7


def test_a_cached_function_has_the_callers_data(imported):
    model = imported("import functools\nDATA = 1\n@functools.cache\ndef load(): return DATA")
    model.DATA, load = 5, model.load
    assert value(lambda x: load()) == 5


def test_a_patched_library_travels(monkeypatch):
    monkeypatch.setattr(np.linalg, "det", lambda x: 40)
    monkeypatch.setattr(math, "tau", 2)
    assert value(lambda x: np.linalg.det(x) + math.tau) == 42


def test_a_c_library_is_named_as_what_may_differ(imported):
    model = imported("import ctypes\nC = ctypes.CDLL(None)\nN = 1\nfun = lambda x: C.abs(N)\n"
                     "def named(x): return fun(x)")  # fmt: skip
    model.N = -4
    with pytest.warns(ResultWarning, match=r"its own model\.C,"):
        assert value(model.named) == 4


def test_what_is_set_later_and_cannot_be_sent_is_refused(imported):
    model = imported(MODEL)
    model.DATA = model.Model()
    with pytest.raises(InputError, match=r"model\.DATA was set after the import"):
        value(model.fun, on_error="worst")


def settings(x):
    found = len(str(decimal.Decimal(1) / 3)) + 100 * (np.geterr()["under"] == "raise")
    return found + float(os.environ["GAIN"]) + float(Path("offset").read_text())


@pytest.mark.parametrize("kind", ["pool", "older processes", "threads"])
def test_the_settings_of_the_process_travel(monkeypatch, kind):
    with multiprocessing.get_context("fork").Pool(1) as pool, ThreadPoolExecutor(1) as threads:
        Path("later").mkdir()
        Path("later/offset").write_text("1000")
        monkeypatch.chdir("later")
        monkeypatch.setenv("GAIN", "10000")
        workers = {"pool": 2, "older processes": pool.map, "threads": threads.map}[kind]
        under = "ignore" if kind == "threads" and np.__version__ < "2" else "raise"
        with decimal.localcontext(prec=5), np.errstate(under=under):
            assert value(settings, workers) == settings(0) >= 11007


def test_a_warning_that_is_an_error_is_one_in_a_worker():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(UserWarning, match="no fit"):
            value(lambda x: warnings.warn("no fit", stacklevel=1) or 0)


def test_a_pool_with_an_initializer_keeps_its_own_folder(caplog, folder):
    Path("own").mkdir()
    with multiprocessing.get_context("fork").Pool(1, os.chdir, ["own"]) as pool:
        assert value(lambda x: Path.cwd().name == "own", pool.map) == 1
    assert "initializer" in caplog.text


def test_a_script_sends_the_state_of_its_modules():
    Path("model.py").write_text(MODEL)
    Path("script.py").write_text(
        "import model, structopt\nmodel.DATA = 3\n"
        "print(structopt.minimize(lambda x: model.fun(x), [(-9, 9)], budget=200, workers=2).x[0])"
    )
    variables = os.environ | {"PYTHONPATH": str(ROOT)}
    printed = subprocess.check_output([sys.executable, "-Werror", "script.py"], env=variables)
    assert float(printed) == pytest.approx(3, abs=0.01)


@pytest.mark.parametrize(
    ("made", "read"),
    [
        ("pathlib.Path(tempfile.mkdtemp(dir='.')) / 'in.txt'", "OWN"),
        ("tempfile.TemporaryDirectory(dir='.')", "OWN.name"),
        ("f'in_{os.getpid()}.txt'", "OWN"),
        ("{'run': str(uuid.uuid4())}", "OWN['run']"),
    ],
)
def test_what_each_import_makes_anew_stays_the_workers_own(imported, made, read):
    model = imported(
        f"import os, pathlib, tempfile, threading, uuid\nLOCK, OWN = threading.Lock(), {made}\n"
        f"def name():\n    with LOCK: return str({read})"
    )
    callers = model.name()
    assert value(lambda x: model.name() != callers) == 1


def test_what_is_set_beside_or_over_such_a_value_travels(imported):
    model = imported(
        "import tempfile, threading\nLOCK, WORK = threading.Lock(), tempfile.mkdtemp(dir='.')\n"
        "SETUP = {'work': WORK, 'method': 'adam'}"
    )
    callers, model.WORK, model.SETUP["method"] = model.WORK, "mine", "lion"
    assert value(lambda x: (model.WORK, model.SETUP["method"]) == ("mine", "lion")) == 1
    assert value(lambda x: model.SETUP["work"] != callers) == 1


@pytest.mark.filterwarnings("error")
def test_a_threads_cache_is_each_processs_own(imported):
    model = imported(
        "import os, sqlite3, threading\nL = threading.local()\ndef fun(x):\n"
        "    if not hasattr(L, 'pid'): L.pid, L.db = os.getpid(), sqlite3.connect(':memory:')\n"
        "    return (L.pid == os.getpid()) + L.shift"
    )
    model.L.shift = 2
    assert model.fun(0) == value(model.fun) == 3


def test_a_threads_setting_that_the_function_may_assign_is_not_lost_in_silence(imported, caplog):
    model = imported(
        "import threading\nL = threading.local()\ndef fun(x):\n"
        "    if not hasattr(L, 'shift'): L.shift = 0\n    return L.shift"
    )
    value(model.fun)
    assert not caplog.text
    model.L.shift = 2
    value(model.fun)
    assert "L.shift, since the function assigns it" in caplog.text


@pytest.mark.filterwarnings("error")
def test_no_warning_is_about_what_the_function_opens_or_never_uses(imported):
    model = imported(
        "import sqlite3\nOTHER, DB = sqlite3.connect(':memory:'), None\n"
        "def report(): return OTHER\ndef fun(x):\n    global DB\n"
        "    DB = DB or sqlite3.connect(':memory:')\n"
        "    return DB.execute('select 4').fetchone()[0]"
    )
    assert model.fun(0) == value(model.fun) == 4


@pytest.mark.parametrize("cache", ["cache", "lru_cache"])
def test_a_cached_result_that_may_have_been_changed_is_named(imported, caplog, cache):
    model = imported(
        f"from functools import {cache} as cache\n@cache\ndef setup(): return {{'shift': 0}}\n"
        "@cache\ndef square(k): return k * k\ndef fun(x): return setup()['shift'] + square(2)"
    )
    model.square(2)
    assert value(model.fun) == 4
    assert not caplog.text
    model.setup()["shift"] = 2
    value(model.fun)
    assert "its own cache of setup." in caplog.text


def test_print_options_travel():
    with np.printoptions(precision=2):
        assert value(lambda x: float(str(x + 1 / 3)[1:-1])) == 0.33


def test_a_scratch_path_that_all_workers_get_is_named(imported, caplog):
    model = imported("import os\nFILE = f'in_{os.getpid()}'\ndef fun(x): return len(FILE)")
    assert value(model.fun) == len(model.FILE)
    assert "All workers get your FILE." in caplog.text
