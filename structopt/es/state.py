"""The records of the modular CMA-ES: what follows from the choices, and what changes.

Symbols are those of Hansen's tutorial (arXiv 1604.00772). Points and steps are columns.
"""

import numpy as np

from structopt.es.choices import Modules, Numbers, Rules, Variant
from structopt.es.quasi_random import Sequence
from structopt.es.run import Run
from structopt.es.surrogate.fit import Model, new_model
from structopt.es.surrogate.optimum import Optimum, new_optimum
from structopt.native.record import IntMatrix, IntVector, Matrix, Record, Vector, zeros


class Screening(Record):
    """What the surrogate remembers. Its code is compiled only when it is chosen."""

    model: Model
    optimum: Optimum
    points: Matrix  # the offspring as the function sees them, with whole variables rounded
    estimates: Vector  # the model's values, by column
    queue: IntVector  # the offspring's columns in the model's order
    ranks: IntVector
    is_offered: IntVector  # by column
    sources: IntVector  # the offspring that each offered point is
    recent: Vector  # the model's values of its latest points


def new_screening(n: int, memory: float, offspring: int) -> Screening:
    model = new_model(n, memory, offspring)
    by_column = ("queue", "ranks", "is_offered", "sources")
    return Screening(
        model=model,
        optimum=new_optimum(model),
        points=zeros(n, offspring),
        estimates=zeros(offspring),
        recent=zeros(len(model.values)),
        **{name: zeros(offspring, dtype=np.int64) for name in by_column},
    )


class Parameters(Record):
    """Constant for one restart."""

    n: int
    population: int  # λ
    offspring: int  # λ_eff: λ without TPA's two probes
    mu: int
    cutoff: int  # sequential selection evaluates at least this many
    elite_column: int  # where elitism keeps the last parents, behind the offspring
    weights: Vector  # by rank: μ positive ones, then the active update's negative ones
    mu_eff: float
    c_sigma: float
    d_sigma: float
    c_c: float
    c_1: float
    c_mu: float
    c_1_diagonal: float  # the rates at which the variables' scales are learnt
    c_mu_diagonal: float
    chi_n: float  # E‖N(0, I)‖
    sigma0: float
    factor_interval: int  # generations between factorisations of C


class RecentValues(Record):
    """What the restart criteria remember."""

    best: Vector  # each generation's best value, in a ring
    median: Vector
    sample: Vector  # room for sorting a part of one of those
    sample_order: IntMatrix
    flat: IntVector  # whether each of the last n generations was flat
    flat_count: int
    spread: float  # of the latest generation's values
    sigma_at_gain: float  # σ when the best value last fell


Progress = RecentValues  # as pickles of format 1 name it


class Regimes(Record):
    """What IPOP and BIPOP remember."""

    population: int  # of the restart that is running or about to
    sigma0: float
    large_population: int
    is_small: bool
    spent_large: int
    spent_small: int
    last_large_cost: int
    started_at: int  # evaluations before this restart
    limit: int  # evaluations at which a small restart ends


class StepMemory(Record):
    """What the step-size rules remember."""

    signal: float  # the smoothed evidence for a larger σ
    factors: Vector  # self-adaptation: each individual's σ, as a multiple of the mean's
    previous: Vector  # the success rules: the last generation's values, rising
    is_misled: bool  # noise hides successes, so CSA stands in for a success rule
    previous_count: int

    def make_room(self, columns: int) -> None:
        self.factors, self.previous = zeros(2, columns)


class AdaptedRate(Record):
    eta: float
    alpha: float
    beta: float  # how fast the two averages forget
    update: Matrix  # in the coordinates in which the old distribution is N(0, I)
    trend: Matrix  # its average
    power: float  # the average of its squared length


class Rates(Record):
    """What learning-rate adaptation remembers."""

    of_mean: AdaptedRate
    of_shape: AdaptedRate
    are_resting: bool  # until noise is noticed
    # The distribution before the update.
    mean: Vector
    sigma: float
    covariance: Matrix
    factor: Matrix
    inverse_diagonal: Vector


class State(Record):
    run: Run
    modules: Modules  # these four are constant for a run
    rules: Rules
    numbers: Numbers
    variant: Variant
    params: Parameters
    progress: RecentValues
    regimes: Regimes
    sequence: Sequence
    step_memory: StepMemory
    rates: Rates  # only with learning-rate adaptation
    screening: Screening  # only with the surrogate
    screen: int  # the address of the surrogate's entry

    generation: int
    best_value: float  # of this restart, or the one parent's: what sequential selection must beat
    mean: Vector
    sigma: float
    covariance: Matrix  # C: only the upper triangle is kept up to date
    factor: Matrix  # upper triangular, with C = factorᵀ · factor
    inverse_diagonal: Vector  # of the factor
    scales: Vector  # by which to stretch C
    singular: bool
    p_sigma: Vector
    p_c: Vector
    p_sigma_length: float
    p_sigma_fading: float  # (1 - c_σ)^(2·generation)
    h_sigma: bool

    draws: Matrix  # the vectors that mirroring doubles
    lengths: Matrix  # their squared lengths, before and after orthogonalisation
    carried: Vector  # a vector whose mirror image did not fit into the last generation
    has_carried: bool
    z: Matrix  # ~ N(0, I)
    y: Matrix  # ~ N(0, C); the points themselves are in the run's batch
    genes: Matrix  # the points as the search sees them: the batch's own, unless transformed
    sampled: Matrix  # y as it was before any repair
    sampled_squares: Vector  # and ‖z‖², which is infinite for an injected point
    reserved: int  # the first columns, which the step-size rule fills instead of sampling
    probing: bool  # TPA's probes are out, not offspring
    improved: bool  # an offspring has beaten this restart's best
    evaluated: int  # offspring of this generation
    screened: int  # those that the surrogate has offered
    blind: bool  # their values were featureless
    featureless_generations: int  # of this restart

    order: IntVector  # the offspring's columns, best first
    ranks: IntVector  # by column
    parents: IntVector  # columns, best first
    is_parent: IntVector  # by column
    has_foreigners: bool  # a point has been injected in this restart, so an elite may be one
    newcomers: int  # how many parents are offspring
    elites: int  # how many parents are kept from the last generation
    z_w: Vector  # the parents' weighted means
    y_w: Vector
    steps: Matrix  # the vectors of the covariance update, as rows
    step_weights: Vector
