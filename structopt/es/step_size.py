"""The rules that adapt σ."""

import math

from structopt.es.box import keep_inside
from structopt.es.run import count_evaluation, is_over, offer
from structopt.es.state import Parameters, State
from structopt.native.kernel import kernel
from structopt.native.lanes import lane_numbers, store, where

_TPA_CHANGE = 0.5  # α
_TPA_SMOOTHING = 0.3  # c_α
_TPA_REACH = 0.5  # α′


@kernel
def adapt_cumulatively(state: State, params: Parameters) -> None:
    change = params.c_sigma / params.d_sigma * (state.p_sigma_length / params.chi_n - 1)
    # Elites and reflected points can lie very far out in C's metric.
    state.sigma *= math.exp(min(change, 1.0))


@kernel
def offer_probes(state: State) -> None:
    """Ask for TPA's two points: beyond the new mean, and short of it."""
    run, number = state.run, lane_numbers()
    reach = where(number < 1, 1.0, where(number < 2, -1.0, 0.0)) * (_TPA_REACH * state.sigma)
    for i in range(state.params.n):
        store(state.mean[i] + reach * state.y_w[i], run.batch.points, i, 0)
    keep_inside(run.box, run.batch.points, 0, state.modules.clip)
    state.probing = True
    offer(run, 0, 2, 2)


@kernel
def adapt_by_probes(state: State) -> None:
    run = state.run
    for column in range(run.batch.evaluated):
        state.best_value = min(state.best_value, count_evaluation(run, column))
        if is_over(run):
            break
    beyond, short = run.batch.values[0], run.batch.values[1]
    change = _TPA_CHANGE * (int(beyond < short) - int(short < beyond))
    state.tpa_signal += _TPA_SMOOTHING * (change - state.tpa_signal)
    state.sigma *= math.exp(state.tpa_signal)
    state.probing = False


@kernel
def adapt_by_ranks(state: State, params: Parameters) -> None:
    """Hansen, Atamna and Auger's TPA: grow if the point ahead outranks the one behind."""
    if state.reserved:
        values = state.run.batch.values
        lead = 0 if values[0] == values[1] else state.ranks[1] - state.ranks[0]
        state.tpa_signal += _TPA_SMOOTHING * (lead / (state.evaluated - 1) - state.tpa_signal)
        state.sigma *= math.exp(state.tpa_signal / math.sqrt(params.n))


@kernel
def inherit_step_size(state: State, params: Parameters) -> None:
    """Self-adaptation: σ becomes the parents' mean, and C learns from their steps without it."""
    factors, change = state.step_factors, 0.0
    for position in range(params.mu):
        own = factors[state.parents[position]]
        change += params.weights[position] * own
        for i in range(params.n):
            state.steps[1 + position, i] /= own
    state.sigma *= change
    for i in range(params.n):
        state.y_w[i] /= change
        state.z_w[i] /= change
    for position in range(params.mu):  # for those that live on as elites
        factors[state.parents[position]] /= change
