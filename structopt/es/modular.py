"""The memory of the modular CMA-ES, and how choices get into it."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from structopt.bounds import Domain
from structopt.errors import MAX_POPULATION, InputError, finite_number, one_of, whole_number
from structopt.es import cmaes
from structopt.es.boundary import transform_point
from structopt.es.box import longest_steps
from structopt.es.choices import (
    Boundary,
    Covariance,
    LearningRate,
    Modules,
    Numbers,
    Rules,
    StepSize,
    Surrogate,
    Variant,
)
from structopt.es.engine import Engine
from structopt.es.injection import replace_offered
from structopt.es.learning_rate import ALPHA, new_rates
from structopt.es.parameters import default_population
from structopt.es.quasi_random import new_sequence
from structopt.es.state import Parameters, RecentValues, Regimes, State, StepMemory, new_screening
from structopt.es.status import Status
from structopt.es.stopping import STAGNATION_SAMPLE, memory_length
from structopt.es.structure import Structure
from structopt.es.surrogate.screening import screen
from structopt.memory import room_for
from structopt.native.lanes import padded
from structopt.native.record import Matrix, Vector, zeros

_TITLES = {"step_size": "step-size rule", "boundary": "boundary rule"}
# Chosen on bbob-noisy in 3-D. The paper's 1.4 is for multimodal functions, and slows C's learning.
_ALPHAS_UNDER_NOISE = 0.7, 0.25
_GROWTH_ABOVE_A_FLOOR = 10.0  # of σ; chosen on additive noise in 4-D
_SUCCESS_RULES = StepSize.MEDIAN_SUCCESS, StepSize.POPULATION_SUCCESS
_NO_VARIANT = Variant()
_DEFAULT_RULES = Rules()  # a stage's first
_DEFAULT_NUMBERS = Numbers(**{name: each.default for name, each in Numbers.declarations.items()})
_BYTES_A_COORDINATE = 8 * 14  # of each offspring: its draws, steps and points, and their copies
_LEAST_VARIANCE = 1e-30  # of a search that is handed over
_LEAST_POPULATION = 4  # of those that a factor gives


class ModularEngine(Engine):
    begin = cmaes.begin
    advance = cmaes.advance
    state: State

    def __init__(self, domain: Domain, budget: int, precision: float = 1e-8) -> None:
        super().__init__(domain, budget, precision)
        n, memory = domain.dimension, memory_length(domain.dimension)
        vectors = ("mean", "inverse_diagonal", "p_sigma", "p_c", "carried", "z_w", "y_w")
        self.state = State(
            run=self.run,
            modules=Modules(),
            rules=Rules(),
            numbers=Numbers(),
            variant=Variant(),
            step_memory=StepMemory(),
            params=Parameters(n=n, weights=zeros(0)),
            progress=RecentValues(
                best=np.empty(memory),
                median=np.empty(memory),
                flat=zeros(n, dtype=np.int64),
                sample=np.zeros(padded(STAGNATION_SAMPLE)),
                sample_order=np.zeros((2, padded(STAGNATION_SAMPLE)), np.int64),
            ),
            regimes=Regimes(),
            sequence=new_sequence(0, n),
            scales=zeros(padded(n)),
            **{name: zeros(n) for name in vectors},
        )
        self._room_for: tuple[float, ...] = ()

    def configure(
        self,
        structure: Structure,
        *,
        population: int | None = None,
        parents: int | None = None,
        tol_fun: float = 1e-12,
        **choices: Any,
    ) -> None:
        """Choose what the next runs do. `choices` are any of those that choices.py declares."""
        state = self.state
        modules, rules, numbers = state.modules, state.rules, state.numbers
        modules.set_in_order(structure.digits)
        rules.copy_scalars(_DEFAULT_RULES)
        numbers.copy_scalars(_DEFAULT_NUMBERS)
        state.variant.copy_scalars(_NO_VARIANT)
        if choices:
            self._choose(choices)
        self._choose_sizes(population, parents)
        if structure.tpa and rules.step_size != StepSize.CSA:
            rule = choices["step_size"]
            raise InputError(f"{structure} adapts σ by TPA, so it cannot by {rule} as well")
        if rules.step_size == StepSize.RANK_TPA:
            whole_number("the population with rank-tpa", numbers.population, 4, MAX_POPULATION)
        numbers.tol_fun = tol_fun and finite_number("tol_fun", tol_fun, positive=True)
        if state.sequence.kind != modules.quasi_gaussian:
            state.sequence = new_sequence(modules.quasi_gaussian, state.params.n)
        if self._room_for != self._needs:
            state.params.weights = zeros(0)  # so that the next start asks for room

    def _choose(self, choices: dict[str, Any]) -> None:
        for name, declared in Rules.declarations.items():
            if name in choices:
                word = one_of(_TITLES.get(name, name), choices[name], declared.rules)
                setattr(self.state.rules, name, declared.rules[word])
        for name in Numbers.declarations:
            if name in choices:
                setattr(self.state.numbers, name, choices[name])

    @property
    def _needs(self) -> tuple[float, ...]:
        """The choices that decide which memory there is."""
        rules = self.state.rules
        memory = rules.surrogate and self.state.numbers.surrogate_memory
        return memory, rules.boundary, rules.covariance, rules.learning_rate

    def _choose_sizes(self, population: int | None, parents: int | None) -> None:
        numbers = self.state.numbers
        if parents is not None:
            parents = whole_number("parents", parents, 1, MAX_POPULATION // 2)
        if population is None:
            scaled = round(numbers.population_factor * default_population(self.state.params.n))
            population = max(scaled, _LEAST_POPULATION) if parents is None else 2 * parents
        numbers.population = whole_number("population", population, 2, MAX_POPULATION)
        if parents is not None:
            parents = whole_number("parents", parents, 1, numbers.population - 1)
            probes = 2 * self.state.modules.tpa
            numbers.parent_share = parents / max(numbers.population - probes, 2)

    def prepare(self) -> None:
        self.state.regimes.population = self.state.numbers.population
        self.make_room()
        super().prepare()

    def make_room(self) -> None:
        n, population = self.state.params.n, self.state.regimes.population
        with room_for(
            _BYTES_A_COORDINATE * padded(n) * population, f"a population of {population:,} in {n}-D"
        ):
            self._allocate()

    def _allocate(self) -> None:
        state = self.state
        rows, offspring = padded(state.params.n), padded(state.regimes.population)
        columns = 2 * offspring  # elites stand behind the offspring
        self._make_room_for_rules(offspring, columns)
        state.params.weights = zeros(offspring)
        state.z, state.y = zeros(rows, columns), zeros(rows, columns)
        state.step_memory.make_room(columns)
        state.draws, state.lengths = zeros(rows, offspring), zeros(2, offspring)
        state.sampled, state.sampled_squares = zeros(rows, offspring), zeros(offspring)
        state.steps, state.step_weights = zeros(1 + offspring, rows), zeros(1 + offspring)
        state.order, state.ranks, state.parents, state.is_parent = zeros(
            4, offspring, dtype=np.int64
        )

    def _make_room_for_rules(self, offspring: int, columns: int) -> None:
        state, rules, n = self.state, self.state.rules, self.state.params.n
        self._room_for = self._needs
        is_separable = rules.covariance == Covariance.SEPARABLE
        size = 0 if is_separable else padded(n)
        state.covariance, state.factor = zeros(size, size), zeros(min(n, size), size)
        if rules.boundary == Boundary.TRANSFORM:
            state.genes = zeros(n, columns)
        if rules.learning_rate == LearningRate.ADAPTIVE:
            state.rates = new_rates(n, is_separable)
        if rules.surrogate != Surrogate.OFF:
            state.screening = new_screening(n, state.numbers.surrogate_memory, offspring)
            columns += offspring  # for the points that it offers
        self._resize_batch(columns)
        self.link()

    def link(self) -> None:
        """Set the addresses that hold in this process only."""
        if self.state.rules.boundary != Boundary.TRANSFORM:
            self.state.genes = self.run.batch.points
        if self.state.rules.surrogate != Surrogate.OFF:
            self.state.screen = screen.address

    @property
    def mean(self) -> Vector:
        """In the user's coordinates, as are the deviations."""
        mean = self.state.mean.copy()
        if self.state.rules.boundary == Boundary.TRANSFORM:
            transform_point(self.run.box, mean)
        return self.to_user(mean)

    @property
    def deviations(self) -> Vector:
        state, box = self.state, self.run.box
        variances = state.covariance.diagonal()[: box.dimension]
        if state.rules.covariance == Covariance.SEPARABLE:
            variances = state.inverse_diagonal**-2.0
        deviations = np.zeros(len(box.origin))
        deviations[box.free] = state.sigma * np.sqrt(variances) * box.scale
        return deviations

    @property
    def covariance(self) -> Matrix | None:
        """Of the search's points. A separable search has none."""
        state, box = self.state, self.run.box
        if state.rules.covariance == Covariance.SEPARABLE:
            return None
        upper = np.triu(state.covariance[: box.dimension, : box.dimension])
        covariance, steps = np.zeros((len(box.origin),) * 2), state.sigma * box.scale
        with np.errstate(over="ignore"):  # bounds may be as wide as floats go
            inner = (upper + np.triu(upper, 1).T) * steps * steps[:, None]
        covariance[np.ix_(box.free, box.free)] = inner
        return covariance

    @property
    def parents(self) -> int:
        return self.state.params.mu

    def replace_offered(self, row: int, point: Vector) -> None:
        """Inject a point, in the user's coordinates, in place of one that `ask` gave."""
        box = self.run.box
        inside = ((point - box.origin)[box.free] / box.scale).clip(box.lower, box.upper)
        replace_offered(self.state, row, inside)

    def move_search(self, centre: Vector, covariance: Matrix) -> None:
        """Let a start that has evaluated nothing begin there, in the user's coordinates."""
        state, box, n = self.state, self.run.box, self.state.params.n
        scaled = covariance[np.ix_(box.free, box.free)] / np.outer(box.scale, box.scale)
        variances = scaled.diagonal().clip(_LEAST_VARIANCE)
        state.mean[...] = ((centre - box.origin)[box.free] / box.scale).clip(box.lower, box.upper)
        state.sigma = float(np.exp(np.log(variances).mean() / 2))
        shape = np.diag(variances / state.sigma**2)
        if state.rules.covariance != Covariance.SEPARABLE:
            with contextlib.suppress(np.linalg.LinAlgError):  # then only the scales are taken
                np.linalg.cholesky(scaled / state.sigma**2)
                shape = scaled / state.sigma**2
        factor = np.linalg.cholesky(shape).T
        state.inverse_diagonal[...] = 1 / factor.diagonal()
        if state.rules.covariance != Covariance.SEPARABLE:
            state.covariance[:n, :n], state.factor[:n, :n] = shape, factor
        cmaes.sample_anew(state)

    def go_on_after(self, evaluations: int) -> None:
        """Take up a restart that has waited, while others have spent the budget up to here."""
        regimes, run = self.state.regimes, self.run
        regimes.limit += evaluations - run.evaluations
        regimes.started_at = run.evaluations = evaluations
        run.status = Status.RUNNING

    def allow_for_noise(self, budget: int) -> None:
        """`budget` is what the search may spend."""
        self.run.budget = budget
        if self.state.rules.learning_rate == LearningRate.FIXED:
            self.state.rules.learning_rate, self.state.variant.awaits_noise = (
                LearningRate.ADAPTIVE,
                True,
            )
            self.state.params.weights = zeros(0)

    def meet_noise(self, *, is_a_floor: bool) -> None:
        """Call it after each generation that noise dominates. Its elites would be lucky ones."""
        state, rates = self.state, self.state.rates
        state.elites = 0
        state.step_memory.is_misled = state.rules.step_size in _SUCCESS_RULES
        if not rates.are_resting:
            return
        rates.are_resting = False
        alphas = (ALPHA, ALPHA) if is_a_floor else _ALPHAS_UNDER_NOISE
        rates.of_mean.alpha, rates.of_shape.alpha = alphas
        if is_a_floor:
            self.lengthen_steps(_GROWTH_ABOVE_A_FLOOR)

    def lengthen_steps(self, growth: float) -> None:
        """That lifts the differences above the noise. The box limits them."""
        state, box = self.state, self.run.box
        steps = self.deviations[box.free] / box.scale
        room = 1 / (steps / longest_steps(box)).max()
        # C shrinks between such calls, and would end the run if σ did not take over its size.
        size = steps.max() / state.sigma
        state.sigma *= size * min(max(room, 1.0), growth)
        # `stretch` is for compiled callers only, and would leave out the steps already sampled.
        state.inverse_diagonal[...] *= size
        state.covariance[...] /= size**2
        for lengths in (state.factor, state.p_c, state.y_w, state.y, state.sampled):
            lengths[...] /= size

    def revalue(self, anew: Callable[[Vector], Vector]) -> None:
        """Between generations, replace the values that will be compared with later ones."""
        state, run = self.state, self.run
        state.variant.values_drift = True
        elites = slice(state.params.elite_column, state.params.elite_column + state.elites)
        previous = state.step_memory.previous[: state.step_memory.previous_count]
        bests = np.array([state.best_value, run.best_value])
        held = [bests, run.batch.values[elites], previous]
        if state.rules.surrogate != Surrogate.OFF:
            held.append(state.screening.model.values[: state.screening.model.added])
        for values in filter(len, held):
            values[:] = anew(values)
        state.best_value, run.best_value = bests
        previous.sort()
        if state.elites:
            order = elites.start + run.batch.values[elites].argsort(kind="stable")
            for array in (run.batch.values, state.genes, state.step_memory.factors):
                array[..., elites] = array[..., order]
