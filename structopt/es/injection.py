"""Points that the distribution did not make (Hansen, 2011).

Such a point is evaluated where it is. The update sees its step shortened to a plausible length,
and never gives it a negative weight.
"""

import math

from structopt.es.boundary import gene_for
from structopt.es.choices import Surrogate
from structopt.es.sampling import retrace
from structopt.es.state import State
from structopt.native.kernel import Entry, inlined, kernel
from structopt.native.lanes import LANES, block_start
from structopt.native.record import Vector


@kernel
def put_in(state: State, column: int, point: Vector) -> None:
    """Replace an offspring by a point of the box. Retrace its block next, and then shorten it."""
    for i in range(state.params.n):
        state.run.batch.points[i, column] = point[i]
        state.genes[i, column] = gene_for(state, i, point[i], state.mean[i])
    state.sampled_squares[column] = math.inf
    state.has_foreigners = True


@inlined
def is_foreign(state: State, column: int) -> bool:
    return state.sampled_squares[column] == math.inf


@kernel
def shorten(state: State, column: int) -> None:
    n, square = state.params.n, 0.0
    for i in range(n):
        square += state.z[i, column] ** 2
    share = (math.sqrt(n) + 2 * n / (n + 2)) / math.sqrt(square)
    if share < 1:
        for i in range(n):
            state.z[i, column] *= share
            state.y[i, column] *= share


@Entry
def replace_offered(state: State, row: int, point: Vector) -> None:
    """Let one of the points that wait for values be another."""
    batch = state.run.batch
    column = batch.first + row
    for i in range(state.params.n):
        batch.points[i, column] = point[i]
    if state.probing:
        return
    if state.rules.surrogate != Surrogate.OFF:
        column = state.screening.sources[row]
        for i in range(state.params.n):
            state.screening.points[i, column] = point[i]
    put_in(state, column, point)
    retrace(state, block_start(column))
    for other in range(
        block_start(column), min(block_start(column) + LANES, state.params.offspring)
    ):
        if is_foreign(state, other):
            shorten(state, other)
