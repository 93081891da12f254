"""Modules that a release had elsewhere. Pickles and programs still find their contents there."""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_NEW_HOMES = {
    "es.optimizer": ["solving.ask_tell"],
    "evaluation.algorithm": ["algorithms.algorithm"],
    "evaluation.space": ["algorithms.space"],
    "evaluation.runs": ["algorithms.runs"],
    "evaluation.minimize": ["solving.minimize", "solving.scipy_method"],
    "analysis.table": ["analysis.tables.table"],
    "analysis.table_files": ["analysis.tables.table_files"],
    "analysis.sweep": ["analysis.tables.sweep"],
    "analysis.compare": ["analysis.comparison.compare"],
    "analysis.contest": ["analysis.comparison.contest"],
    "analysis.significance": ["analysis.comparison.significance"],
    "analysis.rates": ["analysis.assessment.rates"],
    "analysis.step_size": ["analysis.assessment.step_size"],
    "evaluation.algorithms.classic": ["algorithms.built_in.classic"],
    "evaluation.algorithms.extended": ["algorithms.built_in.extended"],
    "evaluation.algorithms.modular": ["algorithms.built_in.modular"],
    "evaluation.algorithms.one_parent": ["algorithms.built_in.one_parent"],
    "evaluation.algorithms.pycma": ["algorithms.built_in.pycma"],
    "evaluation.algorithms": ["algorithms.built_in"],
}


def forward_to(*homes: str) -> Callable[[str], Any]:
    """Return a module's `__getattr__`, which looks in these modules of ours."""

    def find(name: str) -> Any:
        for home in homes if not name.startswith("__") else ():
            module = importlib.import_module(f"structopt.{home}")
            if hasattr(module, name):
                return getattr(module, name)
        raise AttributeError(name)

    return find


class _Importer:
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        if package != "structopt" or module not in _NEW_HOMES:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = forward_to(*_NEW_HOMES[module.__name__.partition(".")[2]])


def install() -> None:
    sys.meta_path.append(_Importer())
