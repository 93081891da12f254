"""Find the CMA-ES that suits a problem.

`tune` searches the structures, `evaluate` measures one, and `minimize` runs it.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Numba and Optuna take a second to import, so each name is loaded when it is first used.
_HOMES = {
    "Algorithm": "evaluation.algorithm",
    "Choice": "evaluation.space",
    "Comparison": "analysis.comparison",
    "Evaluation": "evaluation.measures",
    "GASampler": "samplers.ga",
    "InputError": "errors",
    "MODULES": "es.structure",
    "ModularCMAES": "es.optimizer",
    "Number": "evaluation.space",
    "Objective": "tuning.objective",
    "Problem": "problems.problem",
    "RunError": "errors",
    "SEARCH_SPACE": "tuning.space",
    "Structure": "es.structure",
    "SurrogateSampler": "samplers.surrogate",
    "Table": "analysis.table",
    "Tuning": "tuning.tune",
    "bbob": "problems.bbob.function",
    "compare": "analysis.compare",
    "evaluate": "evaluation.evaluate",
    "minimize": "evaluation.minimize",
    "read_tables": "analysis.table_files",
    "scipy_method": "evaluation.minimize",
    "sweep": "analysis.sweep",
    "tune": "api",
    "tune_many": "api",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from structopt.analysis.compare import compare as compare
    from structopt.analysis.comparison import Comparison as Comparison
    from structopt.analysis.sweep import sweep as sweep
    from structopt.analysis.table import Table as Table
    from structopt.analysis.table_files import read_tables as read_tables
    from structopt.api import tune as tune
    from structopt.api import tune_many as tune_many
    from structopt.errors import InputError as InputError
    from structopt.errors import RunError as RunError
    from structopt.es.optimizer import ModularCMAES as ModularCMAES
    from structopt.es.structure import MODULES as MODULES
    from structopt.es.structure import Structure as Structure
    from structopt.evaluation.algorithm import Algorithm as Algorithm
    from structopt.evaluation.evaluate import evaluate as evaluate
    from structopt.evaluation.measures import Evaluation as Evaluation
    from structopt.evaluation.minimize import minimize as minimize
    from structopt.evaluation.minimize import scipy_method as scipy_method
    from structopt.evaluation.space import Choice as Choice
    from structopt.evaluation.space import Number as Number
    from structopt.problems.bbob.function import bbob as bbob
    from structopt.problems.problem import Problem as Problem
    from structopt.samplers.ga import GASampler as GASampler
    from structopt.samplers.surrogate import SurrogateSampler as SurrogateSampler
    from structopt.tuning.objective import Objective as Objective
    from structopt.tuning.space import SEARCH_SPACE as SEARCH_SPACE
    from structopt.tuning.tune import Tuning as Tuning


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'structopt' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"structopt.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
