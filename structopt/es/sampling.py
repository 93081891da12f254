"""Making a generation: base vectors, orthogonalised, thresholded, mirrored, shaped, kept inside."""

import math

from structopt.es.boundary import bring_inside, is_transformed
from structopt.es.box import WIDTH
from structopt.es.choices import Modules
from structopt.es.covariance import correlated_before, shape_steps
from structopt.es.quasi_random import fill_quasi_normal
from structopt.es.state import Parameters, State
from structopt.es.step_size import reserved_offspring, vary_steps
from structopt.native.kernel import inlined, kernel
from structopt.native.lanes import (
    LANES,
    any_lane,
    block_start,
    lane_numbers,
    load,
    spread,
    sqrt,
    store,
    where,
)
from structopt.native.linear import scale_columns, squared_lengths
from structopt.native.random import fill_normal
from structopt.native.record import Matrix


@inlined
def sample(state: State, params: Parameters, modules: Modules) -> None:
    """Put the offspring into the run's batch."""
    state.reserved = reserved_offspring(state)
    count = _vectors_needed(state, modules, params.offspring)
    vectors = state.draws if modules.mirrored else state.z
    if state.sequence.kind:
        fill_quasi_normal(state.sequence, vectors, count)
    else:
        fill_normal(state.run.stream, vectors, params.n, count)
    if modules.orthogonal:
        orthogonalise(vectors, state.lengths, params.n, min(count, params.n))
    if modules.threshold:
        apply_threshold(vectors, params.n, count, _threshold(state))
    if modules.mirrored:
        mirror(state, params, modules)
    vary_steps(state, params, modules)
    for k in range(0, params.offspring, LANES):
        _place(state, k)


@inlined
def _vectors_needed(state: State, modules: Modules, offspring: int) -> int:
    sampled = offspring - state.reserved
    return (sampled - state.has_carried + 1) // 2 if modules.mirrored else sampled


@inlined
def close_sampling(state: State, params: Parameters, modules: Modules) -> None:
    """Note which vectors the generation really used."""
    whole = state.evaluated == params.offspring
    if modules.pairwise and not whole:
        state.has_carried = False  # it stood last, so its turn never came
    used = _vectors_needed(state, modules, state.evaluated)
    state.sequence.index += used
    unpaired = (state.evaluated - state.has_carried) % 2 == 1
    cut_off = modules.sequential and state.improved
    state.has_carried = modules.mirrored and unpaired and whole and not cut_off
    if state.has_carried:
        for i in range(params.n):
            state.carried[i] = state.draws[i, used - 1]


@kernel
def orthogonalise(vectors: Matrix, lengths: Matrix, n: int, count: int) -> None:
    """Apply Gram-Schmidt to the first `count` columns, and give each its own length back."""
    for k in range(0, count, LANES):
        store(squared_lengths(vectors, n, k), lengths, 0, k)
    for pivot in range(count - 1):
        for k in range(block_start(pivot), count, LANES):
            products = spread(0.0)
            for i in range(n):
                products += vectors[i, pivot] * load(vectors, i, k)
            if k <= pivot:
                store(products, lengths, 1, k)
            column = lane_numbers() + k
            square = lengths[1, pivot] + 1e-300  # a quasi-random vector can be zero
            shares = where((column > pivot) & (column < count), products / square, 0.0)
            for i in range(n):
                store(load(vectors, i, k) - shares * vectors[i, pivot], vectors, i, k)
    for k in range(0, count, LANES):
        scale_columns(
            vectors, n, k, sqrt(load(lengths, 0, k) / (squared_lengths(vectors, n, k) + 1e-300))
        )


@inlined
def _threshold(state: State) -> float:
    budget_left = 1 - state.run.evaluations / (state.run.budget + state.run.withheld)
    diagonal = WIDTH * math.sqrt(state.params.n)
    numbers = state.numbers
    return numbers.threshold_size * diagonal * math.pow(budget_left, numbers.threshold_decay)


@kernel
def apply_threshold(vectors: Matrix, n: int, count: int, threshold: float) -> None:
    """Mirror each length that is below the threshold to above it."""
    for k in range(0, count, LANES):
        length = sqrt(squared_lengths(vectors, n, k)) + 1e-150
        scale_columns(vectors, n, k, where(length < threshold, 2 * threshold / length - 1.0, 1.0))


@kernel
def mirror(state: State, params: Parameters, modules: Modules) -> None:
    """Follow each vector by its negative, starting with the one left over from last time.

    Under pairwise selection that one goes last instead, so that the pairs stay mirror images.
    """
    z, fresh = state.z, params.offspring - state.reserved - state.has_carried
    first = 1 if state.has_carried and not modules.pairwise else 0
    for i in range(params.n):
        for pair in range(fresh // 2):
            z[i, first + 2 * pair] = state.draws[i, pair]
            z[i, first + 2 * pair + 1] = -state.draws[i, pair]
        if fresh % 2:
            z[i, first + fresh - 1] = state.draws[i, fresh // 2]
        if state.has_carried:
            z[i, 0 if first else fresh] = -state.carried[i]


@inlined
def _place(state: State, column: int) -> None:
    points, sigma = state.genes, state.sigma
    # Padding sits at the mean, where it needs no repair and cannot overflow.
    in_use = lane_numbers() + column < state.params.offspring
    shape_steps(state, column)
    if state.modules.active or state.has_foreigners:
        store(squared_lengths(state.z, state.params.n, column), state.sampled_squares, column)
    box, outside = state.run.box, spread(0)
    for i in range(state.params.n):
        step = where(in_use, load(state.sampled, i, column), 0.0)
        store(step, state.y, i, column)
        x = state.mean[i] + sigma * step
        store(x, points, i, column)
        outside |= where(x < box.lower[i], -1, 0) | where(x > box.upper[i], -1, 0)
    if (any_lane(outside < 0) or is_transformed(state)) and bring_inside(state, column):
        retrace(state, column)


@kernel
def retrace(state: State, column: int) -> None:
    """Find the y and z that lead from the present distribution to a block of points."""
    points, factor, z = state.genes, state.factor, state.z
    inverse_sigma = 1 / state.sigma
    for i in range(state.params.n):
        rest = (load(points, i, column) - state.mean[i]) * inverse_sigma
        store(rest, state.y, i, column)
        for j in range(correlated_before(state, i)):
            rest -= factor[j, i] * load(z, j, column)
        store(rest * state.inverse_diagonal[i], z, i, column)
