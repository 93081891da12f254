"""Generations with no order to learn from: all NaN, or on a plateau that is not the lowest."""

import math

from structopt.es.boundary import gene_for
from structopt.es.state import Parameters, State
from structopt.es.status import Status
from structopt.es.stopping import TOL_X, generation_limit
from structopt.native.kernel import inlined, kernel

_WIDENING, _NARROWING = 1.5, 0.8
_FURTHEST = 1e3  # times σ₀, where no bound is nearer


@inlined
def is_featureless(state: State) -> bool:
    run = state.run
    value = run.batch.values[state.order[0]]
    if value == math.inf:
        return True
    if state.evaluated == 1 or value < run.batch.values[state.order[state.evaluated // 2]]:
        return False
    if state.variant.isotropic:
        return False
    if run.best_value == state.best_value < value:  # this start has lost the best point
        return True
    # A start that has settled on a plateau of its own is for the stopping criteria to judge.
    return state.generation == 0 and value == run.batch.values[state.order[state.evaluated - 1]]


@kernel
def seek_features(state: State, params: Parameters) -> None:
    """Go back to a better point if one is known, and otherwise look further out."""
    run = state.run
    state.featureless_generations += 1
    if run.best_value < run.batch.values[state.order[0]]:
        state.sigma *= _NARROWING
        for i in range(params.n):
            state.mean[i] = gene_for(state, i, run.best_point[i], state.mean[i])
        return
    widest = 0.0
    for i in range(params.n):
        widest = max(widest, run.box.upper[i] - run.box.lower[i])
    state.sigma *= _WIDENING
    if state.sigma > min(widest, _FURTHEST * params.sigma0):
        state.sigma = params.sigma0  # what is sought may also be small and near


@inlined
def reason_to_give_up(state: State, params: Parameters) -> Status:
    """Only the budget ends the search for a first finite value."""
    is_hopeless = (
        state.sigma < TOL_X * params.sigma0
        or state.featureless_generations >= generation_limit(params)
    )
    return Status.FLAT if is_hopeless and state.run.best_value < math.inf else Status.RUNNING
