"""The default executor: threads of this process. Compiled runs do not hold the GIL."""

import contextlib
import functools
import threading
import weakref
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
from numba.extending import is_jitted

from structopt.algorithms.task import Runs, Task, check_cancelled, run_chunk
from structopt.cores import sharers
from structopt.evaluation.executors.executor import Executor
from structopt.problems.problem import Problem

_TURN = threading.RLock()


class ThreadExecutor(Executor):
    smallest_chunk_seconds = 0.003

    def __init__(self, workers: int) -> None:
        super().__init__()
        self._workers = workers
        self.overlaps_studies = workers > 1
        self._pool = ThreadPoolExecutor(workers, "structopt", sharers.set, (workers,))
        self._turns = Turns()

    @property
    def workers(self) -> int:
        return self._workers

    def run(self, tasks: Sequence[Task]) -> Iterator[Runs]:
        if self._workers == 1:  # in the caller's thread, where debuggers and Ctrl-C work
            return (task.algorithm.run(task, self.cancelled) for task in tasks)
        return super().run(tasks)

    def run_chunks(self, chunks: list[list[Task]]) -> Iterator[list[Runs]]:
        check_cancelled(self.cancelled)
        return self._pool.map(self._turns.run_chunk, chunks, [self.cancelled] * len(chunks))

    def close(self) -> None:
        super().close()
        self._pool.shutdown(wait=False, cancel_futures=True)


class Turns:
    """Threads take turns at functions that may use Numba's workqueue threading layer.

    That layer runs `parallel=True` where OpenMP and TBB are missing. It aborts the process when two
    threads enter it at once.
    """

    def __init__(self) -> None:
        self._called: weakref.WeakSet[Problem] = weakref.WeakSet()

    def run_chunk(self, chunk: list[Task], cancelled: threading.Event) -> list[Runs]:
        # Asking whether a problem is compiled compiles it, and that starts the layer if need be.
        chunk = [task if task.problem.is_compiled else self._guarded(task) for task in chunk]
        has_users_kernel = any(is_jitted(getattr(task.problem, "fun", None)) for task in chunk)
        with _TURN if has_users_kernel and _uses_workqueue() else contextlib.nullcontext():
            return run_chunk(chunk, cancelled)

    def _guarded(self, task: Task) -> Task:
        problem = task.problem
        if problem.is_guarded:
            return task

        def must_wait() -> bool:
            # Only its first call shows whether Python code compiles something parallel.
            return problem not in self._called or _uses_workqueue()

        @functools.wraps(problem.fun, updated=())
        def in_turn(*args: Any, **named: Any) -> Any:
            if must_wait():
                with _TURN:
                    if must_wait():
                        value = problem.fun(*args, **named)
                        self._called.add(problem)
                        return value
            return problem.fun(*args, **named)

        return task._replace(problem=problem.replace(fun=in_turn))


def _uses_workqueue() -> bool:
    try:
        return numba.threading_layer() == "workqueue"
    except ValueError:  # nothing parallel has been compiled
        return False
