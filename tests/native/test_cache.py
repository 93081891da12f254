import ast
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import ROOT

import structopt
from structopt.algorithms.replicates import _finish_python_run
from structopt.native import cache
from structopt.native.kernel import Entry

EVALUATE = "import structopt; print(structopt.__file__, structopt.bbob(1, 2)([0, 0]))"


def test_an_edit_to_any_kernel_changes_the_key_and_other_edits_do_not(folder):
    package = shutil.copytree(ROOT / "structopt", folder / "structopt")
    keys = [cache.source_digest(package)]
    for name in (
        "cli/main.py",
        "es/ranking.py",
        "native/lanes.py",
        "problems/bbob/functions.py",
        "es/status.py",
        "bounds.py",
        "es/structure.py",
    ):
        (package / name).write_text((package / name).read_text() + "# edited\n")
        keys.append(cache.source_digest(package))
    assert keys[0] == keys[1]
    assert len(set(keys)) == 7


def modules_behind(names, path):
    """Yield the files of ours that these global names of a file are taken from, at any remove."""
    for node in ast.parse(path.read_text("utf-8")).body:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("structopt"):
            for alias in (each for each in node.names if (each.asname or each.name) in names):
                home = ROOT.joinpath(*node.module.split("."))
                yield (
                    file := home / f"{alias.name}.py" if home.is_dir() else home.with_suffix(".py")
                )
                yield from modules_behind({alias.name}, file)
        elif isinstance(node, ast.Assign) and names_in(node.targets[0]) & names:
            yield from modules_behind(names_in(node.value) - names, path)


def names_in(node):
    return {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}


def test_the_key_covers_every_file_whose_constants_a_kernel_uses():
    covered, used = set(cache.kernel_sources()), set()
    for path in (ROOT / "structopt").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            marks = set().union(*map(names_in, getattr(node, "decorator_list", ())))
            if marks & {"kernel", "inlined", "Entry"}:
                used |= {path, *modules_behind(names_in(node), path)}
    assert {"status.py", "bounds.py", "structure.py"} <= {path.name for path in used}
    assert used <= covered


def test_it_compiles_once_says_so_and_writes_nothing_into_the_install(folder):
    shutil.copytree(ROOT / "structopt", folder / "structopt", ignore=lambda *_: ["__pycache__"])
    before = set((folder / "structopt").rglob("*"))
    (folder / "tmp").mkdir()
    # A home that cannot be written to, even by root.
    environment = {"HOME": "/dev/null", "TMPDIR": str(folder / "tmp")}
    first, second = (
        subprocess.run(
            [sys.executable, "-B", "-c", EVALUATE], env=environment, capture_output=True, text=True
        )
        for _ in range(2)
    )
    assert "Compiling" in first.stderr
    assert second.stderr == ""
    assert first.stdout == second.stdout
    assert first.stdout.startswith(str(folder))
    assert set((folder / "structopt").rglob("*")) == before


def test_threads_that_start_together_share_one_compilation():
    entry, together = Entry(_finish_python_run.__wrapped__), threading.Barrier(4)

    def compiled(_):
        together.wait()
        return entry._compiled

    with ThreadPoolExecutor(4) as pool:
        assert len(set(map(id, list(pool.map(compiled, range(4)))))) == 1


def _add_a_constant(number: int) -> int:
    return number + 0x1234_5678_9ABC


DAMAGES = {
    "empty": lambda content: b"",
    "half": lambda content: content[: len(content) // 2],
    "a byte short": lambda content: content[:-1],
    "zeros": lambda content: bytes(len(content)),
    "text": lambda content: b"not a pickle\n" * 9,
    "a hole": lambda content: content[:60] + bytes(100) + content[160:],
}


@pytest.fixture
def load_anew(folder, monkeypatch):
    """Call a small entry as a new process would, and return whether it came from the cache."""
    monkeypatch.setenv("STRUCTOPT_CACHE", str(folder))
    cache.cache_folder.cache_clear()

    def load():
        entry = Entry(_add_a_constant)
        assert entry(1) == _add_a_constant(1)
        return bool(entry._dispatcher.stats.cache_hits)

    yield load
    cache.cache_folder.cache_clear()


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("files", ["*.nbi", "*.nbc", "*"])
def test_a_damaged_file_is_compiled_again_and_mended(load_anew, files, damage):
    assert not load_anew()
    for file in cache.cache_folder().glob(files):
        file.write_bytes(DAMAGES[damage](file.read_bytes()))
    assert [load_anew(), load_anew()] == [False, True]


def test_garbled_machine_code_is_never_run(load_anew):
    load_anew()
    [file] = cache.cache_folder().glob("*.nbc")
    constant = _add_a_constant(0).to_bytes(6, "little")
    file.write_bytes(file.read_bytes().replace(constant, bytes(6)).replace(b"ELF", b"FLE"))
    assert [load_anew(), load_anew()] == [False, True]


def run_without_jit(*arguments):
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": str(ROOT)}
    return subprocess.run(
        [sys.executable, *arguments], env=environment, capture_output=True, text=True
    )


@pytest.mark.parametrize("command", ["evaluate default bbob:f1:d2", "tune bbob:f1:d2"])
def test_without_the_jit_a_command_says_why_it_cannot_run(folder, command):
    done = run_without_jit("-m", "structopt", *command.split())
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].startswith("structopt: NUMBA_DISABLE_JIT is set")
    assert "Traceback" not in done.stderr


def test_without_the_jit_everything_imports_and_a_run_says_why_not():
    program = "from structopt import *; print('imported'); minimize(sum, [(0, 1)] * 2)"
    done = run_without_jit("-c", program)
    assert done.stdout == "imported\n"
    assert f"{structopt.RunError.__name__}: NUMBA_DISABLE_JIT is set" in done.stderr
