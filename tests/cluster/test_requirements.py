"""What `submit` makes of a cluster's Python and packages."""

import importlib.metadata
import platform
import subprocess
import sys

import pytest
from packaging.requirements import Requirement

from structopt import RunError
from structopt.cluster.requirements import PROBE, read_probe, to_install


@pytest.fixture(scope="module")
def here():
    command = PROBE.replace("python", f'"{sys.executable}"', 1)
    return read_probe("a warning\n" + subprocess.check_output(command, shell=True, text=True))


def check(here, python=None, storage="s.journal", **versions):
    said = []
    cluster = here._replace(python=python or here.python, versions=here.versions | versions)
    return to_install(cluster, {"storage": storage}, said.append), " ".join(said)


def test_a_cluster_like_this_machine_needs_no_word(here):
    assert here.python == platform.python_version()
    assert check(here) == ([], "")


@pytest.mark.parametrize(
    ("name", "version"),
    [("numpy", "1.23.5"), ("numba", "0.99.0"), ("optuna", "3.0.0rc0"), ("optuna-dashboard", None)],
)
def test_a_package_that_is_too_old_too_new_or_missing_becomes_ours(here, name, version):
    packages, said = check(here, **{name: version})
    assert packages == [f"{name}=={importlib.metadata.version(name)}"]
    assert f"it has {version or 'none'}" in said


def test_another_python_is_named_and_chooses_its_own_versions(here):
    [package], said = check(here, python="3.99.0rc1", rich="1.0")
    assert package.startswith("rich>=")
    assert "Python 3.99.0rc1 (here" in said


def test_numba_numpy_and_scipy_are_replaced_together(here):
    """Our Numba may need an older NumPy than the cluster's, which its SciPy may not take."""
    packages, said = check(here, numba=None, scipy="99.0")
    assert packages == [f"{name}=={here.versions[name]}" for name in ("numba", "scipy")]
    assert "may differ" not in said
    packages, _ = check(here, python="3.99.0", scipy="1.0")
    assert [Requirement(package).name for package in packages] == ["numba", "numpy", "scipy"]
    assert "==" not in "".join(packages)


@pytest.mark.parametrize(
    ("versions", "words"), [({"numpy": "99.0"}, "may differ"), ({"ray": "2.9.3"}, "Ray 2.9.3")]
)
def test_what_stays_as_it_is_but_matters_is_named(here, versions, words):
    packages, said = check(here, **versions)
    assert packages == []
    assert words in said


@pytest.mark.parametrize(
    ("storage", "count"), [("postgresql://h/d", 1), ("postgresql+psycopg://h/d", 1), ("s.db", 0)]
)
def test_the_database_driver_is_needed_only_for_its_database(here, storage, count):
    assert len(check(here, storage=storage, psycopg=None)[0]) == count


@pytest.mark.parametrize("python", ["3.9.18", "3.10.13+"])
def test_an_old_python_is_refused(here, python):
    with pytest.raises(RunError, match=r"has Python 3\.\d+.*needs >=3\.11"):
        check(here, python=python)


@pytest.mark.parametrize("last", ["sh: python: not found", "ImportError: No module named metadata"])
def test_a_check_that_cannot_run_says_why(last):
    with pytest.raises(RunError, match=f"needs a `python` >=3.11 .* {last}"):
        read_probe(f"Running entrypoint for job 1: {PROBE}\n{last}\n")
