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
    "activation": "analysis.winners",
    "advise_runs": "analysis.uncertainty",
    "against_common_variants": "analysis.winners",
    "assess_rates": "analysis.rates",
    "assess_step_size": "analysis.step_size",
    "bbob": "problems.bbob.function",
    "compare": "analysis.compare",
    "ert_by_target": "analysis.winners",
    "evaluate": "evaluation.evaluate",
    "export": "report.iohprofiler",
    "interactions": "analysis.effects",
    "minimize": "evaluation.minimize",
    "module_effects": "analysis.effects",
    "path_to_winner": "analysis.effects",
    "read_tables": "analysis.table_files",
    "scipy_method": "evaluation.minimize",
    "sweep": "analysis.sweep",
    "tune": "api",
    "tune_many": "api",
    "write_report": "report.pages",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from structopt.analysis.compare import compare as compare
    from structopt.analysis.comparison import Comparison as Comparison
    from structopt.analysis.effects import interactions as interactions
    from structopt.analysis.effects import module_effects as module_effects
    from structopt.analysis.effects import path_to_winner as path_to_winner
    from structopt.analysis.rates import assess_rates as assess_rates
    from structopt.analysis.step_size import assess_step_size as assess_step_size
    from structopt.analysis.sweep import sweep as sweep
    from structopt.analysis.table import Table as Table
    from structopt.analysis.table_files import read_tables as read_tables
    from structopt.analysis.uncertainty import advise_runs as advise_runs
    from structopt.analysis.winners import activation as activation
    from structopt.analysis.winners import against_common_variants as against_common_variants
    from structopt.analysis.winners import ert_by_target as ert_by_target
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
    from structopt.report.iohprofiler import export as export
    from structopt.report.pages import write_report as write_report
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
