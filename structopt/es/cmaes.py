"""The modular CMA-ES (van Rijn et al., 2016): one generation, step by step."""

from structopt.es.adaptation import adapt_covariance, recombine, update_paths
from structopt.es.boundary import gene_for, is_transformed, limit_deviations
from structopt.es.box import write_rows
from structopt.es.choices import Modules
from structopt.es.integers import keep_above_floor
from structopt.es.learning_rate import is_tempered, remember_distribution, temper_update
from structopt.es.parameters import set_sizes
from structopt.es.plateaus import is_featureless, reason_to_give_up, seek_features
from structopt.es.quasi_random import randomise
from structopt.es.ranking import rank
from structopt.es.restarts import plan_first_start, plan_restart, reset_distribution
from structopt.es.sampling import close_sampling, sample
from structopt.es.selection import offer_offspring, select_parents, take_offspring
from structopt.es.state import Parameters, State
from structopt.es.status import Status
from structopt.es.step_size import adapt_by_probes, adapt_step_size
from structopt.es.stopping import note_generation, stop_reason
from structopt.native.kernel import Entry, inlined, kernel


@Entry
def begin(state: State) -> None:
    """Prepare a run; `advance` then makes its first generation."""
    randomise(state.sequence, state.run.stream)
    plan_first_start(state.regimes, state.numbers)
    state.run.status = Status.NEEDS_ROOM


@Entry
def advance(state: State) -> None:
    """Take the values of the offered points, and offer the next ones."""
    run, params, modules = state.run, state.params, state.modules
    if run.status == Status.RUNNING:
        if state.probing:
            adapt_by_probes(state)
        elif not take_offspring(state, params):
            return
        else:
            _close_generation(state, params, modules)
        if state.probing or run.status != Status.RUNNING:
            return
        _restrain_update(state)
        _check_progress(state, params, modules)
    if run.status == Status.NEEDS_ROOM:
        _restart(state, params, modules)
    if run.status == Status.RUNNING:
        sample(state, params, modules)
        offer_offspring(state, params)


@Entry
def sample_anew(state: State) -> None:
    """Replace a start's first generation, after Python has moved its mean to a point."""
    for i in range(state.params.n):
        state.mean[i] = gene_for(state, i, state.mean[i], state.mean[i])
    sample(state, state.params, state.modules)
    offer_offspring(state, state.params)
    write_rows(state.run.box, state.run.batch)


@inlined
def update(state: State, params: Parameters, modules: Modules) -> None:
    """Move the distribution towards the best of the evaluated offspring."""
    select_parents(state, params, modules)
    recombine(state, params)
    update_paths(state, params)
    adapt_covariance(state, params, modules)
    adapt_step_size(state, params, modules)


@inlined
def _close_generation(state: State, params: Parameters, modules: Modules) -> None:
    state.run.generations += 1
    close_sampling(state, params, modules)
    rank(state.run.batch.values, state.evaluated, state.ranks, state.order)
    state.blind = is_featureless(state)
    if state.blind:
        seek_features(state, params)
    else:
        state.generation += 1
        note_generation(state, state.progress)
        if is_tempered(state):
            remember_distribution(state, state.rates)
        update(state, params, modules)


@inlined
def _restrain_update(state: State) -> None:
    if is_tempered(state) and not state.blind:
        temper_update(state, state.rates)
    if is_transformed(state):
        limit_deviations(state)
    if state.run.box.whole_count:
        keep_above_floor(state, state.params)


@inlined
def _check_progress(state: State, params: Parameters, modules: Modules) -> None:
    run, regimes = state.run, state.regimes
    if state.variant.isotropic:
        return
    reason = reason_to_give_up(state, params) if state.blind else stop_reason(state, params)
    out_of_turn = regimes.is_small and run.evaluations + params.population > regimes.limit
    if reason == Status.RUNNING and not out_of_turn:
        return
    if Status.TOL_FUN <= reason < Status.MAX_ITER:
        _note_convergence(state)
    if modules.restarts:
        plan_restart(regimes, modules, state.numbers, run)
        run.status = Status.NEEDS_ROOM
    else:
        run.status = reason


@kernel
def _note_convergence(state: State) -> None:
    run, column = state.run, state.order[0]
    value = run.batch.values[column]
    if value < run.settled_value or not run.converged:
        run.settled_value = value
        for i in range(state.params.n):
            run.settled_point[i] = run.batch.points[i, column]
    run.resolution = max(run.resolution, min(state.progress.spread, state.numbers.tol_fun))
    run.converged += 1


@kernel
def _restart(state: State, params: Parameters, modules: Modules) -> None:
    set_sizes(state, params, modules)
    if params.population <= len(params.weights):
        reset_distribution(state, params)
        state.run.status = Status.RUNNING
