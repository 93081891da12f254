"""Learning the variables' scales at the rate of n numbers, not n² (Akimoto and Hansen, 2020).

For a separable C that is all there is to learn. Diagonal decoding does it beside the full update.
We stretch C itself instead of keeping the scales apart, which gives the same distribution.
"""

import math

from structopt.es.covariance import is_separable, variance
from structopt.es.state import Parameters, State
from structopt.native.kernel import inlined, kernel
from structopt.native.linear import solve

_MOST_CHANGE = 1.0  # of a log variance: elites and repaired points can lie very far out


@kernel
def find_scales(state: State, params: Parameters, count: int, weight: float) -> None:
    """Set `state.scales` from the steps of the covariance update, whose weights sum to `weight`."""
    damping = 1.0 if is_separable(state) else _damping(state, params.n)
    speed_up = params.c_mu_diagonal / params.c_mu if params.c_mu > 0 else 0.0
    expected_path = 1.0 if state.h_sigma else (1 - params.c_c) ** 2
    for i in range(params.n):
        state.scales[i] = 0.0
    for j in range(1, count):
        for i in range(params.n):
            state.scales[i] += state.step_weights[j] * state.steps[j, i] ** 2
    for i in range(params.n):
        precision = 1 / variance(state, i)
        change = params.c_1_diagonal * (state.p_c[i] ** 2 * precision - expected_path)
        change += speed_up * (state.scales[i] * precision - weight)
        change = min(max(change, -_MOST_CHANGE), _MOST_CHANGE)
        state.scales[i] = math.exp(change / (2 * damping))


@kernel
def _damping(state: State, n: int) -> float:
    """Where variables are correlated, rescaling one would turn C out of the valley that it learnt.

    The paper damps by the root of the correlation matrix's condition. Without eigenvalues we
    estimate that from the variable that the earlier ones explain best. That can miss a single
    short axis, which inverse iteration finds.
    """
    inflation = 1.0
    for i in range(n):
        inflation = max(inflation, state.covariance[i, i] * state.inverse_diagonal[i] ** 2)
    condition = max(1 + n * (inflation - 1), _inverse_of_least_eigenvalue(state, n))
    return max(1.0, math.sqrt(condition) - 1)


@inlined
def _inverse_of_least_eigenvalue(state: State, n: int) -> float:
    """Return a lower bound, for the correlation matrix. It uses `state.scales` up."""
    x, square, before = state.scales, 0.0, 0.0
    for i in range(n):
        x[i] = state.p_sigma[i]  # as good as a random direction
    for _ in range(2):
        for i in range(n):
            x[i] *= math.sqrt(state.covariance[i, i])
        solve(state.factor, n, state.inverse_diagonal, x)
        before, square = square, 0.0
        for i in range(n):
            x[i] *= math.sqrt(state.covariance[i, i])
            square += x[i] ** 2
    return math.sqrt(square / (before + 1e-300))
