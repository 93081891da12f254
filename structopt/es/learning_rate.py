"""Learning-rate adaptation (Nomura, Akimoto and Ono, 2023).

Only a share η of each generation's update is kept: one for the mean, and one for Σ = σ²C. Each is
steered so that the update's signal-to-noise ratio stays at α·η.
"""

import math

from structopt.es.choices import LearningRate
from structopt.es.covariance import correlated_before, is_separable, renew_factor
from structopt.es.state import AdaptedRate, Rates, State
from structopt.native.kernel import inlined, kernel
from structopt.native.lanes import padded
from structopt.native.linear import add_multiple, clear, dot
from structopt.native.record import zeros

ALPHA = 1.4
_GAMMA = 0.1  # how fast η changes


def new_rates(n: int, is_separable: bool) -> Rates:
    rows, columns = 1 if is_separable else n, padded(n)
    return Rates(
        of_mean=AdaptedRate(
            alpha=ALPHA, beta=0.1, update=zeros(1, columns), trend=zeros(1, columns)
        ),
        of_shape=AdaptedRate(
            alpha=ALPHA, beta=0.03, update=zeros(rows, columns), trend=zeros(rows, columns)
        ),
        mean=zeros(n),
        covariance=zeros(rows, columns),
        factor=zeros(rows, columns),
        inverse_diagonal=zeros(n),
    )


@inlined
def is_tempered(state: State) -> bool:
    return state.rules.learning_rate == LearningRate.ADAPTIVE and not state.rates.are_resting


@kernel
def reset_rate(rate: AdaptedRate, n: int) -> None:
    rate.eta, rate.power = 1.0, 0.0
    for i in range(len(rate.trend)):
        clear(rate.trend[i], n)


@kernel
def remember_distribution(state: State, old: Rates) -> None:
    n = state.params.n
    old.sigma = state.sigma
    for i in range(n):
        old.mean[i], old.inverse_diagonal[i] = state.mean[i], state.inverse_diagonal[i]
        for j in range(i, 0 if is_separable(state) else n):
            old.covariance[i, j], old.factor[i, j] = state.covariance[i, j], state.factor[i, j]


@kernel
def temper_update(state: State, old: Rates) -> None:
    """Take back all but the share η of what has changed since `remember_distribution`."""
    n, growth = state.params.n, (state.sigma / old.sigma) ** 2
    eta_before = old.of_mean.eta
    _express_updates(state, old, growth)
    _adapt(old.of_mean, n)
    _adapt(old.of_shape, n)
    eta = old.of_shape.eta
    kept_growth = 1 + eta * (growth - 1)
    share = eta * growth / kept_growth  # of the new C
    for i in range(n):
        state.mean[i] = old.mean[i] + old.of_mean.eta * (state.mean[i] - old.mean[i])
        if is_separable(state):
            blend = (
                share / state.inverse_diagonal[i] ** 2 + (1 - share) / old.inverse_diagonal[i] ** 2
            )
            state.inverse_diagonal[i] = 1 / math.sqrt(blend)
        for j in range(i, 0 if is_separable(state) else n):
            state.covariance[i, j] = (
                share * state.covariance[i, j] + (1 - share) * old.covariance[i, j]
            )
    if not is_separable(state):
        state.singular = False
        renew_factor(state)
    # A mean that moves by a smaller share needs longer steps to move as far.
    state.sigma = old.sigma * math.sqrt(kept_growth) * eta_before / old.of_mean.eta


@inlined
def _express_updates(state: State, old: Rates, growth: float) -> None:
    n, shift, change = state.params.n, old.of_mean.update[0], old.of_shape.update
    for i in range(n):
        rest = (state.mean[i] - old.mean[i]) / old.sigma
        for j in range(correlated_before(state, i)):
            rest -= old.factor[j, i] * shift[j]
        shift[i] = rest * old.inverse_diagonal[i]
    if is_separable(state):
        for i in range(n):
            change[0, i] = growth * (old.inverse_diagonal[i] / state.inverse_diagonal[i]) ** 2 - 1
        return
    for i in range(n):
        for j in range(i, n):
            change[i, j] = change[j, i] = growth * state.covariance[i, j] - old.covariance[i, j]
    for _ in range(2):  # from the left, and then from the right
        for i in range(n):
            for j in range(i):
                add_multiple(change[i], -old.factor[j, i], change[j], 0, n)
            for j in range(n):
                change[i, j] *= old.inverse_diagonal[i]
        for i in range(n):
            for j in range(i):
                change[i, j], change[j, i] = change[j, i], change[i, j]


@kernel
def _adapt(rate: AdaptedRate, n: int) -> None:
    beta, square, trend_square = rate.beta, 0.0, 0.0
    for i in range(len(rate.trend)):
        for j in range(n):
            rate.trend[i, j] += beta * (rate.update[i, j] - rate.trend[i, j])
        square += dot(rate.update[i], rate.update[i], 0, n)
        trend_square += dot(rate.trend[i], rate.trend[i], 0, n)
    rate.power += beta * (square - rate.power)
    noise = rate.power - trend_square
    if noise > 0:
        ratio = (trend_square - beta / (2 - beta) * rate.power) / noise
        excess = min(max(ratio / (rate.alpha * rate.eta) - 1, -1.0), 1.0)
        rate.eta = min(rate.eta * math.exp(min(_GAMMA * rate.eta, beta) * excess), 1.0)
