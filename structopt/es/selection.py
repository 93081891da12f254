"""Choosing the parents: sequential, pairwise and elitist selection."""

from structopt.es.choices import Modules, Surrogate
from structopt.es.injection import shorten
from structopt.es.integers import centre_parents
from structopt.es.run import count_evaluation, is_over, offer
from structopt.es.sampling import retrace
from structopt.es.state import Parameters, State
from structopt.es.status import Status
from structopt.native.kernel import inlined, invoke, kernel
from structopt.native.lanes import LANES


@inlined
def offer_offspring(state: State, params: Parameters) -> None:
    state.evaluated, state.improved, state.screened = 0, False, 0
    if state.rules.surrogate == Surrogate.OFF:
        offer(state.run, 0, params.cutoff, params.offspring)
    else:
        invoke(state.screen, state)


@inlined
def take_offspring(state: State, params: Parameters) -> bool:
    """Count the new values, and return whether the generation is complete.

    Under sequential selection it is, once the cut-off is passed and an offspring has improved on
    the best of this restart.
    """
    if state.rules.surrogate != Surrogate.OFF:
        invoke(state.screen, state)
        return state.evaluated > 0
    run, best, evaluated = state.run, state.best_value, state.evaluated
    for column in range(run.batch.first, run.batch.evaluated):
        best, evaluated = min(best, count_evaluation(run, column)), column + 1
        is_cut_off = evaluated >= params.cutoff and (state.improved or best < state.best_value)
        if is_cut_off or is_over(run):
            break
    state.improved |= best < state.best_value
    state.best_value, state.evaluated = best, evaluated
    if run.status != Status.RUNNING:
        return False
    if state.evaluated == params.offspring or (state.evaluated >= params.cutoff and state.improved):
        return True
    offer(run, state.evaluated, max(state.evaluated + 1, params.cutoff), params.offspring)
    return False


@inlined
def select_parents(state: State, params: Parameters, modules: Modules) -> None:
    """Take the μ best of the offspring (or of their pairs' winners) and the last parents."""
    values, mu = state.run.batch.values, params.mu
    elite, elites_end = params.elite_column, params.elite_column + state.elites
    for column in range(elite, elites_end, LANES):
        retrace(state, column)
    if state.has_foreigners:
        for column in range(elite, elites_end):
            shorten(state, column)
    taken = 0
    for position in range(state.evaluated):
        column = state.order[position]
        partner = column ^ 1
        state.is_parent[column] = False
        if modules.pairwise and partner < state.evaluated and state.ranks[partner] < position:
            continue
        # On a tie the offspring wins, so that the search can cross a plateau.
        while elite < elites_end and taken < mu and values[elite] < values[column]:
            state.parents[taken] = elite
            taken, elite = taken + 1, elite + 1
        if taken < mu:
            state.parents[taken] = column
            state.is_parent[column] = True
            taken += 1
    state.newcomers = mu - (elite - params.elite_column)
    if state.run.box.whole_count:
        _centre(state, params)
    if state.variant.one_parent:
        state.best_value = values[state.parents[0]]
    if modules.elitist:
        _keep_elites(state, params)


@kernel
def _centre(state: State, params: Parameters) -> None:
    centre_parents(state, params)
    for column in range(0, params.elite_column + state.elites, LANES):
        retrace(state, column)
    for position in range(params.mu if state.has_foreigners else 0):
        shorten(state, state.parents[position])


@kernel
def _keep_elites(state: State, params: Parameters) -> None:
    """Move the parents behind the offspring, to compete again."""
    points, values = state.genes, state.run.batch.values
    # Survivors only ever move back in the order, so going backwards overwrites none too early.
    for position in range(params.mu - 1, -1, -1):
        source, target = state.parents[position], params.elite_column + position
        values[target] = values[source]
        for i in range(params.n):
            points[i, target] = points[i, source]
    state.elites = params.mu
