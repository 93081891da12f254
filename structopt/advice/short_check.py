"""What a check of a few runs, perhaps shorter than a real solve, establishes about a rival."""

import math
import statistics
from collections.abc import Sequence

import numpy as np

from structopt.algorithms.outcomes import Floats, Outcomes
from structopt.evaluation.measures import Evaluation
from structopt.tuning.validation import intervals
from structopt.tuning.validation.payback import Rival

_FEWEST_TO_RESAMPLE = 5  # with fewer pairs, chance alone puts all on one side too often


def rival_in_check(
    name: str, ours: Evaluation, rival: Evaluation, budgets: Sequence[int], seed: int
) -> Rival:
    """`budgets` has what a real solve of each problem gets.

    A run that was cut short may have been about to succeed, so an ERT would overstate its cost.
    The rival's is then charged only what it had, which gives a lower bound. Ours leaves the
    saving unknown.
    """

    def misses_early(evaluation: Evaluation) -> bool:
        pairs = zip(evaluation.outcomes, budgets, strict=True)
        return any(each.budget < full and not each.succeeded.all() for each, full in pairs)

    if misses_early(ours):
        return Rival(name, math.inf, is_beaten=False)
    is_cut = misses_early(rival)
    measure = _log_mean_cost if is_cut else intervals.log_ert
    costs = statistics.geometric_mean(math.exp(measure(each)) for each in rival.outcomes)
    is_credited = not all(each.succeeded.any() for each in rival.outcomes)
    is_beaten = intervals.advantage(measure, ours, rival, seed)[1] > 0
    if len(ours.problems[0]) < _FEWEST_TO_RESAMPLE:
        is_beaten &= _passes_t_test(ours, rival)
    # The exponential's rounding must not turn a tie into a saving or a loss.
    costs = ours.ert if math.isclose(costs, ours.ert) else costs
    return Rival(name, costs, is_beaten, is_cut or is_credited)


def _log_mean_cost(runs: Outcomes) -> Floats:
    return np.log(runs.costs.mean(axis=-1))


def _passes_t_test(ours: Evaluation, rival: Evaluation) -> bool:
    from scipy import special

    pairs = zip(ours.outcomes, rival.outcomes, strict=True)
    leads = np.mean([np.log(other.costs / own.costs) for own, other in pairs], axis=0)
    reach = special.stdtrit(len(leads) - 1, (1 + intervals.CONFIDENCE) / 2)
    return bool(leads.mean() > reach * leads.std(ddof=1) / math.sqrt(len(leads)))
