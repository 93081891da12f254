import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

from helpers import ROOT

from structopt.algorithms.compiled_runs import _finish_python_run
from structopt.native import cache
from structopt.native.kernel import Entry

EVALUATE = "import structopt; print(structopt.__file__, structopt.bbob(1, 2)([0, 0]))"


def test_an_edit_to_any_kernel_changes_the_key_and_other_edits_do_not(folder):
    package = shutil.copytree(ROOT / "structopt", folder / "structopt")
    keys = [cache.source_digest(package)]
    for name in ("cli/main.py", "es/ranking.py", "native/lanes.py", "problems/bbob/functions.py"):
        (package / name).write_text((package / name).read_text() + "# edited\n")
        keys.append(cache.source_digest(package))
    assert keys[0] == keys[1]
    assert len(set(keys)) == 4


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
