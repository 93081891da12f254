"""Moving the mean, the evolution paths and the covariance matrix."""

import math

from structopt.es.choices import Covariance, Modules
from structopt.es.covariance import renew_factor, stretch
from structopt.es.diagonal import find_scales
from structopt.es.injection import is_foreign
from structopt.es.state import Parameters, State
from structopt.es.step_size import unvary_steps
from structopt.native.kernel import inlined, kernel
from structopt.native.linear import add_outer_products


@inlined
def recombine(state: State, params: Parameters) -> None:
    """Move the mean by the parents' weighted step, and note their steps for the covariance."""
    for i in range(params.n):
        y_w = z_w = 0.0
        for position in range(params.mu):
            column = state.parents[position]
            state.steps[1 + position, i] = state.y[i, column]
            y_w += params.weights[position] * state.y[i, column]
            z_w += params.weights[position] * state.z[i, column]
        state.y_w[i], state.z_w[i] = y_w, z_w
        state.mean[i] += state.sigma * y_w
    unvary_steps(state, params)


@inlined
def update_paths(state: State, params: Parameters) -> None:
    n, c_sigma, c_c = params.n, params.c_sigma, params.c_c
    gain = math.sqrt(c_sigma * (2 - c_sigma) * params.mu_eff)
    square = 0.0
    for i in range(n):
        state.p_sigma[i] = (1 - c_sigma) * state.p_sigma[i] + gain * state.z_w[i]
        square += state.p_sigma[i] ** 2
    state.p_sigma_length = math.sqrt(square)

    # h_σ stalls p_c while σ is far too small, which would otherwise stretch C.
    state.p_sigma_fading *= (1 - c_sigma) ** 2
    if state.p_sigma_fading < 1e-20:
        state.p_sigma_fading = 0.0  # denormal numbers are slow
    limit = (1.4 + 2 / (n + 1)) * params.chi_n
    state.h_sigma = square < limit**2 * (1 - state.p_sigma_fading)
    gain = math.sqrt(c_c * (2 - c_c) * params.mu_eff) if state.h_sigma else 0.0
    for i in range(n):
        state.p_c[i] = state.steps[0, i] = (1 - c_c) * state.p_c[i] + gain * state.y_w[i]


@inlined
def adapt_covariance(state: State, params: Parameters, modules: Modules) -> None:
    """Set C to a share of itself plus weighted outer products of p_c and the selected steps."""
    if state.variant.isotropic:
        return
    c_1, c_c = params.c_1, params.c_c
    kept = 1 - c_1 - params.c_mu + (0.0 if state.h_sigma else c_1 * c_c * (2 - c_c))
    state.step_weights[0] = c_1
    for position in range(params.mu):
        state.step_weights[1 + position] = params.c_mu * params.weights[position]
    count, returned = 1 + params.mu, 0.0
    # Under TPA μ is rounded up, so there a whole generation can be one short of 2μ.
    needed = min(2 * params.mu, params.offspring) if modules.tpa else 2 * params.mu
    if modules.active and state.evaluated >= needed:
        count, returned = _add_worst_steps(state, params, count)
        kept += returned
    form = state.rules.covariance
    if form != Covariance.FULL:
        find_scales(state, params, count, params.c_mu - returned)
    if form != Covariance.SEPARABLE:
        add_outer_products(state.covariance, params.n, kept, state.steps, state.step_weights, count)
        if params.factor_interval == 1 or state.generation % params.factor_interval == 0:
            renew_factor(state)
    if form != Covariance.FULL:
        stretch(state)


@kernel
def _add_worst_steps(state: State, params: Parameters, count: int) -> tuple[int, float]:
    """Append the active update's steps; return the new count and their weights' total size.

    They are the steps as sampled. Reflected ones all point away from the wall, and unlearning
    that direction again and again makes C singular.
    """
    total = 0.0
    slot = params.offspring - 1
    for position in range(state.evaluated - 1, -1, -1):
        column = state.order[position]
        if slot < params.mu or state.is_parent[column] or is_foreign(state, column):
            continue
        weight = params.c_mu * params.weights[slot]
        # Rescaled to the Mahalanobis length √n, a step cannot take more than C has.
        state.step_weights[count] = weight * params.n / (state.sampled_squares[column] + 1e-30)
        for i in range(params.n):
            state.steps[count, i] = state.sampled[i, column]
        total, count, slot = total - weight, count + 1, slot - 1
    return count, total
