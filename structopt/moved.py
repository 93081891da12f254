"""Modules that a release had elsewhere. Pickles and programs still find their contents there."""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# By the package that they left. A home that ends in a dot takes the module's own name.
_MOVES = {
    "algorithms": {
        "constrained lagrangian": "methods.constraints.",
        "estimate": "methods.noise.final_value",
        "findings": "methods.ledger",
        "noise": "methods.noise.handling",
        "python_runs solver_runs": "algorithms.driven_runs",
        "quadratic refinement": "methods.noise.regression",
        "slips": "algorithms.typo_hints",
        "solver": "methods.driver",
        "ties": "methods.noise.tie_breaking",
        "trail": "methods.noise.history",
    },
    "analysis": {
        "compare contest": "comparison.",
        "comparison significance": "comparison.result",
        "prior sweep table": "tables.",
        "rates step_size": "analysis.assessment.",
        "regression": "analysis.effects",
        "table_files": "tables.files",
        "tables": "tables",
        "uncertainty": "analysis.runs_needed",
    },
    "analysis.assessment": {"estimates optimal_step": "analysis.assessment.step_size"},
    "analysis.comparison": {
        "arenas compare contest irace result": "comparison.",
        "log": "comparison.search_log",
        "significance": "comparison.result",
    },
    "analysis.comparison.irace": {
        "parameters process search": "comparison.irace.",
        "entry": "comparison.irace.search",
    },
    "analysis.tables": {
        "cells columns exports reading sweep sweep_file table": "tables.",
        "cell_numbers": "tables.cells",
        "csv_table": "tables.csv_file",
        "grid": "comparison.arenas tables.table",
        "literals": "tables.exports",
        "score_names": "tables.columns",
        "slips": "tables.sanity_checks",
        "sweep_rows": "tables.sweep",
        "table_files": "tables.files",
        "table_rows": "tables.rows",
        "table_text": "tables.decoding",
    },
    "cli": {
        "dashboard": "cli.report",
        "progress": "cli.output",
        "table_flags": "cli.options",
        "tables": "cli.compare cli.evaluate",
    },
    "cluster": {"job_log": "cluster.submit"},
    "es": {
        "featureless": "es.plateaus",
        "model": "es.surrogate.fit",
        "model_optimum": "es.surrogate.optimum",
        "optimizer": "solving.ask_tell",
        "screening": "es.surrogate.memory",
        "shape": "es.covariance",
        "surrogate": "es.surrogate.screening",
    },
    "evaluation": {
        "algorithm runs space": "algorithms.",
        "algorithms": "algorithms.built_in",
        "minimize": "solving.minimize solving.scipy_method",
    },
    "evaluation.algorithms": {"classic extended modular one_parent pycma": "algorithms.built_in."},
    "evaluation.executors": {"turns": "evaluation.executors.threads"},
    "options": {"per_variable": "options.kinds"},
    "problems": {
        "calls": "calling.workers",
        "code_parts fingerprint": "provenance.",
        "command processes programs shipping": "calling.",
        "objective": "problems.users_function",
    },
    "problems.processes": {"failure keeper mapped on_ray pool trees worker": "calling.processes."},
    "problems.programs": {"answers placeholders running": "calling.programs."},
    "report": {
        "dashboard_records": "report.dashboard",
        "engine_note": "report.pages",
        "run_figures": "report.run_page",
    },
    "samplers": {"genes": "samplers.distributions samplers", "guide": "samplers.prior_guide"},
    "solving": {
        "in_python minimization": "solving.minimize",
        "matching": "solving.inbox",
        "single_run": "solving.result",
        "stream": "solving.rolling_run",
    },
    "storage": {
        "differences": "storage.stored_study",
        "journal_lock write_behind": "storage.journal",
    },
    "tuning": {
        "capping race": "tuning.racing.",
        "costs": "tuning.validation.study_payback evaluation.executors.executor",
        "intervals": "tuning.validation.verdict",
        "payback verdict": "tuning.validation.",
        "measured": "evaluation.measures",
        "objective": "tuning.optuna_objective",
        "provenance": "tuning.staleness",
        "recommend short_race": "advice.",
        "request": "tuning.plan",
        "search": "tuning.search_loop",
        "short_check": "advice.short_race",
        "stored_search": "tuning.resumable_search",
        "tune": "tuning.run_studies",
        "idle_modules validation": "tuning.validation.validate",
        "yardstick": "tuning.racing.cap_bounds",
    },
}
_NEW_HOMES = {
    f"structopt.{package}.{name}": (homes + name * homes.endswith(".")).split()
    for package, moves in _MOVES.items()
    for names, homes in moves.items()
    for name in names.split()
}


def forward_to(old: str) -> Callable[[str], Any]:
    """Return the `__getattr__` of a module that has moved, or has become a package."""

    def find(name: str) -> Any:
        is_own = name.startswith("__") or importlib.util.find_spec(f"{old}.{name}")
        for home in () if is_own else _NEW_HOMES[old]:
            module = importlib.import_module(f"structopt.{home}")
            if hasattr(module, name):
                return getattr(module, name)
        raise AttributeError(name)

    return find


class _Importer:
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _NEW_HOMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = forward_to(module.__name__)


def install() -> None:
    sys.meta_path.append(_Importer())
