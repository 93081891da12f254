"""The engine on the artificial functions of Hansen, Atamna and Auger (2014), with C fixed at I.

After each generation the whole state is moved and scaled back to unit size. The functions and the
algorithms are invariant under that, and so a run can go on for ever without overflow.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from structopt.bounds import read_domain
from structopt.errors import MAX_BUDGET
from structopt.es.engine import Steps
from structopt.es.modular import ModularEngine
from structopt.es.state import State
from structopt.es.structure import Structure
from structopt.native.kernel import Entry, invoke, kernel
from structopt.native.random import uniform
from structopt.native.record import Record, Vector, zeros

RANDOM, FLAT, LINEAR, QUADRATIC = range(4)


class Landscape(NamedTuple):
    name: str
    kind: int
    condition: float = 1.0
    is_stationary: bool = False


Scenario = Landscape  # its name in 0.2.0

SCENARIOS = {
    scenario.name: scenario
    for scenario in (
        Landscape("random", RANDOM),
        Landscape("flat", FLAT),
        Landscape("linear", LINEAR),
        Landscape("sphere", QUADRATIC),
        Landscape("ellipsoid 10", QUADRATIC, 10),
        Landscape("ellipsoid 100", QUADRATIC, 100),
        Landscape("stationary sphere", QUADRATIC, is_stationary=True),
    )
}


class Path(Record):
    """The arrays have an entry for each generation."""

    kind: int
    coefficients: Vector
    is_stationary: bool
    forced: float  # if not 0, σ is set to this times √f(mean) instead of being adapted
    growth: Vector  # of ln σ
    progress: Vector  # the fall of ln √f(mean)
    log_step: Vector  # ln(σ / √f(mean))
    evaluations: Vector


def follow(
    scenario: Landscape,
    dimension: int,
    structure: Structure,
    generations: int,
    seed: tuple[int, int],
    *,
    normalised_step: float = 0.0,
    one_parent: bool = False,
    **options: Any,
) -> Path:
    """Make one run from (1, 0, ..., 0). With a `normalised_step`, σ is that times √f / n."""
    # So large a budget keeps the threshold module at its first strength.
    engine = ModularEngine(read_domain(None, np.zeros(dimension), 2.0), MAX_BUDGET)
    engine.configure(structure, **options)
    engine.state.variant.isotropic, engine.state.variant.one_parent = True, one_parent
    engine.start(*seed)
    engine.state.mean[0], engine.state.sigma = 1.0, 1 / dimension
    path = Path(
        kind=scenario.kind,
        coefficients=scenario.condition ** np.linspace(0, 1, dimension),
        is_stationary=scenario.is_stationary,
        forced=normalised_step / dimension,
        **{name: zeros(generations) for name in ("growth", "progress", "log_step", "evaluations")},
    )
    _follow(path, engine.state, engine.steps)
    return path


@Entry
def _follow(path: Path, state: State, steps: Steps) -> None:
    run, batch = state.run, state.run.batch
    for generation in range(len(path.growth)):
        _reframe(path, state)
        sigma, spent = state.sigma, run.evaluations
        while run.generations == generation or state.probing:
            for column in range(batch.first, batch.needed):
                batch.values[column] = _value(path, state, column)
            batch.evaluated = batch.needed
            invoke(steps.advance, steps.state)
        path.growth[generation] = math.log(state.sigma / sigma)
        path.log_step[generation] = math.log(sigma)
        path.evaluations[generation] = run.evaluations - spent
        if path.kind == QUADRATIC:
            path.progress[generation] = -0.5 * math.log(_value_at_mean(path, state))


@kernel
def _value(path: Path, state: State, column: int) -> float:
    points = state.run.batch.points
    if path.kind == RANDOM:
        return uniform(state.run.stream)
    if path.kind != QUADRATIC:
        return points[0, column] if path.kind == LINEAR else 0.0
    total = 0.0
    for i in range(state.params.n):
        total += path.coefficients[i] * points[i, column] ** 2
    return total


@kernel
def _value_at_mean(path: Path, state: State) -> float:
    total = 0.0
    for i in range(state.params.n):
        total += path.coefficients[i] * state.mean[i] ** 2
    return total


@kernel
def _reframe(path: Path, state: State) -> None:
    """Make f(mean) 1 on a quadratic, and otherwise the mean 0 and σ 1. Then place the offspring."""
    params, batch, is_quadratic = state.params, state.run.batch, path.kind == QUADRATIC
    scale = 1 / (math.sqrt(_value_at_mean(path, state)) if is_quadratic else state.sigma)
    if path.kind == LINEAR:
        _reframe_values(state, state.mean[0], scale)
    elif is_quadratic:
        _reframe_values(state, 0.0, scale**2)
    if not path.is_stationary:
        state.sigma *= scale
    # The limits only catch a σ that has run away, as under elitism it can.
    state.sigma = path.forced if path.forced else min(max(state.sigma, 1e-12), 1e12)
    elites_end = params.elite_column + state.elites
    for i in range(params.n):
        shift = 0.0 if is_quadratic else state.mean[i]
        state.mean[i] = (state.mean[i] - shift) * scale
        for column in range(params.offspring):
            batch.points[i, column] = state.mean[i] + state.sigma * state.y[i, column]
        for column in range(params.elite_column, elites_end):
            batch.points[i, column] = (batch.points[i, column] - shift) * scale
    if path.kind != RANDOM:
        for column in range(params.elite_column, elites_end):
            batch.values[column] = _value(path, state, column)


@kernel
def _reframe_values(state: State, shift: float, scale: float) -> None:
    """Move the values that the engine remembers from earlier generations."""
    memory = state.step_memory
    state.best_value = (state.best_value - shift) * scale
    for position in range(memory.previous_count):
        memory.previous[position] = (memory.previous[position] - shift) * scale
