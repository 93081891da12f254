import sys
from pathlib import Path

import pytest
from helpers import in_process_of_its_own

from structopt.problems.names import resolve

SOURCE = 'import structopt\np = structopt.Problem(sum, [(0, 1)], name="größe")\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", ["mine.py", "MINE.PY", "random.py"])
def test_a_problem_file_loads_however_it_is_saved_and_named(encoding, name):
    Path(name).write_text(SOURCE, encoding=encoding, newline="\r\n")
    assert resolve(f"{name}:p")[0].name == "größe"


def test_an_error_in_the_file_shows_the_users_line(cli):
    Path("mine.py").write_text("x = 1\ny = x / 0\n")
    outcome = cli("tune", "mine.py:f")
    assert outcome.status == 1
    assert outcome.err.count("File ") == 1
    assert "line 2" in outcome.err


QUICK = ("--bounds", "-1:1x2", "--optimum", 0, "--runs", 1, "--budget", 3, "--json")
POOL = """
import concurrent.futures, multiprocessing
def square(v):
    import units
    return units.SCALE * v * v
def f(x):
    context = multiprocessing.get_context("{method}")
    with concurrent.futures.ProcessPoolExecutor(1, context) as pool:
        return sum(pool.map(square, x.tolist()))
"""


@pytest.mark.parametrize(("name", "method"), [("my-model", "spawn"), ("random", "forkserver")])
def test_a_process_pool_finds_the_files_functions_and_its_siblings(folder, name, method):
    (folder / "far").mkdir()
    (folder / "far/units.py").write_text("SCALE = 0\n")
    (folder / f"far/{name}.py").write_text(POOL.format(method=method))
    outcome = in_process_of_its_own("evaluate", "default", f"far/{name}.py:f", *QUICK)
    assert outcome.json["results"][0]["successes"] == 1


def test_a_sibling_is_found_late_and_from_another_folder(cli, folder):
    (folder / "late_sibling.py").write_text("VALUE = 0\n")
    (folder / "mine.py").write_text(
        "import os\ndef f(x):\n    os.chdir('..')\n"
        "    import late_sibling\n    return late_sibling.VALUE\n"
    )
    assert cli("evaluate", "default", "mine.py:f", *QUICK).json["results"][0]["successes"] == 1


@pytest.mark.parametrize("line", ["import json", "def g():\n    from cachetools import cached"])
def test_a_sibling_that_an_installed_module_hides_is_pointed_out(line):
    for name in ("json.py", "cachetools.py"):
        Path(name).touch()
    Path("mine.py").write_text(f"{line}\n{SOURCE}", "utf-8")
    with pytest.warns(UserWarning, match="give that file another name"):
        resolve("mine.py:p")


@pytest.mark.parametrize("source", ["with_flags.py", "with_flags"])
def test_argparse_at_the_top_gets_its_defaults(monkeypatch, source):
    monkeypatch.setattr(sys, "argv", ours := ["structopt", "tune", "--seed", "5", "--json"])
    Path("with_flags.py").write_text(
        "import argparse, structopt\nparser = argparse.ArgumentParser()\n"
        "parser.add_argument('--seed', default='mine')\n"
        "p = structopt.Problem(sum, [(0, 1)], name=parser.parse_args().seed)\n"
    )
    assert resolve(f"{source}:p")[0].name == "mine"
    assert sys.argv == ours


@pytest.mark.parametrize("ending", ["sys.exit()", "p.add_argument('data'); p.parse_args()"])
def test_a_file_that_exits_as_it_loads_is_told_what_to_move(cli, ending):
    Path("mine.py").write_text(f"import argparse, sys\np = argparse.ArgumentParser()\n{ending}\n")
    outcome = cli("tune", "mine.py:f")
    assert outcome.status == 2
    assert 'under `if __name__ == "__main__":`' in outcome.err
