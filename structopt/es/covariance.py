"""What depends on the form of C. A separable C is `inverse_diagonal` alone, and has no matrices."""

from structopt.es.choices import Covariance
from structopt.es.state import State
from structopt.native.kernel import inlined, kernel
from structopt.native.lanes import LANES, block_start, load, store
from structopt.native.linear import factorise, multiply


@inlined
def is_separable(state: State) -> bool:
    return state.rules.covariance == Covariance.SEPARABLE


@inlined
def variance(state: State, i: int) -> float:
    return 1 / state.inverse_diagonal[i] ** 2 if is_separable(state) else state.covariance[i, i]


@inlined
def axis_element(state: State, axis: int, i: int) -> float:
    if is_separable(state):
        return 1 / state.inverse_diagonal[i] if i == axis else 0.0
    return state.factor[axis, i]


@inlined
def correlated_before(state: State, i: int) -> int:
    """Return how many earlier variables a triangular solve must take out of variable i."""
    return 0 if is_separable(state) else i


@inlined
def reset_shape(state: State) -> None:
    for i in range(state.params.n):
        state.inverse_diagonal[i] = 1.0
        for j in range(0 if is_separable(state) else state.params.n):
            state.covariance[i, j] = state.factor[i, j] = 1.0 if i == j else 0.0
    state.singular = False


@inlined
def shape_steps(state: State, column: int) -> None:
    """Turn a block of z into the steps as sampled."""
    if is_separable(state):
        for i in range(state.params.n):
            store(load(state.z, i, column) / state.inverse_diagonal[i], state.sampled, i, column)
    else:
        multiply(state.factor, state.z, state.sampled, column, True)


@kernel
def renew_factor(state: State) -> None:
    if not factorise(state.covariance, state.params.n, state.factor, state.inverse_diagonal):
        state.singular = True


@kernel
def stretch(state: State) -> None:
    """Multiply each variable's deviation by its entry of `state.scales`."""
    n, scales = state.params.n, state.scales
    for i in range(n):
        state.inverse_diagonal[i] /= scales[i]
        for k in range(block_start(i), 0 if is_separable(state) else n, LANES):
            store(
                load(state.covariance, i, k) * load(scales, k) * scales[i], state.covariance, i, k
            )
            store(load(state.factor, i, k) * load(scales, k), state.factor, i, k)
