"""The rules that adapt σ. The other stages call the public functions, which choose the rule."""

import math

from structopt.es.boundary import bring_inside
from structopt.es.choices import Modules, StepSize
from structopt.es.covariance import correlated_before
from structopt.es.run import count_evaluation, is_over, offer
from structopt.es.state import Parameters, State, StepMemory
from structopt.native.elementary import exp
from structopt.native.kernel import inlined, kernel
from structopt.native.lanes import LANES, lane_numbers, load, store, where
from structopt.native.linear import scale_columns
from structopt.native.random import fill_normal, normal_pair

_TPA_CHANGE = 0.5  # α
_TPA_SMOOTHING = 0.3  # c_α
_TPA_REACH = 0.5  # α′
_SUCCESS_SMOOTHING = 0.3
_MEDIAN_QUANTILE = 0.3  # of the last generation: the value that half of the offspring should beat
_POPULATION_LEAD = 0.25  # z*


@inlined
def reset_step_size(state: State, params: Parameters) -> None:
    state.sigma = params.sigma0
    state.step_memory.signal = 0.0
    state.step_memory.previous_count = 0
    state.step_memory.is_misled = False
    state.probing = False


@inlined
def offspring_needed(state: State) -> int:
    """Return how many the rule must see evaluated in each generation."""
    return 2 if state.rules.step_size == StepSize.RANK_TPA else 1


@inlined
def reserved_offspring(state: State) -> int:
    """Return how many of the first offspring the rule makes itself."""
    return 2 if state.rules.step_size == StepSize.RANK_TPA and state.generation else 0


@inlined
def vary_steps(state: State, params: Parameters, modules: Modules) -> None:
    """Change the sampled z as the rule needs them."""
    if state.reserved:
        _insert_line_search(state, params)
    elif state.rules.step_size == StepSize.SELF_ADAPTATION:
        _mutate_step_sizes(state, params, modules)


@inlined
def unvary_steps(state: State, params: Parameters) -> None:
    """Take the variation out of the selected steps, before the paths and C learn from them."""
    if state.rules.step_size == StepSize.SELF_ADAPTATION:
        _inherit_step_size(state, params)


@inlined
def adapt_step_size(state: State, params: Parameters, modules: Modules) -> None:
    if modules.tpa:
        _offer_probes(state)
    elif state.rules.step_size == StepSize.CSA or state.step_memory.is_misled:
        _adapt_cumulatively(state, params)
    elif state.rules.step_size == StepSize.RANK_TPA:
        _adapt_by_ranks(state, params)
    elif state.rules.step_size != StepSize.SELF_ADAPTATION:
        _adapt_by_success(state, params)


@kernel
def _adapt_cumulatively(state: State, params: Parameters) -> None:
    change = params.c_sigma / params.d_sigma * (state.p_sigma_length / params.chi_n - 1)
    # Elites and reflected points can lie very far out in C's metric.
    state.sigma *= math.exp(min(change, 1.0))


@kernel
def _offer_probes(state: State) -> None:
    """Ask for TPA's two points: beyond the new mean, and short of it."""
    run, number = state.run, lane_numbers()
    reach = where(number < 1, 1.0, where(number < 2, -1.0, 0.0)) * (_TPA_REACH * state.sigma)
    for i in range(state.params.n):
        store(state.mean[i] + reach * state.y_w[i], state.genes, i, 0)
    bring_inside(state, 0)
    state.probing = True
    offer(run, 0, 2, 2)


@kernel
def adapt_by_probes(state: State) -> None:
    run, memory = state.run, state.step_memory
    for column in range(run.batch.evaluated):
        state.best_value = min(state.best_value, count_evaluation(run, column))
        if is_over(run):
            break
    beyond, short = run.batch.values[0], run.batch.values[1]
    change = _TPA_CHANGE * (int(beyond < short) - int(short < beyond))
    if state.newcomers == 0:  # the elites held the mean still, so the probes say nothing
        change = -_TPA_CHANGE
    memory.signal += _TPA_SMOOTHING * (change - memory.signal)
    state.sigma *= math.exp(memory.signal)
    state.probing = False


@kernel
def _insert_line_search(state: State, params: Parameters) -> None:
    """Put a mirrored pair along the mean's last shift, with a random length, before the rest."""
    z, scratch = state.z, state.sampled
    fill_normal(state.run.stream, scratch, params.n, 1)
    wanted = found = 0.0
    for i in range(params.n):
        for column in range(params.offspring - 1, 1, -1):
            z[i, column] = z[i, column - 2]
        rest = state.y_w[i]
        for j in range(correlated_before(state, i)):
            rest -= state.factor[j, i] * z[j, 0]
        z[i, 0] = rest * state.inverse_diagonal[i]
        wanted, found = wanted + scratch[i, 0] ** 2, found + z[i, 0] ** 2
    for i in range(params.n):
        z[i, 0] *= math.sqrt(wanted) / (math.sqrt(found) + 1e-150)
        z[i, 1] = -z[i, 0]


@kernel
def _adapt_by_ranks(state: State, params: Parameters) -> None:
    """Hansen, Atamna and Auger's TPA: grow if the point ahead outranks the one behind."""
    if state.reserved:
        values, memory = state.run.batch.values, state.step_memory
        lead = 0 if values[0] == values[1] else state.ranks[1] - state.ranks[0]
        memory.signal += _TPA_SMOOTHING * (lead / (state.evaluated - 1) - memory.signal)
        state.sigma *= math.exp(memory.signal / math.sqrt(params.n))


@kernel
def _mutate_step_sizes(state: State, params: Parameters, modules: Modules) -> None:
    """Give each offspring, or mirrored pair, a log-normal multiple of σ."""
    factors, tau = state.step_memory.factors, 1 / math.sqrt(2 * params.n)
    for k in range(0, params.offspring, LANES):
        store(exp(tau * normal_pair(state.run.stream)[0]), factors, k)
    if modules.mirrored:
        for second in range(1 + (state.has_carried and not modules.pairwise), params.offspring, 2):
            factors[second] = factors[second - 1]
    for k in range(0, params.offspring, LANES):
        scale_columns(state.z, params.n, k, load(factors, k))


@kernel
def _inherit_step_size(state: State, params: Parameters) -> None:
    """Self-adaptation: σ becomes the parents' mean, and C learns from their steps without it."""
    factors, change = state.step_memory.factors, 0.0
    for position in range(params.mu):
        own = factors[state.parents[position]]
        change += params.weights[position] * own
        for i in range(params.n):
            state.steps[1 + position, i] /= own
    state.sigma *= change
    for i in range(params.n):
        state.y_w[i] /= change
        state.z_w[i] /= change
    for position in range(params.mu - 1, -1, -1):  # to where they live on as elites
        factors[params.elite_column + position] = factors[state.parents[position]] / change


@kernel
def _adapt_by_success(state: State, params: Parameters) -> None:
    """Grow while a generation beats the last by more than it would at the best step size."""
    memory, values, count = state.step_memory, state.run.batch.values, state.evaluated
    if memory.previous_count:
        if state.rules.step_size == StepSize.MEDIAN_SUCCESS:
            success, damping = _median_success(state, memory), max(2 - 2 / params.n, 1.0)
        else:
            success, damping = _population_success(state, memory), 1.0
        memory.signal += _SUCCESS_SMOOTHING * (success - memory.signal)
        state.sigma *= math.exp(memory.signal / damping)
    for position in range(count):
        memory.previous[position] = values[state.order[position]]
    memory.previous_count = count


@inlined
def _median_success(state: State, memory: StepMemory) -> float:
    """Ait Elhara, Auger and Hansen (2013)."""
    mark, successes = memory.previous[int(_MEDIAN_QUANTILE * memory.previous_count)], 0
    is_plateau = mark == memory.previous[memory.previous_count - 1]  # staying on it is no success
    for column in range(state.evaluated):
        value = state.run.batch.values[column]
        successes += value < mark or (value == mark and not is_plateau)
    return (2 * successes - state.evaluated - 1) / state.evaluated


@inlined
def _population_success(state: State, memory: StepMemory) -> float:
    """Loshchilov (2014). The difference of the rank sums is that of the pairs won and lost."""
    lead = lower = not_higher = 0
    for position in range(state.evaluated):
        value = state.run.batch.values[state.order[position]]
        while lower < memory.previous_count and memory.previous[lower] < value:
            lower += 1
        while not_higher < memory.previous_count and memory.previous[not_higher] <= value:
            not_higher += 1
        lead += memory.previous_count - not_higher - lower
    return lead / (state.evaluated * memory.previous_count) - _POPULATION_LEAD
