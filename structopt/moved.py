"""Modules that a release had elsewhere. Their public names, and pickles, still work there."""

import functools
import importlib
import importlib.util
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any


@functools.cache
def _new_homes() -> dict[str, list[str]]:
    _, *lines = Path(__file__).with_suffix(".txt").read_text("utf-8").splitlines()
    return {f"structopt.{old}": homes for old, *homes in map(str.split, lines)}


def forward_to(old: str) -> Callable[[str], Any]:
    """Return the `__getattr__` of a module that has moved, or has become a package."""

    def homes() -> list[ModuleType]:
        return [importlib.import_module(f"structopt.{home}") for home in _new_homes()[old]]

    def find(name: str) -> Any:
        if name == "__all__":
            return [key for home in homes() for key in vars(home) if not key.startswith("_")]
        if not (name.startswith("__") or importlib.util.find_spec(f"{old}.{name}")):
            for home in homes():
                if hasattr(home, name):
                    return getattr(home, name)
        raise AttributeError(name)

    return find


class _Importer:
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if not name.startswith("structopt.") or name not in _new_homes():
            return None
        if Path(__file__).parent.joinpath(*name.split(".")[1:], "__init__.py").exists():
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = forward_to(module.__name__)


def install() -> None:
    # Python's own would take a folder that an update has left behind for a package.
    sys.meta_path.insert(0, _Importer())
