"""The strategy parameters that follow from the dimension and the population size."""

import math

from structopt.es.choices import Modules
from structopt.es.covariance import is_separable
from structopt.es.state import Parameters, State
from structopt.es.step_size import offspring_needed
from structopt.es.structure import digit_of
from structopt.native.kernel import inlined, kernel
from structopt.native.lanes import LANES, block_start

_EQUAL = digit_of("weights", "equal")


def default_population(dimension: int) -> int:
    return 4 + int(3 * math.log(dimension))


@kernel
def set_sizes(state: State, params: Parameters, modules: Modules) -> None:
    """Apply the paper's rules for combining TPA, pairwise and sequential selection."""
    population, share = state.regimes.population, state.numbers.parent_share
    offspring = max(population - 2, 2) if modules.tpa else population
    if state.variant.one_parent:
        mu = 1
    elif modules.tpa:
        mu = math.ceil(offspring * share - 1e-9)
    else:
        mu = max(int(population * share + 1e-9), 1)
    # If all offspring were parents, nothing would be selected.
    mu = min(mu, offspring // 2 if modules.pairwise else offspring - 1)
    params.population, params.offspring, params.mu = population, offspring, mu
    params.cutoff = offspring
    if modules.sequential:
        # One more than μ, or all would be parents. The one parent has been beaten by then.
        least = 2 * mu if modules.pairwise else mu + (not state.variant.one_parent)
        params.cutoff = min(max(least, offspring_needed(state)), offspring)
    params.elite_column = block_start(offspring + LANES - 1)


@kernel
def set_rates(state: State, params: Parameters, modules: Modules) -> None:
    n, mu = params.n, params.mu
    for i in range(params.offspring):
        if modules.weights == _EQUAL:
            params.weights[i] = 1.0 if i < mu else -1.0
        else:
            params.weights[i] = math.log((mu + 0.5) / (i + 1))
    params.mu_eff = mu_eff = _scale_weights(params, 0, mu, 1.0)

    params.c_sigma = (mu_eff + 2) / (n + mu_eff + 5)
    params.d_sigma = 1 + 2 * max(0.0, math.sqrt(abs(mu_eff - 1) / (n + 1)) - 1) + params.c_sigma
    params.c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)
    params.c_1 = c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)
    if state.variant.one_parent:  # Brockhoff et al.'s corrections for very small λ
        params.d_sigma = 0.3 + 2 * mu_eff / params.population + params.c_sigma
        params.c_1 = c_1 = c_1 * min(1.0, params.population / 6)
    params.c_mu = c_mu = min(1 - c_1, 2 * (mu_eff - 2 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff))
    _set_diagonal_rates(params)
    if is_separable(state):
        params.c_1, params.c_mu = c_1, c_mu = params.c_1_diagonal, params.c_mu_diagonal
        params.c_c = math.sqrt(mu_eff * c_1) / 2
    params.chi_n = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
    # C changes so slowly that the O(n³) factorisation can wait, and cost O(n²) a generation.
    params.factor_interval = max(1, int(0.5 / (n * (c_1 + c_mu))))

    mu_eff_negative = _scale_weights(params, mu, params.offspring, 1.0)
    # The tutorial's three bounds; the last keeps C positive definite.
    total = 1 + 2 * mu_eff_negative / (mu_eff + 2)
    if is_separable(state):  # its update is a factor, which cannot turn negative
        total = min(total, 1 + c_1 / c_mu)
    elif c_mu > 0:
        total = min(total, 1 + c_1 / c_mu, max(1 - c_1 - c_mu, 0.0) / (n * c_mu))
    _scale_weights(params, mu, params.offspring, total)


@inlined
def _set_diagonal_rates(params: Parameters) -> None:
    """Akimoto and Hansen's, for n degrees of freedom."""
    mu_eff, population = params.mu_eff, params.population
    params.c_1_diagonal = c_1 = 1 / (4 * (params.n + 1) ** 0.75 + mu_eff / 2)
    mass = mu_eff + 1 / mu_eff - 2 + population / (2 * (population + 5))
    params.c_mu_diagonal = min(mass * c_1, 1 - c_1)


@kernel
def _scale_weights(params: Parameters, first: int, end: int, size: float) -> float:
    """Make these weights' absolute values sum to `size`, and return their selection mass."""
    total = squares = 0.0
    for i in range(first, end):
        total += abs(params.weights[i])
        squares += params.weights[i] ** 2
    for i in range(first, end):
        params.weights[i] *= size / total
    return total**2 / squares
