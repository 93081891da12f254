"""Evaluating only as many offspring as it takes to trust a model's ranking (Hansen, 2019).

They are evaluated in the model's order and in growing numbers, until the model ranks the latest
true values well. Only true values are counted, reported or reach a target.
"""

import math

from structopt.es.box import is_whole
from structopt.es.covariance import axis_element, variance
from structopt.es.injection import put_in, shorten
from structopt.es.integers import cell_of
from structopt.es.ranking import rank
from structopt.es.run import count_evaluation, is_over, offer
from structopt.es.sampling import retrace
from structopt.es.state import Parameters, Screening, State
from structopt.es.status import Status
from structopt.es.surrogate.fit import (
    FULL,
    POINTS_PER_COEFFICIENT,
    Model,
    add_point,
    find_coefficients,
    fitted_value,
    forget,
    predict,
    refactorise,
    size_of,
    update_factor,
)
from structopt.es.surrogate.optimum import find_optimum
from structopt.native.kernel import Entry, inlined, kernel
from structopt.native.lanes import block_start

_FEWEST_TESTED = 15
_FIRST_SHARE = 0.02  # of a large population


@Entry
def screen(state: State) -> None:
    """Open a generation, or take values. It is complete once `state.evaluated` is set."""
    params, screening = state.params, state.screening
    model = screening.model
    if state.screened == 0:
        _open(state, params, screening)
        lacking = math.ceil(POINTS_PER_COEFFICIENT * (1 + params.n)) - size_of(model)
        _offer(state, params, screening, max(1 + int(_FIRST_SHARE * params.offspring), lacking))
        return
    _take_values(state, params, screening)
    if state.run.status != Status.RUNNING:
        return
    _fit(state, model)
    if state.screened == params.offspring:
        state.evaluated = params.offspring
    elif _is_enough(state, params, screening):
        _estimate_values(state, params, screening)
        state.evaluated = params.offspring
    else:
        _offer(state, params, screening, (state.screened + 1) // 2)


@kernel
def _open(state: State, params: Parameters, screening: Screening) -> None:
    model = screening.model
    if state.generation == 0 and state.featureless_generations == 0:
        forget(model, state.numbers.surrogate_memory, params.population)
    for column in range(params.offspring):
        screening.is_offered[column] = False
    if model.is_sound and find_optimum(model, state.run.box, screening.optimum):
        column = params.offspring - 1
        put_in(state, column, screening.optimum.point)
        retrace(state, block_start(column))
        shorten(state, column)
    box = state.run.box
    for i in range(params.n):
        for column in range(params.offspring):
            x = state.run.batch.points[i, column]
            screening.points[i, column] = cell_of(box, i, x)[0] if is_whole(box, i) else x


@kernel
def _offer(state: State, params: Parameters, screening: Screening, count: int) -> None:
    """Copy the most promising offspring that wait to the columns behind the elites."""
    points, first = state.run.batch.points, 2 * params.elite_column
    _rank_by_model(state, params, screening)
    end = first
    for position in range(params.offspring):
        column = screening.queue[position]
        if end - first < count and not screening.is_offered[column]:
            screening.is_offered[column], screening.sources[end - first] = True, column
            for i in range(params.n):
                points[i, end] = screening.points[i, column]
            end += 1
    state.screened += end - first
    offer(state.run, first, end, end)


@kernel
def _rank_by_model(state: State, params: Parameters, screening: Screening) -> None:
    model = screening.model
    for column in range(params.offspring):
        estimate = predict(model, screening.points, column) if model.is_sound else 0.0
        screening.estimates[column] = math.inf if math.isnan(estimate) else estimate
    rank(screening.estimates, params.offspring, screening.ranks, screening.queue)


@kernel
def _take_values(state: State, params: Parameters, screening: Screening) -> None:
    run, batch = state.run, state.run.batch
    for offered in range(batch.first, batch.evaluated):
        value = count_evaluation(run, offered)
        batch.values[screening.sources[offered - batch.first]] = value
        state.improved |= value < state.best_value
        state.best_value = min(state.best_value, value)
        if math.isfinite(value):
            add_point(screening.model, batch.points, offered, value)
        if is_over(run):
            return


@kernel
def _fit(state: State, model: Model) -> None:
    if size_of(model) < POINTS_PER_COEFFICIENT * (1 + model.n):
        return
    if not update_factor(model):
        for i in range(model.n):
            deviation = math.sqrt(variance(state, i))
            if model.kind == FULL:
                deviation = axis_element(state, i, i)
                for j in range(i + 1):
                    model.axes[j, i] = state.sigma * axis_element(state, j, i)
            model.inverse_diagonal[i] = 1 / (state.sigma * deviation)
        refactorise(model)
    find_coefficients(model)


@kernel
def _is_enough(state: State, params: Parameters, screening: Screening) -> bool:
    if not screening.model.is_sound:
        return False
    for column in range(params.offspring):
        # The model knows nothing of where the function fails.
        if screening.is_offered[column] and not math.isfinite(state.run.batch.values[column]):
            return False
    if state.improved and state.screened >= params.cutoff:  # sequential selection
        return True
    tested = max(_FEWEST_TESTED, int(min(1.2 * state.screened, 0.75 * params.offspring)))
    return _rank_correlation(screening, tested) >= state.numbers.surrogate_threshold


@inlined
def _rank_correlation(screening: Screening, count: int) -> float:
    """Return Kendall's τ between the model and the latest true values. A tie counts for nothing."""
    model, estimates = screening.model, screening.recent
    count, agreement = min(count, size_of(model)), 0
    for a in range(count):
        slot = (model.added - 1 - a) % model.capacity
        value = model.values[slot]
        estimates[a] = fitted_value(model, slot)
        for b in range(a):
            slot = slot + 1 if slot + 1 < model.capacity else 0
            truth = int(value > model.values[slot]) - int(value < model.values[slot])
            other = estimates[a - 1 - b]
            agreement += truth * (int(estimates[a] > other) - int(estimates[a] < other))
    return agreement / (count * (count - 1) / 2)


@kernel
def _estimate_values(state: State, params: Parameters, screening: Screening) -> None:
    """Give all offspring the model's values, shifted so that the best is the best true one."""
    values, best = state.run.batch.values, math.inf
    _rank_by_model(state, params, screening)
    for column in range(params.offspring):
        if screening.is_offered[column]:
            best = min(best, values[column])
    lowest = screening.estimates[screening.queue[0]]
    for column in range(params.offspring):
        excess = screening.model.spread * (screening.estimates[column] - lowest)
        values[column] = math.inf if math.isnan(excess) else best + excess
