"""The criteria that end a restart (thesis, section 3.2.11).

The engine has a Cholesky factor and no eigenvalues. So the factor's rows stand for the principal
axes, C's largest diagonal element for its largest eigenvalue, and the smallest pivot for its
smallest. Both bounds err towards going on.

Values can be small or equal for reasons of their own: their scale, their offset, a plateau. So they
show convergence only where the steps have shrunk as well.
"""

import math

from structopt.es.box import SIGMA0, is_whole, size_of
from structopt.es.covariance import axis_element, variance
from structopt.es.integers import cell_of
from structopt.es.learning_rate import is_tempered
from structopt.es.ranking import rank
from structopt.es.state import Parameters, RecentValues, State
from structopt.es.status import Status
from structopt.native.kernel import inlined, kernel
from structopt.native.record import Vector

TOL_X = 1e-12
SHRUNK = 1e-2  # of a variable's size; a plateau narrower than this is a minimum, rounded
_FEWEST_GENERATIONS = 100  # before a start can be too slow, or stagnate
_TOL_UP_X = 1e12
_TOL_UP_SIGMA = 1e20
_MAX_CONDITION = 1e14
STAGNATION_SAMPLE = 20
_STAGNATION_INTERVAL = 10  # its medians cost as much as a generation in 2-D


def memory_length(dimension: int) -> int:
    """Return how many generations the criteria may look back: a power of two, to make a ring."""
    longest = 0.2 * (100 + 50 * (dimension + 3) ** 2) + 120 + 30 * dimension
    return min(1 << int(longest).bit_length(), 2**15)


@inlined
def _recall(ring: Vector, generation: int) -> float:
    return ring[generation & (len(ring) - 1)]


@inlined
def note_generation(state: State, progress: RecentValues) -> None:
    values, order, count = state.run.batch.values, state.order, state.evaluated
    slot = state.generation & (len(progress.best) - 1)
    best = values[order[0]]
    progress.best[slot] = best
    progress.median[slot] = values[order[count // 2]]
    progress.spread = values[order[count - 1]] - best
    if state.improved:
        progress.sigma_at_gain = state.sigma
    k = min(count // 4 + 1, count - 1)  # ⌈0.1 + λ/4⌉, counted from zero
    flat = k > 0 and values[order[k]] == best
    if flat or progress.flat_count:
        slot = state.generation % len(progress.flat)
        progress.flat_count += flat - progress.flat[slot]
        progress.flat[slot] = flat


@inlined
def generation_limit(params: Parameters) -> float:
    return _FEWEST_GENERATIONS + 50 * (params.n + 3) ** 2 / math.sqrt(params.population)


@inlined
def stop_reason(state: State, params: Parameters) -> Status:
    """Return the first criterion that is met, or RUNNING."""
    t = state.generation
    if state.singular:
        return Status.CONDITION_COV
    reason = _check_values(state, params, state.progress)
    if reason != Status.RUNNING and (reason != Status.FLAT or state.modules.restarts):
        return reason
    is_on_plateau = reason == Status.FLAT
    has_reals = state.run.box.whole_count < params.n
    reason = _check_distribution(state, params) if has_reals else Status.RUNNING
    # With small learning rates, progress is meant to be slow.
    is_timed = t >= _FEWEST_GENERATIONS and (is_on_plateau or not is_tempered(state))
    if is_timed and reason == Status.RUNNING and t >= generation_limit(params):
        reason = Status.MAX_ITER
    is_due = is_timed and reason == Status.RUNNING and t % _STAGNATION_INTERVAL == 0
    if is_due and not state.variant.values_drift and _stagnates(state.progress, params, t):
        reason = Status.STAGNATION
    if is_on_plateau and reason == Status.RUNNING:
        _leave_plateau(state, params)
    return Status.FLAT if is_on_plateau and reason != Status.RUNNING else reason


@inlined
def _leave_plateau(state: State, params: Parameters) -> None:
    """Without restarts, longer steps are the only way to search further."""
    if _relative_steps(state)[0] < 1.0:
        state.sigma *= math.exp(0.2 + params.c_sigma / params.d_sigma)  # as in Hansen's tutorial


@inlined
def _check_values(state: State, params: Parameters, progress: RecentValues) -> Status:
    # With whole variables, ties are usual, and so is an offspring far worse than the rest.
    has_whole = state.run.box.whole_count > 0
    if 3 * progress.flat_count > params.n and not has_whole:
        return _if_shrunk(state, Status.EQUAL_FUN_VALS)
    t, tolerance = state.generation, state.numbers.tol_fun
    if t > 1 and abs(_recall(progress.best, t) - _recall(progress.best, t - 1)) > tolerance:
        return Status.RUNNING  # as in nearly every generation
    window = 10 + math.ceil(30 * params.n / params.population)
    if t < window:
        return Status.RUNNING
    latest = lowest = highest = _recall(progress.best, t)
    for generation in range(t - window + 1, t):
        lowest = min(lowest, _recall(progress.best, generation))
        highest = max(highest, _recall(progress.best, generation))
        if highest - lowest > tolerance:
            return Status.RUNNING
    if highest == lowest:
        return _if_shrunk(state, Status.EQUAL_FUN_VAL_HIST)
    if max(highest, latest + (0.0 if has_whole else progress.spread)) - lowest >= tolerance:
        return Status.RUNNING
    # The steps must be about as short as they would be by now on a function of ordinary scale. In
    # a direction without effect they never are, and C nears its limit instead.
    shortest, longest = _relative_steps(state)
    wanted = 0.1 * math.sqrt(tolerance)
    if longest < wanted or (shortest < wanted and _condition(state) > 0.01 * _MAX_CONDITION):
        return Status.TOL_FUN
    return Status.RUNNING


@kernel
def _relative_steps(state: State) -> tuple[float, float]:
    """Return the shortest and the longest deviation, as shares of their variables' sizes."""
    box, shortest, longest = state.run.box, math.inf, 0.0
    for i in range(state.params.n):
        unit = state.sigma / size_of(box, i, state.mean[i])
        deviation = math.sqrt(variance(state, i))
        if is_whole(box, i):  # it has shrunk once it mostly stays in its cell
            deviation -= cell_of(box, i, state.mean[i])[1] / state.sigma
        else:
            shortest = min(shortest, unit / state.inverse_diagonal[i])
        longest = max(longest, unit * deviation)
    return longest if shortest == math.inf else shortest, longest


@kernel
def _condition(state: State) -> float:
    largest_variance = largest_inverse = 0.0
    for i in range(state.params.n):
        largest_variance = max(largest_variance, variance(state, i))
        largest_inverse = max(largest_inverse, state.inverse_diagonal[i])
    return largest_variance * largest_inverse**2


@kernel
def _if_shrunk(state: State, reason: Status) -> Status:
    """On a plateau σ drifts, so only what it had shrunk to while there was progress counts."""
    drift = max(state.progress.sigma_at_gain / state.sigma, 1.0)
    return reason if drift * _relative_steps(state)[0] < SHRUNK else Status.FLAT


@inlined
def _check_distribution(state: State, params: Parameters) -> Status:
    n, sigma, mean = params.n, state.sigma, state.mean
    axis = state.generation % n
    largest_variance = longest_path = largest_inverse = 0.0
    stuck_coordinate, axis_moves = False, False
    for i in range(n):
        if is_whole(state.run.box, i):
            axis_moves = True
            continue
        own = variance(state, i)
        largest_variance = max(largest_variance, own)
        longest_path = max(longest_path, abs(state.p_c[i]))
        largest_inverse = max(largest_inverse, state.inverse_diagonal[i])
        if not sigma * sigma * own > 1e-20 * mean[i] * mean[i]:  # spares the root, mostly
            stuck_coordinate |= mean[i] + 0.2 * sigma * math.sqrt(own) == mean[i]
        axis_moves |= mean[i] + 0.1 * sigma * axis_element(state, axis, i) != mean[i]
    deviation, growth = math.sqrt(largest_variance), sigma / params.sigma0
    if growth * max(deviation, longest_path) < TOL_X and _is_tiny(state, params):
        return Status.TOL_X
    if not growth * deviation <= _TOL_UP_X:
        return Status.TOL_UP_X
    if growth > _TOL_UP_SIGMA * deviation:
        return Status.TOL_UP_SIGMA
    if largest_variance * largest_inverse**2 > _MAX_CONDITION:
        return Status.CONDITION_COV
    if axis_moves and not stuck_coordinate:
        return Status.RUNNING
    if _relative_steps(state)[1] >= SHRUNK:
        return Status.COARSE
    return Status.NO_EFFECT_COORD if axis_moves else Status.NO_EFFECT_AXIS


@kernel
def _is_tiny(state: State, params: Parameters) -> bool:
    """A tiny share of the first step is still long, if that was far larger than the variables."""
    return _relative_steps(state)[1] < TOL_X * max(params.sigma0 / SIGMA0, 1.0)


@kernel
def _stagnates(progress: RecentValues, params: Parameters, t: int) -> bool:
    window = min(int(0.2 * t + 120 + 30 * params.n / params.population), len(progress.best))
    if t < window:
        return False
    newest, oldest = t - STAGNATION_SAMPLE + 1, t - window + 1
    for ring in (progress.best, progress.median):
        if not _median(progress, ring, newest) >= _median(progress, ring, oldest):
            return False
    return True


@kernel
def _median(progress: RecentValues, ring: Vector, first: int) -> float:
    """Return the median of 20 generations."""
    sample, order, half = progress.sample, progress.sample_order, STAGNATION_SAMPLE // 2
    for k in range(STAGNATION_SAMPLE):
        sample[k] = _recall(ring, first + k)
    rank(sample, STAGNATION_SAMPLE, order[0], order[1])
    return (sample[order[1, half - 1]] + sample[order[1, half]]) / 2
