"""Starting afresh, and how IPOP and BIPOP choose the next population size."""

import math

from structopt.es.boundary import gene_for
from structopt.es.box import SIGMA0, draw_start
from structopt.es.choices import LearningRate, Modules, Numbers
from structopt.es.covariance import reset_shape
from structopt.es.learning_rate import reset_rate
from structopt.es.parameters import set_rates
from structopt.es.run import Run
from structopt.es.state import Parameters, Regimes, State
from structopt.es.step_size import reset_step_size
from structopt.es.structure import digit_of
from structopt.native.kernel import kernel
from structopt.native.random import uniform

_BIPOP = digit_of("restarts", "bipop")
_MAX_GROWTH = 2**9  # as in BIPOP-CMA-ES; it also bounds the memory


@kernel
def plan_first_start(regimes: Regimes, numbers: Numbers) -> None:
    regimes.population = regimes.large_population = numbers.population
    regimes.sigma0 = SIGMA0 * numbers.sigma0_factor
    regimes.is_small = False
    regimes.spent_large = regimes.spent_small = regimes.started_at = 0


@kernel
def plan_restart(regimes: Regimes, modules: Modules, numbers: Numbers, run: Run) -> None:
    """Enlarge the large population, unless BIPOP's small regime has spent less than the large."""
    cost = run.evaluations - regimes.started_at
    if regimes.is_small:
        regimes.spent_small += cost
    elif run.restarts:  # the first start belongs to neither regime (Hansen, 2009)
        regimes.spent_large += cost
        regimes.last_large_cost = cost
    run.restarts += 1
    regimes.started_at = run.evaluations
    regimes.is_small = modules.restarts == _BIPOP and regimes.spent_small < regimes.spent_large
    if regimes.is_small:
        ratio = 0.5 * regimes.large_population / numbers.population
        regimes.population = math.ceil(numbers.population * ratio ** (uniform(run.stream) ** 2))
        regimes.sigma0 = SIGMA0 * numbers.sigma0_factor * 10.0 ** (-2 * uniform(run.stream))
        regimes.limit = run.evaluations + regimes.last_large_cost // 2
    else:
        grown = int(numbers.restart_growth * regimes.large_population + 0.5)
        regimes.population = regimes.large_population = min(grown, _MAX_GROWTH * numbers.population)
        regimes.sigma0 = SIGMA0 * numbers.sigma0_factor


@kernel
def reset_distribution(state: State, params: Parameters) -> None:
    run = state.run
    set_rates(state, params, state.modules)
    draw_start(run.box, run.stream, state.mean, run.restarts == 0)
    params.sigma0 = state.regimes.sigma0
    reset_step_size(state, params)
    reset_shape(state)
    if state.rules.learning_rate == LearningRate.ADAPTIVE:
        state.rates.are_resting = state.variant.awaits_noise
        reset_rate(state.rates.of_mean, params.n)
        reset_rate(state.rates.of_shape, params.n)
    for i in range(params.n):
        state.mean[i] = gene_for(state, i, state.mean[i], state.mean[i])
        state.p_sigma[i] = state.p_c[i] = 0.0
        state.progress.flat[i] = 0
    state.generation = state.elites = state.progress.flat_count = 0
    state.featureless_generations = 0
    state.best_value = math.inf
    state.p_sigma_fading = 1.0
    state.has_foreigners = state.has_carried = False
