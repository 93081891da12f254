from pathlib import Path

import pytest

from structopt.errors import InputError
from structopt.scenarios.space_files import read_instances


@pytest.fixture
def files(folder):
    names = ["a #1's.cnf", "b/c.cnf", "d.cnf"]
    for name in [*reversed(names), ".hidden", ".git/config"]:
        (folder / "set" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "set" / name).touch()
    return [str(folder / "set" / name) for name in names]


def test_a_folder_gives_its_visible_files_in_order(files):
    Path("set/b/up").symlink_to("..")
    assert read_instances("set") == files


def test_a_list_is_relative_to_itself_however_it_was_saved(files, caplog):
    text = '# all\r\n\r\n"a #1\'s.cnf"\r\n  b\\c.cnf  # small\r\nset/d.cnf\r\n'
    Path("set/list.txt").write_bytes(text.encode("utf-16"))
    assert read_instances("set/list.txt") == files
    assert not caplog.text


def test_a_line_that_is_no_file_is_kept_and_pointed_out(files, caplog):
    Path("list.txt").write_text("set/d.cnf\nset/e.cnf\n")
    assert read_instances("list.txt") == [files[2], "set/e.cnf"]
    assert "list.txt, line 2: 'set/e.cnf' is not a file" in caplog.text


@pytest.mark.parametrize(
    ("name", "cause"),
    [("none", "there is no folder or file"), ("empty", "has no instances"), ("list", "lists no")],
)
def test_nothing_is_refused(name, cause):
    Path("empty").mkdir()
    Path("list").write_text("# none\n")
    with pytest.raises(InputError, match=cause):
        read_instances(name)
