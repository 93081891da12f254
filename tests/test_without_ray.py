"""Where Ray has no wheel: what needs it says so, and the rest works."""

import platform
import subprocess
import sys
import tomllib
from types import SimpleNamespace

import pytest
from helpers import ROOT, Recorded, free_port
from packaging.requirements import Requirement

import structopt
from structopt import ray_start

THE_REST = """
import importlib, pkgutil, sys
sys.modules.update(dict.fromkeys(["ray", "grpc", "aiohttp", "jsonschema"]))
import structopt
from structopt.cli.main import run
for module in pkgutil.walk_packages(structopt.__path__, "structopt."):
    if not any(part in module.name for part in ("__main__", "smac")):
        importlib.import_module(module.name)
assert structopt.minimize(sum, [(0, 1)] * 2, budget=30, workers=2).nfev == 30
sys.exit(run("tune bbob:f1:d2 --trials 12 --runs 2 --workers 2".split()) or run(["report"]))
"""


@pytest.fixture(autouse=True)
def blocked(monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)


def test_the_rest_works(folder):
    subprocess.run([sys.executable, "-c", THE_REST], check=True, timeout=300)
    assert list(folder.glob("*.html"))


@pytest.mark.parametrize(
    "command",
    [
        "tune bbob:f1:d2 --ray local",
        "tune bbob:f1:d2 --ray auto",
        "evaluate default bbob:f1:d2 --ray {closed}",
        "recommend bbob:f1:d2 --max-evaluations 100000 --ray local",
        "sweep bbob:f1:d2 --out table --ray local",
        "minimize bbob:f1:d2 --workers ray",
        "submit study.toml --address http://{closed}",
        "fetch job --address http://{closed}",
    ],
)
def test_a_command_that_needs_ray_says_so_in_one_line_and_leaves_nothing(cli, folder, command):
    (folder / "study.toml").write_text('problem = "bbob:f1:d2"')
    outcome = cli(*command.format(closed=f"127.0.0.1:{free_port()}").split())
    assert outcome.is_refusal("needs Ray, which is not installed", "--workers N")
    assert [file.name for file in folder.iterdir()] == ["study.toml"]


@pytest.mark.parametrize(
    ("system", "machine", "python", "lacking"),
    [
        ("linux", "x86_64", (3, 11), None),
        ("linux", "aarch64", (3, 14), None),
        ("darwin", "arm64", (3, 13), None),
        ("win32", "AMD64", (3, 13), None),
        ("darwin", "x86_64", (3, 13), "Intel macOS"),
        ("win32", "ARM64", (3, 13), "Windows on ARM"),
        ("linux", "x86_64", (3, 15), "Python 3.15"),
    ],
)
def test_the_reason_agrees_with_the_markers(monkeypatch, system, machine, python, lacking):
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    [marker] = [need.marker for need in map(Requirement, declared) if need.name == "ray"]
    there = {"sys_platform": system, "platform_machine": machine}
    assert marker.evaluate(there | {"python_version": "{}.{}".format(*python)}) == (not lacking)
    monkeypatch.setattr(platform, "machine", lambda: machine)
    monkeypatch.setattr(ray_start, "sys", SimpleNamespace(platform=system, version_info=python))
    with pytest.raises(structopt.InputError, match=lacking or r'pip install "ray\[default\]"'):
        ray_start.check_installed()


def test_minimize_says_so_before_any_call():
    function = Recorded()
    with pytest.raises(structopt.InputError, match="needs Ray, which is not installed"):
        structopt.minimize(function, [(0, 1)], workers="ray")
    assert function.points == []
