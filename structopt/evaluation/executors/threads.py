"""The default executor: threads of this process. Compiled runs do not hold the GIL."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

from structopt.algorithms.runs import Runs
from structopt.algorithms.task import Task, check_cancelled
from structopt.evaluation.executors.executor import Executor
from structopt.evaluation.executors.turns import Turns


class ThreadExecutor(Executor):
    smallest_chunk_seconds = 0.003

    def __init__(self, workers: int) -> None:
        super().__init__()
        self._workers = workers
        self.overlaps_studies = workers > 1
        self._pool = ThreadPoolExecutor(workers, thread_name_prefix="structopt")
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
