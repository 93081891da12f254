"""What an optimiser and an objective hand each other."""

from structopt.native.lanes import LANES, padded
from structopt.native.record import Matrix, Record, Vector, zeros


class Batch(Record):
    """Points to evaluate, as columns, and their values.

    The optimiser needs the columns from `first` to `needed`, and may want those up to `end`. A
    costly objective evaluates no more than is needed. A cheap one is `speculative`: it evaluates
    all in one sweep, and the optimiser counts only those that it uses.
    """

    points: Matrix
    values: Vector
    first: int
    needed: int
    end: int
    evaluated: int  # the objective has set the values from `first` up to here
    speculative: bool
    target: float  # a costly objective stops at a value this low
    failed: bool  # the objective raised an exception at column `evaluated`
    rows: Matrix  # the needed points in the user's coordinates, one a row
    scratch: Matrix  # room for the objective: two blocks of points
    spare: Matrix
    hint: int  # the objective's own, to be quicker next time; no value depends on it


def new_batch(dimension: int, capacity: int) -> Batch:
    """Return a batch with room for `capacity` points."""
    rows, columns = padded(dimension), padded(capacity)
    return Batch(
        points=zeros(rows, columns),
        values=zeros(columns),
        scratch=zeros(rows, LANES),
        spare=zeros(rows, LANES),
    )
