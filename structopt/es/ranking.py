"""Sorting a generation by value. Equal values keep their order."""

from structopt.native.kernel import inlined, kernel
from structopt.native.lanes import LANES, load, spread, store, where
from structopt.native.record import IntVector, Vector

_COUNTING_LIMIT = 400  # beyond this, n·log n steps with branches beat n²/8 without


@kernel
def rank(values: Vector, count: int, ranks: IntVector, order: IntVector) -> None:
    """Set each index's rank and each rank's index. The values hold no NaN."""
    if count > _COUNTING_LIMIT:
        _heap_sort(values, count, order)
        for position in range(count):
            ranks[order[position]] = position
        return
    for k in range(0, count, LANES):
        own, lower = load(values, k), spread(0)
        for other in range(count):
            lower += where(values[other] < own, 1, 0)
        store(lower, ranks, k)
    total = 0
    for k in range(count):
        order[ranks[k]] = k
        total += ranks[k]
    if 2 * total < count * (count - 1):
        _break_ties(count, ranks, order)


@kernel
def _break_ties(count: int, ranks: IntVector, order: IntVector) -> None:
    """Equal values share the first of their ranks, and leave the others free."""
    for position in range(count):
        order[position] = 0  # how many have taken a rank from here on
    for k in range(count):
        shared = ranks[k]
        ranks[k] += order[shared]
        order[shared] += 1
    for k in range(count):
        order[ranks[k]] = k


@inlined
def _precedes(values: Vector, a: int, b: int) -> bool:
    return values[a] < values[b] or (values[a] == values[b] and a < b)


@kernel
def _heap_sort(values: Vector, count: int, order: IntVector) -> None:
    for k in range(count):
        order[k] = k
    for root in range(count // 2 - 1, -1, -1):
        _sift_down(values, order, root, count)
    for end in range(count - 1, 0, -1):
        order[0], order[end] = order[end], order[0]
        _sift_down(values, order, 0, end)


@kernel
def _sift_down(values: Vector, order: IntVector, root: int, end: int) -> None:
    while 2 * root + 1 < end:
        child = 2 * root + 1
        if child + 1 < end and _precedes(values, order[child], order[child + 1]):
            child += 1
        if not _precedes(values, order[root], order[child]):
            return
        order[root], order[child] = order[child], order[root]
        root = child
