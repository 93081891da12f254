"""Modules that a release had elsewhere. Pickles and programs still find their contents there."""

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

    def find(name: str) -> Any:
        is_own = name.startswith("__") or importlib.util.find_spec(f"{old}.{name}")
        for home in () if is_own else _new_homes()[old]:
            module = importlib.import_module(f"structopt.{home}")
            if hasattr(module, name):
                return getattr(module, name)
        raise AttributeError(name)

    return find


class _Importer:
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        has_moved = name.startswith("structopt.") and name in _new_homes()
        return ModuleSpec(name, self, is_package=True) if has_moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = forward_to(module.__name__)


def install() -> None:
    sys.meta_path.append(_Importer())
