"""Which package may import which."""

import ast
import collections
import graphlib
import subprocess
import sys

import pytest
from helpers import ROOT

import structopt

PACKAGE = ROOT / "structopt"
FOUNDATION = {"native", "options", *(file.stem for file in PACKAGE.glob("[a-z]*.py"))} - {"api"}
# A package may import only those before it.
LAYERS = (
    *("es", "problems", "calling", "provenance", "storage", "methods", "algorithms", "atlas"),
    *("solving", "samplers", "evaluation", "scenarios", "tuning", "advice", "cluster", "tables"),
    *("comparison", "analysis", "report", "api"),
)
MAY_IMPORT = {name: set() for name in FOUNDATION} | {
    name: set(LAYERS[:position]) for position, name in enumerate(LAYERS)
}
ONLY_IN = {
    "ray": ("evaluation/executors/", "cluster/", "ray_start.py", "calling/processes/on_ray.py"),
    "optuna": ("storage/", "samplers/", "tuning/", "tables/", "comparison/", "report/"),
    **dict.fromkeys(("ioh", "modcma", "fcmaes", "cmaes", "cocopp"), ()),
}


def imports(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{file} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("part", sorted(MAY_IMPORT))
def test_imports_go_one_way(part):
    files = [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]
    assert files
    for file in files:
        ours = {(*path, "the whole package")[1] for path in imports(file) if path[0] == "structopt"}
        assert ours <= MAY_IMPORT[part] | {part} | FOUNDATION, file


def test_the_engine_has_no_circle_of_imports():
    modules = {
        ".".join(file.relative_to(ROOT).with_suffix("").parts): file
        for file in PACKAGE.glob("es/**/[a-z]*.py")
    }
    graph = {
        name: {".".join(p[:end]) for p in imports(file) for end in (-1, None)} & modules.keys()
        for name, file in modules.items()
    }
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order.index("structopt.es.state") < order.index("structopt.es.step_size")


def test_a_class_name_has_one_meaning():
    names = collections.Counter(
        node.name
        for file in PACKAGE.rglob("*.py")
        for node in ast.parse(file.read_text("utf-8")).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_heavy_libraries_stay_in_their_packages():
    for file in PACKAGE.rglob("*.py"):
        for library, *_ in imports(file):
            assert file.relative_to(PACKAGE).as_posix().startswith(ONLY_IN.get(library, "")), file


def test_every_part_has_its_place():
    parts = {
        path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")
    }
    assert parts == {*MAY_IMPORT, "cli", "__init__", "__main__"}


def test_the_tests_mirror_the_package():
    folders = {
        file.parent.relative_to(ROOT / "tests") for file in ROOT.glob("tests/*/**/test_*.py")
    }
    assert [str(folder) for folder in folders if not (PACKAGE / folder).is_dir()] == ["released"]


def test_every_public_name_loads():
    assert all(getattr(structopt, name) is not None for name in structopt.__all__)


def test_minimize_imports_neither_ray_nor_optuna():
    program = (
        "import sys, structopt; structopt.minimize(sum, [(0, 1)]);"
        "sys.exit(', '.join({'optuna', 'ray'} & set(sys.modules)) or 0)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
