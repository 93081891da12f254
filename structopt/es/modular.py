"""The memory of the modular CMA-ES, and its settings beyond the structure."""

import numpy as np

from structopt.bounds import Domain
from structopt.errors import MAX_POPULATION, InputError, finite_number, one_of, whole_number
from structopt.es import cmaes
from structopt.es.box import SIGMA0
from structopt.es.engine import Engine
from structopt.es.parameters import default_population
from structopt.es.quasi_random import new_sequence
from structopt.es.state import RANK_TPA, Modules, Parameters, Progress, Regimes, State
from structopt.es.stopping import memory_length
from structopt.es.structure import Structure
from structopt.native.lanes import padded
from structopt.native.record import zeros

STEP_RULES = ("csa", "self-adaptation", "rank-tpa")
BOUNDARY_RULES = ("reflect", "clip")
THRESHOLD_SIZE, THRESHOLD_DECAY = 0.2, 0.995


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
            params=Parameters(n=n, weights=zeros(0)),
            progress=Progress(
                best=np.empty(memory), median=np.empty(memory), flat=zeros(n, dtype=np.int64)
            ),
            regimes=Regimes(),
            covariance=zeros(padded(n), padded(n)),
            factor=zeros(n, padded(n)),
            **{name: zeros(n) for name in vectors},
        )

    def configure(
        self,
        structure: Structure,
        *,
        population: int | None = None,
        parents: int | None = None,
        boundary: str = "reflect",
        tol_fun: float = 1e-12,
        step_size: str = "csa",
    ) -> None:
        """Choose what the next runs do. Other algorithms then change more of `state.modules`."""
        n, modules = self.state.params.n, self.state.modules
        if parents is not None:
            parents = whole_number("parents", parents, 1, MAX_POPULATION // 2)
        if population is None:
            population = default_population(n) if parents is None else 2 * parents
        modules.population = whole_number("population", population, 2, MAX_POPULATION)
        modules.parent_share = 0.5
        if parents is not None:
            parents = whole_number("parents", parents, 1, modules.population - 1)
            modules.parent_share = parents / modules.population
        *switches, modules.equal_weights, quasi_gaussian, modules.restarts = structure.digits  # type: ignore
        for name, value in zip(vars(structure), switches, strict=False):
            setattr(modules, name, value)
        modules.clip = one_of("boundary rule", boundary, BOUNDARY_RULES) == "clip"
        modules.step_rule = STEP_RULES.index(one_of("step-size rule", step_size, STEP_RULES))
        if modules.step_rule and structure.tpa:
            raise InputError(f"{structure} adapts σ by TPA, so it cannot by {step_size} as well")
        if modules.step_rule == RANK_TPA:
            whole_number("the population with rank-tpa", population, 4, MAX_POPULATION)
        modules.one_parent = modules.isotropic = False
        modules.sigma0 = SIGMA0
        modules.tol_fun = tol_fun and finite_number("tol_fun", tol_fun, positive=True)
        modules.threshold_size, modules.threshold_decay = THRESHOLD_SIZE, THRESHOLD_DECAY
        self.state.sequence = new_sequence(quasi_gaussian, n)

    def make_room(self) -> None:
        state = self.state
        rows, offspring = len(state.covariance), padded(state.regimes.population)
        columns = 2 * offspring  # elites stand behind the offspring
        self._resize_batch(columns)
        state.params.weights = zeros(offspring)
        state.z, state.y = zeros(rows, columns), zeros(rows, columns)
        state.step_factors = zeros(columns)
        state.draws, state.lengths = zeros(rows, offspring), zeros(2, offspring)
        state.sampled, state.sampled_squares = zeros(rows, offspring), zeros(offspring)
        state.steps, state.step_weights = zeros(1 + offspring, rows), zeros(1 + offspring)
        state.order, state.ranks, state.parents, state.is_parent = zeros(
            4, offspring, dtype=np.int64
        )
