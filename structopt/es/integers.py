"""Whole-number variables (Marty et al., 2024). The points are rounded outside the engine.

Rounding alone stalls once a deviation falls below the grid, so that has a floor. And a parent that
reached another whole number moves to that number itself, so that the mean follows it.
"""

import math

from structopt.bounds import WHOLE_ON_LOG_SCALE
from structopt.es.boundary import is_transformed
from structopt.es.box import Box
from structopt.es.covariance import stretch, variance
from structopt.es.state import Parameters, State
from structopt.native.kernel import inlined, kernel

_HIGHEST_FLOOR = 0.2  # of a cell; in more dimensions less, or most offspring would leave some cell


@kernel
def cell_of(box: Box, i: int, x: float) -> tuple[float, float]:
    """Return the nearest whole number and the width of its cell, in the engine's coordinates."""
    origin, scale = box.origin[box.free[i]], box.scale[i]
    value = origin + scale * min(max(x, box.lower[i] * (1 - 1e-12)), box.upper[i] * (1 - 1e-12))
    if box.grid[i] == WHOLE_ON_LOG_SCALE:
        whole = max(_rounded(math.exp(value)), 1.0)
        return (math.log(whole) - origin) / scale, 1 / (whole * scale)
    return (_rounded(value) - origin) / scale, 1 / scale


@inlined
def _rounded(x: float) -> float:
    return x if abs(x) > 2.0**52 else float(math.floor(x + 0.5))


@kernel
def keep_above_floor(state: State, params: Parameters) -> None:
    box, is_too_narrow = state.run.box, False
    share = min(params.mu_eff / params.n, _HIGHEST_FLOOR)
    for i in range(params.n):
        state.scales[i] = 1.0
        if box.grid[i]:
            floor = share * cell_of(box, i, state.mean[i])[1]
            state.scales[i] = max(1.0, floor / (state.sigma * math.sqrt(variance(state, i))))
            is_too_narrow |= state.scales[i] > 1.0
    if is_too_narrow:
        stretch(state)


@kernel
def centre_parents(state: State, params: Parameters) -> None:
    """Those in the mean's own cell make up for the shift, as far as its centre lets them."""
    box, genes = state.run.box, state.genes
    for i in range(params.n):
        if not box.grid[i] or (is_transformed(state) and not _is_inner(state, params, i)):
            continue
        home, bias, room_up, room_down = cell_of(box, i, state.mean[i])[0], 0.0, 0.0, 0.0
        for position in range(params.mu):
            column = state.parents[position]
            move = cell_of(box, i, genes[i, column])[0] - genes[i, column]
            if cell_of(box, i, genes[i, column])[0] != home:
                genes[i, column], bias = genes[i, column] + move, bias + move
            else:
                room_up, room_down = room_up + max(move, 0.0), room_down - min(move, 0.0)
        room = room_down if bias > 0 else room_up
        for position in range(params.mu if bias and room else 0):
            column = state.parents[position]
            move = home - genes[i, column]
            if move * bias < 0 and cell_of(box, i, genes[i, column])[0] == home:
                genes[i, column] += min(abs(bias) / room, 1.0) * move


@inlined
def _is_inner(state: State, params: Parameters, i: int) -> bool:
    """Only away from the walls is a transformed gene its own point."""
    for position in range(params.mu):
        column = state.parents[position]
        if state.genes[i, column] != state.run.batch.points[i, column]:
            return False
    return True
