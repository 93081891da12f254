import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

from structopt.problems.loading import load_object
from structopt.provenance.code_parts import code_parts

IMPORTS = "import dataclasses, enum, functools, logging, threading, types, numba, numpy as np\n"
# In each, K stands for what is edited.
FORMS = {
    "constant": "def f(x): return x + K",
    "branch": "def f(x): return K if x > 1e9 else x",
    "nested": "def f(x): return sum(K * v for v in x)",
    "default": "def f(x, k=K): return k",
    "keyword": "def f(x, *, k=K): return k",
    "closure": "f = (lambda k: lambda x: k)(K)",
    "global": "k = K\ndef f(x): return k",
    "helper": "def g(x): return f(x) + K\ndef f(x): return g(x)",
    "array": "a = np.zeros(9999); a[5000] = K\ndef f(x): return a @ x",
    "dict": "d = {n: [K] for n in {'a', 'b', 'c'}}\ndef f(x): return d['a']",
    "large dict": "d = {str(n): n == 70 + K for n in range(99)}\ndef f(x): return d[x]",
    "set": "def f(x): return x in {'a', 'b', 'c', 'K'}",
    "partial": "f = functools.partial(lambda x, k: k, k=K)",
    "namespace": "s = types.SimpleNamespace(k=K)\ndef f(x): return s.k",
    "enum": "E = enum.Enum('E', {'a': K})\ndef f(x): return E.a.value",
    "attribute": "@dataclasses.dataclass\nclass C:\n k: int\n def __call__(s, x): ...\nf = C(K)",
    "slot": "class C:\n __slots__ = ['k']\n def g(s, x): ...\nc = C(); c.k = K; f = c.g",
    "base": "class B:\n @property\n def k(s): return K\nclass C(B):\n __call__ = id\nf = C()",
    "cached": "@functools.cache\ndef g(): return K\ndef f(x): return g()",
    "vectorize": "f = np.vectorize(lambda x: K)",
    "numba": "@numba.njit\ndef g(x): return K\n@numba.njit\ndef f(x): return g(x)",
    "ufunc": "g = [np.sin, np.cos][K - 1]\ndef f(x): return g(x)",
    "tools": "t = [logging.getLogger(), threading.Lock(), np.random.default_rng(), object(), K]\n"
    "def f(x): return t, __file__, __name__",
}


def parts(source, k=1, file="user.py"):
    Path(file).write_text(IMPORTS + source.replace("K", str(k)))
    return code_parts(load_object(file, "f"), "f")


@pytest.mark.parametrize("source", FORMS.values(), ids=FORMS)
def test_an_edit_shows_and_a_comment_does_not(source):
    before, edited = parts(source), parts(source, 2)
    assert any(edited.get(path, digest) != digest for path, digest in before.items())
    assert parts(f"# a comment\n\n{source}\nunused = 3") == before


def test_docstrings_layout_and_local_names_do_not_count():
    plain = parts("def f(x):\n y = x + 1\n return y * 2")
    assert parts('def f(point):\n "Words."\n\n z = (point\n + 1)\n return z * 2') == plain


def test_they_are_the_same_in_any_process_and_folder():
    program = (
        "import glob; from structopt.provenance.code_parts import code_parts;"
        "from structopt.problems.loading import load_object;"
        "print([code_parts(load_object(n, 'f'), 'f') for n in sorted(glob.glob('*.py'))])"
    )
    printed = set()
    for seed in "12":
        Path(seed).mkdir()
        for number, source in enumerate(FORMS.values()):
            Path(seed, f"user{number}.py").write_text(IMPORTS + source.replace("K", "1"))
        environment = os.environ | {"PYTHONHASHSEED": seed}
        printed.add(
            subprocess.check_output([sys.executable, "-c", program], cwd=seed, env=environment)
        )
    assert len(printed) == 1


def test_a_start_time_and_a_temporary_folder_are_no_edits(folder):
    def parts(began, scratch):
        return code_parts(lambda x: (began, scratch), "function")

    first, second = (tempfile.mkdtemp(dir=folder) for _ in range(2))
    before = parts(time.time() - 100, f"{first}/a.csv")
    assert parts(time.time(), f"{second}/a.csv") == before
    assert parts(time.time(), f"{second}/b.csv") != before
    assert parts(1e9, first) != parts(1e9 + 1, first)
