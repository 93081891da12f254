"""Where runs execute: the small interface, and how work is cut into chunks for it."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Self

from structopt.algorithms.task import Runs, Task


class Executor(ABC):
    """Several threads may call `run` at once. Closing it cancels what they wait for."""

    smallest_chunk_seconds: float  # less work than this is not worth sending
    overlaps_studies = True  # whether several studies should use it at once

    def __init__(self) -> None:
        self.cancelled = threading.Event()

    @property
    @abstractmethod
    def workers(self) -> int:
        """How many chunks can run at once, now."""

    @abstractmethod
    def run_chunks(self, chunks: list[list[Task]]) -> Iterator[list[Runs]]:
        """Start all the chunks, and yield their results in order."""

    def run(self, tasks: Sequence[Task]) -> Iterator[Runs]:
        """Yield the runs of each task in order, as soon as they are in."""
        chunks = cut(tasks, self.workers, self.smallest_chunk_seconds)
        results = self.run_chunks([[piece for _, piece in chunk] for chunk in chunks])
        parts: list[Runs] = []
        for chunk, chunk_results in zip(chunks, results, strict=True):
            for (position, _), runs in zip(chunk, chunk_results, strict=True):
                parts.append(runs)
                if sum(map(len, parts)) == len(tasks[position].replicates):
                    yield type(runs).join(parts)
                    parts = []

    def warm_up(self, task: Task) -> None:  # noqa: B027
        """Return once workers in other processes have started, and compiled what `task` needs."""

    def close(self) -> None:
        self.cancelled.set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class Relay(Executor):
    """It hands all work to another executor. A subclass's `run` looks at what comes back."""

    def __init__(self, executor: Executor) -> None:
        self._executor, self.cancelled = executor, executor.cancelled
        self.smallest_chunk_seconds = executor.smallest_chunk_seconds

    @property
    def workers(self) -> int:
        return self._executor.workers

    def run_chunks(self, chunks: list[list[Task]]) -> Iterator[list[Runs]]:
        return self._executor.run_chunks(chunks)


class Counted(Relay):
    """Counts the evaluations of all the runs that pass through it."""

    def __init__(self, executor: Executor) -> None:
        super().__init__(executor)
        self.evaluations = 0

    def run(self, tasks: Sequence[Task]) -> Iterator[Runs]:
        for runs in self._executor.run(tasks):
            self.evaluations += int(runs.evaluations.sum())
            yield runs


def cut(tasks: Sequence[Task], workers: int, smallest: float) -> list[list[tuple[int, Task]]]:
    """Cut the tasks' replicates into chunks; each piece comes with its task's position.

    Chunks shrink as the work runs out (guided self-scheduling): few are sent, yet the workers
    finish together, though nobody knows beforehand how long a run takes.
    """
    left = sum(task.seconds_per_run * len(task.replicates) for task in tasks)
    chunks: list[list[tuple[int, Task]]] = []
    room = 0.0
    for position, task in enumerate(tasks):
        replicates, cost = task.replicates, task.seconds_per_run
        while replicates:
            if room <= 0:
                room = max(left / (3 * workers), smallest)
                chunks.append([])
            count = min(len(replicates), math.ceil(room / cost))
            chunks[-1].append((position, task._replace(replicates=replicates[:count])))
            replicates, room, left = replicates[count:], room - count * cost, left - count * cost
    return chunks
