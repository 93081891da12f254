"""Which package may import which."""

import ast

import pytest
from helpers import ROOT

import structopt

PACKAGE = ROOT / "structopt"
FOUNDATION = {"errors", "bounds", "values", "files", "redaction", "native"}
CORE = {"es", "problems", "samplers"}
MAY_IMPORT = {
    **{name: set() for name in FOUNDATION | CORE},
    "evaluation": {"es", "problems"},
    "tuning": CORE | {"evaluation"},
    "analysis": CORE | {"evaluation", "tuning"},
    "report": CORE | {"evaluation", "tuning", "analysis"},
    "api": CORE | {"evaluation", "tuning", "analysis", "report"},
}
ONLY_IN = {
    "ray": {"evaluation", "tuning"},
    "optuna": {"samplers", "tuning", "analysis", "report"},
    **{name: set() for name in ("ioh", "modcma", "cocopp")},
}


def imports(part):
    files = [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]
    assert files
    for node in (node for file in files for node in ast.walk(ast.parse(file.read_text()))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("part", sorted(MAY_IMPORT))
def test_imports_go_one_way(part):
    found = list(imports(part))
    ours = {(*path, "the whole package")[1] for path in found if path[0] == "structopt"}
    assert ours <= MAY_IMPORT[part] | {part} | (set() if part == "samplers" else FOUNDATION)
    assert not [path for path in found if part not in ONLY_IN.get(path[0], {part})]


def test_every_part_has_its_place():
    parts = {
        path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")
    }
    assert parts == {*MAY_IMPORT, "cli", "__init__", "__main__"}


def test_every_public_name_loads():
    assert all(getattr(structopt, name) is not None for name in structopt.__all__)
