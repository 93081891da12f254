"""The executor that spreads chunks of runs over a Ray cluster."""

import collections
import contextlib
import dataclasses
import pickle
import threading
import time
import traceback
import weakref
from collections.abc import Iterable, Iterator
from typing import Any

import cachetools

from structopt import notices, ray_start
from structopt.algorithms.task import Runs, Task, check_cancelled
from structopt.calling.shipping import Copy, pack, pack_error
from structopt.errors import RunError
from structopt.evaluation.executors.executor import Executor
from structopt.evaluation.executors.needs import ONE_CORE, Needs, live_nodes
from structopt.redaction import redact

_POLL_SECONDS = 0.25
_RETRIES = 10  # of a chunk whose worker or node died
_MEMORY_KILLS = 3


@dataclasses.dataclass
class _Chunk:
    tasks: list[tuple[Any, ...]]
    future: Any = None
    result: list[Runs] | bytes | None = None
    losses: int = 0
    memory_kills: int = 0


class RayExecutor(Executor):
    """`address` is "local", "auto" or a head's. A connected Ray is used as it is."""

    smallest_chunk_seconds = 0.03

    def __init__(self, address: str, workers: int, needs: Needs = ONE_CORE) -> None:
        super().__init__()
        self._connection = contextlib.ExitStack()
        if ray_start.is_running():
            pass
        elif address == "local":
            self._connection.enter_context(ray_start.local_ray(workers, needs.cores))
        else:
            self._connection.enter_context(ray_start.joined_ray(address))
        import ray

        self._ray, self._needs = ray, needs
        try:
            if needs != ONE_CORE:  # for that a cluster may well start empty, and grow
                needs.check(ray)
        except BaseException:
            self._connection.close()
            raise
        # We do the retries: if Ray may retry at all, it does so without end after a memory kill.
        self._remote = ray.remote(max_retries=0, **needs.as_ray_options())(_run_on_worker)
        self._shared: weakref.WeakKeyDictionary[object, Any] = weakref.WeakKeyDictionary()
        self._lock = threading.Lock()
        self._counted_at, self._places = 0.0, 1

    @property
    def workers(self) -> int:
        self._count_places()
        return max(1, self._places)

    def _count_places(self) -> None:
        if time.monotonic() - self._counted_at > 1:  # nodes come and go
            nodes = live_nodes(self._ray)
            had_some, self._places = self._places, sum(map(self._needs.runs_on, nodes))
            self._counted_at = time.monotonic()
            if had_some and not self._places:
                notices.tell(f"Waiting for a node to join, since {self._needs.unmet(nodes)}.")

    def run_chunks(self, chunks: list[list[Task]]) -> Iterator[list[Runs]]:
        check_cancelled(self.cancelled)
        waiting = collections.deque(_Chunk(list(map(self._light, tasks))) for tasks in chunks)
        try:
            for chunk in waiting:
                self._send(chunk)
            while waiting:
                check_cancelled(self.cancelled)
                if (result := waiting[0].result) is not None:
                    waiting.popleft()
                    yield _unwrap(result)
                elif not self._collect(waiting[0]):
                    self._collect_ended(waiting)
                    self._count_places()
        except self._ray.exceptions.RayError as error:
            reason = redact(str(error).strip().splitlines()[-1])
            raise RunError(f"Ray could not finish a chunk of runs: {reason}") from None
        finally:
            if self._ray.is_initialized():
                for chunk in waiting:
                    if chunk.future is not None:
                        self._ray.cancel(chunk.future)

    def warm_up(self, task: Task) -> None:
        list(self.run_chunks([[task]] * self.workers))

    def _send(self, chunk: _Chunk) -> None:
        remote = self._remote
        if chunk.memory_kills:  # it may fit with fewer neighbours
            cores = [node["CPU"] for node in live_nodes(self._ray) if self._needs.runs_on(node)]
            remote = remote.options(num_cpus=min(cores, default=self._needs.cores))
        chunk.future = remote.remote(chunk.tasks)

    def _collect(self, chunk: _Chunk) -> bool:
        """Wait a moment for the chunk's result, and send it again if it was lost."""
        faults = self._ray.exceptions
        try:
            chunk.result, chunk.future = self._ray.get(chunk.future, timeout=_POLL_SECONDS), None
            return True
        except faults.GetTimeoutError:
            return False
        except faults.OutOfMemoryError:
            chunk.memory_kills += 1
            if chunk.memory_kills == _MEMORY_KILLS:
                raise RunError(
                    f"Ray killed a chunk of runs {_MEMORY_KILLS} times because its node was out of "
                    "memory; let the function use less, state memory_per_run, or use nodes with "
                    "more (Ray's limit is RAY_memory_usage_threshold)"
                ) from None
        except (faults.RayTaskError, faults.TaskCancelledError, faults.RuntimeEnvSetupError):
            raise  # another try would end the same
        except faults.RayError:
            chunk.losses += 1
            if chunk.losses > _RETRIES:
                raise
        self._send(chunk)
        return False

    def _collect_ended(self, chunks: Iterable[_Chunk]) -> None:
        """A lost chunk should not have to wait for a slow one before it."""
        running = {chunk.future: chunk for chunk in chunks if chunk.future is not None}
        ended, _ = self._ray.wait(list(running), num_returns=len(running), timeout=0)
        for future in ended:
            self._collect(running[future])

    def _light(self, task: Task) -> tuple[Any, ...]:
        """Replace the algorithm and the problem, which may be large, by references."""
        shared = [self._share(item) for item in (task.algorithm, task.problem)]
        return tuple(task._replace(algorithm=shared[0], problem=shared[1]))

    def _share(self, item: Any) -> Any:
        with self._lock:
            if item not in self._shared:
                self._shared[item] = self._ray.put(pack(item, item.name).data)
            return self._shared[item]

    def close(self) -> None:
        super().close()
        self._shared.clear()
        self._connection.close()


def _unwrap(result: list[Runs] | bytes) -> list[Runs]:
    if isinstance(result, bytes):
        raise pickle.loads(result)
    return result


def _run_on_worker(chunk: list[tuple[Any, ...]]) -> list[Runs] | bytes:
    """Return the runs, or the pickled exception: Ray would wrap it in a type of its own."""
    ray_start.restore_home()
    try:
        return [_run(Task(*fields)) for fields in chunk]
    except Exception as error:
        return pack_error(error, "a Ray worker")
    except SystemExit as error:
        frames = traceback.walk_tb(error.__traceback__)
        if any(frame.f_globals.get("__name__", "").startswith("ray.") for frame, _ in frames):
            raise  # Ray ends this worker, and runs the chunk again
        return pack_error(error, "a Ray worker")


def _run(task: Task) -> Runs:
    """Each run gets noise of its own, whichever worker makes it and in whichever chunk."""
    algorithm, problem = _fetch(task.algorithm).item, _fetch(task.problem)
    task, never = task._replace(algorithm=algorithm, problem=problem.item), threading.Event()
    if task.problem.is_guarded or not task.problem.is_users:
        if task.problem.is_users:  # its workers seed each call from these states
            problem.seed(None)
        return algorithm.run(task, never)
    parts = []
    for row, replicate in enumerate(task.replicates):
        problem.seed((task.run_seed, int(replicate)))
        parts.append(algorithm.run(task._replace(replicates=task.replicates[row : row + 1]), never))
    return type(parts[0]).join(parts)


@cachetools.cached(cachetools.LRUCache(256), key=lambda reference: reference.binary())
def _fetch(reference: Any) -> Copy:
    import ray

    return pickle.loads(ray.get(reference))
