"""The classic self-adaptive (μ +, λ)-ES, as Ieronymakis and Ieronymaki (2021) describe it.

An individual is a column of genes: n coordinates, n step sizes, and for correlated mutation
n(n - 1)/2 angles, in half turns.
"""

import math

import numpy as np

from structopt.bounds import Domain
from structopt.errors import InputError
from structopt.es.box import SIGMA0, draw_start, keep_inside
from structopt.es.choices import Boundary
from structopt.es.engine import Engine
from structopt.es.ranking import rank
from structopt.es.run import Run, count_evaluation, is_over, offer
from structopt.es.status import Status
from structopt.native.elementary import cos_pi, exp, sin_pi
from structopt.native.kernel import Entry, inlined, kernel
from structopt.native.lanes import LANES, load, maximum, minimum, padded, store, where
from structopt.native.random import fill_normal, normal_pair, uniform
from structopt.native.record import IntVector, Matrix, Record, Vector, zeros

RECOMBINATIONS = ("intermediate", "discrete", "global-intermediate", "global-intermediary")
MUTATIONS = ("custom", "individual", "correlated")
MAX_CORRELATED_DIMENSION = 200  # each individual carries n²/2 angles

_INTERMEDIATE, _DISCRETE, _GLOBAL_INTERMEDIATE, _GLOBAL_INTERMEDIARY = range(4)
_CUSTOM, _INDIVIDUAL, _CORRELATED = range(3)
_ANGLE_STEP = 1 / 36  # β = π/36
_SMALLEST_STEP, _LARGEST_STEP = 1e-100, 1e12


class Population(Record):
    run: Run
    mu: int
    offspring: int
    recombination: int
    mutation: int
    plus: bool
    patience: int  # evaluations without a new best before one comma selection; 0 for never

    waited: int
    has_parents: bool
    genes: Matrix  # the offspring, then the parents
    values: Vector
    survivors: Matrix
    survivor_values: Vector
    order: IntVector
    ranks: IntVector
    steps: Matrix  # of one block of offspring
    start: Vector


@Entry
def begin(state: Population) -> None:
    state.run.status = Status.NEEDS_ROOM


@Entry
def advance(state: Population) -> None:
    run = state.run
    if run.status == Status.NEEDS_ROOM:
        _draw_parents(state)
        return
    for column in range(run.batch.evaluated):
        best = run.best_value
        state.values[column] = count_evaluation(run, column)
        state.waited = 0 if state.values[column] < best else state.waited + 1
        if is_over(run):
            break
    if run.status == Status.RUNNING:
        _select(state)
        _recombine(state)
        for k in range(0, state.offspring, LANES):
            _mutate(state, k)
        _line_up_parents(state)
        offer(run, 0, state.offspring, state.offspring)


@kernel
def _draw_parents(state: Population) -> None:
    """Spread them over the box, or around x0."""
    run, n = state.run, state.run.box.dimension
    for column in range(state.mu):
        draw_start(run.box, run.stream, state.start, True)
        for i in range(n):
            run.batch.points[i, column] = state.start[i]
        for gene in range(n, len(state.genes)):
            state.genes[gene, column] = SIGMA0 if gene < 2 * n else 0.0
    for k in range(0, state.mu, LANES):
        fill_normal(run.stream, state.steps, n, LANES)
        for i in range(n):
            step = SIGMA0 * run.box.has_start * load(state.steps, i, 0)
            store(load(run.batch.points, i, k) + step, run.batch.points, i, k)
        _repair(state, k)
    state.waited, state.has_parents = 0, False
    run.status = Status.RUNNING
    offer(run, 0, state.mu, state.mu)


@kernel
def _select(state: Population) -> None:
    """Keep the μ best. The fallback makes one selection a comma."""
    count = state.offspring if state.has_parents else state.mu
    if 0 < state.patience <= state.waited:
        state.waited = 0
    elif state.plus and state.has_parents:
        count += state.mu
    rank(state.values, count, state.ranks, state.order)
    for position in range(state.mu):
        state.survivor_values[position] = state.values[state.order[position]]
        for gene in range(len(state.genes)):
            state.survivors[gene, position] = state.genes[gene, state.order[position]]
    state.run.generations += state.has_parents
    state.has_parents = True


@kernel
def _line_up_parents(state: Population) -> None:
    """Put them behind the offspring, who therefore win ties. Mutation writes past its last."""
    for position in range(state.mu):
        state.values[state.offspring + position] = state.survivor_values[position]
        for gene in range(len(state.genes)):
            state.genes[gene, state.offspring + position] = state.survivors[gene, position]


@inlined
def _two_parents(state: Population) -> tuple[int, int]:
    """Return two at random, which differ unless there is only one."""
    first = int(uniform(state.run.stream) * state.mu)
    second = first + 1 + int(uniform(state.run.stream) * (state.mu - 1))
    return first, second % state.mu


@kernel
def _recombine(state: Population) -> None:
    genes, parents, kind = state.genes, state.survivors, state.recombination
    if kind == _GLOBAL_INTERMEDIARY:
        for gene in range(len(genes)):
            total = 0.0
            for position in range(state.mu):
                total += parents[gene, position]
            for column in range(state.offspring):
                genes[gene, column] = total / state.mu
        return
    for column in range(state.offspring):
        a, b = _two_parents(state)
        for gene in range(len(genes)):
            if kind == _GLOBAL_INTERMEDIATE and gene:
                a, b = _two_parents(state)
            if kind == _DISCRETE:
                genes[gene, column] = parents[gene, a if uniform(state.run.stream) < 0.5 else b]
            else:
                genes[gene, column] = (parents[gene, a] + parents[gene, b]) / 2


@kernel
def _mutate(state: Population, column: int) -> None:
    """Change a block's step sizes first, and then move its points by them."""
    run, genes, n = state.run, state.genes, state.run.box.dimension
    shared_rate, own_rate = 1 / math.sqrt(2 * n), 1 / math.sqrt(2 * math.sqrt(n))
    if state.mutation == _CUSTOM:  # both numbers are drawn for each variable, so they are one
        shared_rate, own_rate = 0.0, math.sqrt(shared_rate**2 + own_rate**2)
    shared = shared_rate * normal_pair(run.stream)[0]
    for i in range(n):
        change, direction = normal_pair(run.stream)
        sigma = load(genes, n + i, column) * exp(shared + own_rate * change)
        widest = min(run.box.upper[i] - run.box.lower[i], _LARGEST_STEP)
        sigma = minimum(maximum(sigma, _SMALLEST_STEP), widest)
        store(sigma, genes, n + i, column)
        store(sigma * direction, state.steps, i, 0)
    if state.mutation == _CORRELATED:
        _rotate(state, column)
    for i in range(n):
        store(load(genes, i, column) + load(state.steps, i, 0), run.batch.points, i, column)
    _repair(state, column)


@kernel
def _rotate(state: Population, column: int) -> None:
    """Mutate the angles, and turn the steps by each in its plane."""
    steps, n = state.steps, state.run.box.dimension
    gene = 2 * n
    for i in range(n - 1):
        for j in range(i + 1, n):
            angle = load(state.genes, gene, column) + _ANGLE_STEP * normal_pair(state.run.stream)[0]
            angle = where(angle > 1.0, angle - 2.0, where(angle < -1.0, angle + 2.0, angle))
            store(angle, state.genes, gene, column)
            cosine, sine, a, b = cos_pi(angle), sin_pi(angle), load(steps, i, 0), load(steps, j, 0)
            store(cosine * a - sine * b, steps, i, 0)
            store(sine * a + cosine * b, steps, j, 0)
            gene += 1


@kernel
def _repair(state: Population, column: int) -> None:
    points = state.run.batch.points
    keep_inside(state.run.box, points, column, Boundary.REFLECT)
    for i in range(state.run.box.dimension):
        store(load(points, i, column), state.genes, i, column)


class ClassicEngine(Engine):
    begin = begin
    advance = advance
    state: Population

    def __init__(self, domain: Domain, budget: int, precision: float = 1e-8) -> None:
        super().__init__(domain, budget, precision)
        n = domain.dimension
        self.state = Population(run=self.run, steps=zeros(padded(n), LANES), start=zeros(n))

    def configure(
        self,
        parents: int,
        offspring: int,
        recombination: str,
        mutation: str,
        selection: str,
        patience: int = 0,
    ) -> None:
        state, n = self.state, self.run.box.dimension
        if mutation == "correlated" and n > MAX_CORRELATED_DIMENSION:
            raise InputError(
                f"correlated mutation takes up to {MAX_CORRELATED_DIMENSION} variables, not {n}; "
                "restrict it with mutation=custom,individual"
            )
        state.mu, state.offspring, state.patience = parents, offspring, patience
        state.recombination = RECOMBINATIONS.index(recombination)
        state.mutation, state.plus = MUTATIONS.index(mutation), selection == "plus"
        genes = 2 * n + (n * (n - 1) // 2 if mutation == "correlated" else 0)
        columns = padded(offspring + parents)
        self._resize_batch(columns)
        state.genes, state.values = zeros(genes, columns), zeros(columns)
        state.survivors, state.survivor_values = zeros(genes, parents), zeros(parents)
        state.order, state.ranks = zeros(2, columns, dtype=np.int64)
