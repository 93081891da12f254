"""Points that the distribution did not make (Hansen, 2011).

Such a point is evaluated where it is. The update sees its step shortened to a plausible length,
and never gives it a negative weight.
"""

import math

from structopt.es.boundary import gene_for
from structopt.es.state import State
from structopt.native.kernel import inlined, kernel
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
