from pathlib import Path

import pytest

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
