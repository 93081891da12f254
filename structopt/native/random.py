"""Random numbers, eight at a time: SplitMix64 (Steele, Lea and Flood, 2014) and Box-Muller."""

from structopt.native.elementary import cos_pi, log, sin_pi
from structopt.native.kernel import inlined, kernel
from structopt.native.lanes import LANES, Lanes, lane, lane_numbers, spread, sqrt, store, to_float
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
def _words(stream: Stream) -> Lanes:
    counters = (lane_numbers() + 1) * _GOLDEN_GAMMA + stream.counter
    stream.counter = int(lane(spread(stream.counter) + spread(LANES) * _GOLDEN_GAMMA, 0))
    return _mix(counters)


@kernel
def uniform(stream: Stream) -> float:
    """Return one number from the open interval (0, 1)."""
    return (lane(_words(stream) >> 12, 0) + 0.5) * 2.0**-52


@inlined
def normal_pair(stream: Stream) -> tuple[Lanes, Lanes]:
    """Return two independent sets of standard normal numbers."""
    words = _words(stream)
    radius = sqrt(-2.0 * log((to_float(words >> 28) + 0.5) * 2.0**-36))  # up to 7.2
    angle = to_float(words & (2**28 - 1)) * 2.0**-27
    return radius * cos_pi(angle), radius * sin_pi(angle)


@kernel
def fill_normal(stream: Stream, matrix: Matrix, rows: int, columns: int) -> None:
    """Fill a corner of a padded matrix with standard normal numbers."""
    for k in range(0, columns, LANES):
        for i in range(0, rows, 2):
            first, second = normal_pair(stream)
            store(first, matrix, i, k)
            store(second, matrix, i + 1, k)
