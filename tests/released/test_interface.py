"""A release's interface may grow, but loses nothing. The pinned files are never made again."""

import importlib
import importlib.util
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from released import interface

import structopt
from structopt.tuning.study_file import read_study_file

HERE = Path(__file__).parent
PINNED = {line for file in HERE.glob("*.txt") for line in file.read_text("utf-8").splitlines()}
HOMES = [m.groups() for line in PINNED if (m := re.fullmatch(r"(\w+) can be .* from (.+)", line))]
MODULES = {name for file in HERE.glob("*.modules") for name in file.read_text().split()}


def lost(statements):
    return sorted(line for line in PINNED - set(statements) if " imported from " not in line)


def test_all_that_was_released_still_holds():
    assert len(PINNED) > 1000
    assert lost(interface.statements()) == []


@pytest.mark.parametrize(("name", "module"), sorted(HOMES))
def test_a_name_can_be_imported_from_where_it_was_released(name, module):
    assert getattr(importlib.import_module(module), name) is getattr(structopt, name)


@pytest.mark.parametrize("module", sorted(MODULES))
def test_a_released_module_can_be_imported(module):
    if module == "structopt.samplers.smac":
        pytest.importorskip("smac")
    if module.endswith("__main__"):  # importing it would run the command line
        assert importlib.util.find_spec(module)
    else:
        assert importlib.import_module(module)


@pytest.mark.parametrize("file", sorted(HERE.glob("*.toml")), ids=lambda file: file.name)
def test_a_study_file_still_takes_every_key(file):
    assert read_study_file(file).keys() == tomllib.loads(file.read_text()).keys()


def test_a_star_takes_the_names_of_an_old_module():
    exec("from structopt.problems.command import *", found := {})
    assert found["Command"] is structopt.Command


def test_a_folder_that_an_update_has_left_hides_no_old_module(folder):
    shutil.copytree(Path(structopt.__file__).parent, "structopt")
    Path("structopt/analysis/tables/__pycache__").mkdir(parents=True, exist_ok=True)
    program = "import structopt.analysis.tables as old; print(old.__spec__.loader)"
    printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert "structopt.moved" in printed
