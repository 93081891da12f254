"""An optimiser's compiled steps together with their memory, and how Python drives them."""

import functools
import math
import threading
from collections.abc import Callable
from typing import Any, ClassVar

from structopt.bounds import Domain
from structopt.es.box import fit_box, new_box, user_point, write_rows
from structopt.es.run import Run, checkpoints, count_evaluation, new_history, reset_run
from structopt.es.status import Status
from structopt.native.batch import new_batch
from structopt.native.kernel import Entry, invoke
from structopt.native.lanes import LANES
from structopt.native.random import Stream
from structopt.native.record import Matrix, Record, Vector, zeros
from structopt.values import call, call_vectorised, interruptible


class Steps(Record):
    """An optimiser as the compiled loops see it: addresses, valid in this process only."""

    run: Run
    state: int
    begin: int
    advance: int
    told: Vector  # values from Python, for the rows of the batch


class Engine:
    """Subclasses give a state record and two entries that take it.

    `begin` prepares a run. `advance` takes the values of the points that it last offered, if any,
    and offers the next or sets the run's status.
    """

    begin: ClassVar[Entry[..., None]]
    advance: ClassVar[Entry[..., None]]
    state: Record

    def __init__(self, domain: Domain, budget: int, precision: float = 1e-8) -> None:
        box = new_box(domain)
        self.run = Run(
            box=box,
            batch=new_batch(box.dimension, LANES),
            stream=Stream(),
            history=new_history(budget, precision),
            budget=budget,
            best_point=zeros(box.dimension),
            settled_point=zeros(box.dimension),
        )
        self.run.batch.target = math.nan

    def make_room(self) -> None:
        """Allocate what the state asks for when it sets the status NEEDS_ROOM."""
        raise NotImplementedError

    def prepare(self) -> None:
        """Once it is configured, allocate now what its first start would."""
        _ = self._exchange  # and with it the steps

    def move_to(self, domain: Domain, budget: int) -> None:
        """Between runs, take on a problem with as many free and fixed variables."""
        run = self.run
        fit_box(run.box, domain)
        if budget != run.budget:
            run.budget, run.history.checkpoints[...] = budget, checkpoints(budget)

    def _resize_batch(self, columns: int) -> None:
        batch, box = self.run.batch, self.run.box
        batch.points = zeros(len(batch.points), columns)
        batch.values = zeros(columns)
        batch.rows = zeros(columns, len(box.origin))
        self.__dict__.pop("_exchange", None)

    def __getstate__(self) -> dict[str, Any]:
        return {key: item for key, item in vars(self).items() if key not in ("steps", "_exchange")}

    @functools.cached_property
    def steps(self) -> Steps:
        return Steps(
            run=self.run,
            state=self.state.address,
            begin=self.begin.address,
            advance=self.advance.address,
        )

    @functools.cached_property
    def _exchange(self) -> tuple[Matrix, "memoryview[float]"]:
        self.steps.told = zeros(len(self.run.batch.values))
        return self.run.batch.rows, self.steps.told.data  # type: ignore[return-value]

    @property
    def best_point(self) -> Vector:
        return self.to_user(self.run.best_point)

    def to_user(self, point: Vector) -> Vector:
        return user_point(self.run.box, point[: self.run.box.dimension])

    def aim(self, optimum: float) -> None:
        """End the next runs within the precision of this value; never, if it is NaN."""
        self.run.history.optimum = optimum
        self.run.batch.target = optimum + self.run.history.levels[-1]

    def start(self, seed: int, replicate: int = 0) -> None:
        _start(self.steps, seed, replicate)
        self._resume(_take_values(self.steps, 0))

    def start_with_value(self, seed: int, value: float) -> None:
        """Start a run whose first evaluation, that of x0, gave this value."""
        _start_with_value(self.steps, seed, value)
        if self.run.status in (Status.RUNNING, Status.NEEDS_ROOM):
            self._resume(_take_values(self.steps, 0))

    def ask(self) -> Matrix:
        """Return a copy of the points that wait for values; none if the run is over."""
        if self.run.status:
            return zeros(0, len(self.run.box.origin))
        batch = self.run.batch
        return batch.rows[: batch.needed - batch.first].copy()

    def tell(self, values: Vector) -> None:
        self._exchange[1][: len(values)] = values.data
        self._resume(_take_values(self.steps, len(values)))

    def _resume(self, count: int) -> int:
        if count or self.run.status != Status.NEEDS_ROOM:
            return count
        self.make_room()
        return _take_values(self.steps, 0)

    def drive(
        self,
        function: Callable[..., Any],
        *,
        vectorized: bool = False,
        cancelled: threading.Event | None = None,
        stop: Callable[[], bool] | None = None,
    ) -> None:
        """Evaluate a Python function until the run is over, or `stop` says so between batches.

        `cancelled` is looked at before every evaluation.
        """
        if cancelled is not None:
            function = interruptible(function, cancelled)
        steps, take_values, target = self.steps, _take_values.native, self.run.batch.target
        count, last_count, is_first = len(self.ask()), 0, True
        while count:
            if count != last_count:
                rows, told = self._exchange
                points, last_count = rows[:count], count
            if vectorized:
                told[:count] = call_vectorised(function, points, is_first).data
                is_first = False
            else:
                count = call(function, points, told, target)
            count = take_values(steps, count)
            if not count:  # the run is over, or goes on with new rows
                count, last_count = self._resume(0), 0
            if stop is not None and stop():
                return


@Entry
def _start(steps: Steps, seed: int, replicate: int) -> None:
    reset_run(steps.run, seed, replicate)
    invoke(steps.begin, steps.state)


@Entry
def _start_with_value(steps: Steps, seed: int, value: float) -> None:
    run = steps.run
    reset_run(run, seed, 0)
    for i in range(run.box.dimension):
        run.batch.points[i, 0] = 0.0
    run.batch.values[0] = value
    count_evaluation(run, 0)
    if run.status == Status.RUNNING:
        invoke(steps.begin, steps.state)


@Entry
def _take_values(steps: Steps, count: int) -> int:
    """Return how many points now wait in the batch's rows."""
    run, batch = steps.run, steps.run.batch
    for row in range(count):
        batch.values[batch.first + row] = steps.told[row]
    batch.evaluated = batch.first + count
    invoke(steps.advance, steps.state)
    if run.status != Status.RUNNING:
        return 0
    write_rows(run.box, batch)
    return batch.needed - batch.first
