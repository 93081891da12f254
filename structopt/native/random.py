"""Random numbers, eight at a time: SplitMix64 (Steele, Lea and Flood, 2014) and Box-Muller."""

from structopt.native.elementary import log, modest_sin_pi
from structopt.native.kernel import inlined, kernel
from structopt.native.lanes import (
    HALF,
    LANES,
    Lanes,
    lane,
    lane_numbers,
    load,
    lower_halves,
    spread,
    sqrt,
    store,
    to_float,
    upper_half,
)
from structopt.native.record import Matrix, Record

_GOLDEN_GAMMA = 0x9E3779B97F4A7C15 - 2**64


class Stream(Record):
    """The generator's whole state."""

    counter: int


@inlined
def _mix(words: Lanes) -> Lanes:
    words = (words ^ (words >> 30)) * 0xBF58476D1CE4E5B9
    words = (words ^ (words >> 27)) * 0x94D049BB133111EB
    return words ^ (words >> 31)


@kernel
def seed_stream(stream: Stream, seed: int, replicate: int) -> None:
    """Start at a point of the generator's cycle that is unrelated to any other pair's."""
    scrambled = _mix(spread(seed) + _GOLDEN_GAMMA) + replicate
    stream.counter = int(lane(_mix(scrambled * _GOLDEN_GAMMA), 0))


@inlined
def _counters(stream: Stream, ahead: int) -> Lanes:
    return (lane_numbers() + (1 + LANES * ahead)) * _GOLDEN_GAMMA + stream.counter


@inlined
def _move_on(stream: Stream, blocks: int) -> None:
    stream.counter = int(lane(_counters(stream, blocks) - _GOLDEN_GAMMA, 0))


@inlined
def _words(stream: Stream) -> Lanes:
    counters = _counters(stream, 0)
    _move_on(stream, 1)
    return _mix(counters)


@kernel
def uniform(stream: Stream) -> float:
    """Return one number from the open interval (0, 1)."""
    return (lane(_words(stream) >> 12, 0) + 0.5) * 2.0**-52


@inlined
def _polar(words: Lanes) -> tuple[Lanes, Lanes]:
    """Return what gives the radius, in (0, 1), and the angle, in half turns."""
    return (to_float(words >> 28) + 0.5) * 2.0**-36, to_float(words & (2**28 - 1)) * 2.0**-27


@inlined
def _normal(logarithm: Lanes, angle: Lanes) -> tuple[Lanes, Lanes]:
    radius = sqrt(-2.0 * logarithm)  # up to 7.2
    return radius * modest_sin_pi(angle + 0.5), radius * modest_sin_pi(angle)


@inlined
def normal_pair(stream: Stream) -> tuple[Lanes, Lanes]:
    """Return two independent sets of standard normal numbers."""
    share, angle = _polar(_words(stream))
    return _normal(log(share), angle)


@kernel
def fill_normal(stream: Stream, matrix: Matrix, rows: int, columns: int) -> None:
    """Fill a corner of a padded matrix with standard normal numbers.

    It makes three passes, because the processor overlaps short rounds of a loop but not long ones.
    In a block that is half empty, each round serves four rows instead of two.
    """
    for k in range(0, columns, LANES):
        is_half = columns - k <= HALF
        step, counters = 4 if is_half else 2, _counters(stream, 0)
        if is_half:
            counters = lower_halves(counters, _counters(stream, 1))
        stride = spread(step * HALF) * _GOLDEN_GAMMA
        _move_on(stream, (rows + 1) >> 1)
        i = 0
        while i < rows:
            share, angle = _polar(_mix(counters))
            store(share, matrix, i, k)
            store(angle, matrix, i + 1, k)
            i, counters = i + step, counters + stride
        i = 0
        while i < rows:
            store(log(load(matrix, i, k)), matrix, i, k)
            i += step
        i = 0
        while i < rows:
            first, second = _normal(load(matrix, i, k), load(matrix, i + 1, k))
            store(first, matrix, i, k)
            store(second, matrix, i + 1, k)
            if is_half:
                store(upper_half(first), matrix, i + 2, k)
                store(upper_half(second), matrix, i + 3, k)
            i += step
