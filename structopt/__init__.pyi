# The public names. `lazy_loader` reads this file too.

from .algorithms.algorithm import Algorithm as Algorithm
from .algorithms.space import Choice as Choice
from .algorithms.space import Number as Number
from .analysis.assessment.rates import assess_rates as assess_rates
from .analysis.assessment.step_size import assess_step_size as assess_step_size
from .analysis.comparison.compare import compare as compare
from .analysis.comparison.result import Comparison as Comparison
from .analysis.effects import interactions as interactions
from .analysis.effects import module_effects as module_effects
from .analysis.effects import path_to_winner as path_to_winner
from .analysis.prior import read_prior as read_prior
from .analysis.tables.sweep import sweep as sweep
from .analysis.tables.table import Table as Table
from .analysis.tables.table_files import read_tables as read_tables
from .analysis.uncertainty import advise_runs as advise_runs
from .analysis.winners import activation as activation
from .analysis.winners import against_common_variants as against_common_variants
from .analysis.winners import ert_by_target as ert_by_target
from .api import tune as tune
from .api import tune_many as tune_many
from .errors import InputError as InputError
from .errors import ResultWarning as ResultWarning
from .errors import RunError as RunError
from .es.structure import MODULES as MODULES
from .es.structure import Structure as Structure
from .evaluation.evaluate import evaluate as evaluate
from .evaluation.measures import Evaluation as Evaluation
from .notices import StoredResultsWarning as StoredResultsWarning
from .problems.bbob.function import bbob as bbob
from .problems.command import Command as Command
from .problems.problem import Problem as Problem
from .report.iohprofiler import export as export
from .report.pages import write_report as write_report
from .samplers.ga import GASampler as GASampler
from .samplers.prior import Prior as Prior
from .samplers.surrogate import SurrogateSampler as SurrogateSampler
from .solving.ask_tell import ModularCMAES as ModularCMAES
from .solving.minimize import minimize as minimize
from .solving.scipy_method import scipy_method as scipy_method
from .tuning.objective import Objective as Objective
from .tuning.recommend import Recommendation as Recommendation
from .tuning.recommend import recommend as recommend
from .tuning.space import SEARCH_SPACE as SEARCH_SPACE
from .tuning.tune import Tuning as Tuning

__version__: str
