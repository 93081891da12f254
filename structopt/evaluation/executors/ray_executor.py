"""The executor that spreads chunks of runs over a Ray cluster."""

import collections
import contextlib
import dataclasses
import os
import pickle
import threading
import time
import traceback
import weakref
from collections.abc import Iterable, Iterator
from typing import Any

import cachetools
import cloudpickle

from structopt.algorithms.runs import Runs
from structopt.algorithms.task import Task, check_cancelled, run_chunk
from structopt.errors import RunError
from structopt.evaluation.executors import ray_start
from structopt.evaluation.executors.executor import Executor
from structopt.problems.shipping import explain, pack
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

    def __init__(self, address: str, workers: int) -> None:
        super().__init__()
        self._connection = contextlib.ExitStack()
        self._home = None
        if ray_start.is_running():
            pass
        elif address == "local":
            self._home = os.path.expanduser("~")
            self._connection.enter_context(ray_start.local_ray(workers))
        else:
            self._connection.enter_context(ray_start.joined_ray(address))
        import ray

        self._ray = ray
        # We do the retries: if Ray may retry at all, it does so without end after a memory kill.
        self._remote = ray.remote(num_cpus=1, max_retries=0, scheduling_strategy="SPREAD")(
            _run_on_worker
        )
        self._shared: weakref.WeakKeyDictionary[object, Any] = weakref.WeakKeyDictionary()
        self._lock = threading.Lock()
        self._counted_at, self._cores = 0.0, 1

    @property
    def workers(self) -> int:
        if time.monotonic() - self._counted_at > 1:  # nodes come and go
            self._cores = max(1, int(self._ray.cluster_resources().get("CPU", 0)))
            self._counted_at = time.monotonic()
        return self._cores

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
            cores = [node["Resources"].get("CPU") for node in self._ray.nodes() if node["Alive"]]
            remote = remote.options(num_cpus=min(filter(None, cores), default=1))
        chunk.future = remote.remote(chunk.tasks, self._home)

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
                    "memory; let the function use less, free some, or use nodes with more "
                    "(Ray's limit is RAY_memory_usage_threshold)"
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
                self._shared[item] = self._ray.put(pack(item, item.name))
            return self._shared[item]

    def close(self) -> None:
        super().close()
        self._shared.clear()
        self._connection.close()


def _unwrap(result: list[Runs] | bytes) -> list[Runs]:
    if isinstance(result, bytes):
        raise pickle.loads(result)
    return result


def _run_on_worker(chunk: list[tuple[Any, ...]], home: str | None) -> list[Runs] | bytes:
    """Return the runs, or the pickled exception: Ray would wrap it in a type of its own."""
    if home is not None:
        os.environ["HOME"] = home  # a local Ray starts its workers in a stand-in
    try:
        tasks = [Task(*fields) for fields in chunk]
        tasks = [
            t._replace(algorithm=_fetch(t.algorithm), problem=_fetch(t.problem)) for t in tasks
        ]
        return run_chunk(tasks, threading.Event())
    except Exception as error:
        return _pack_error(error)
    except SystemExit as error:
        frames = traceback.walk_tb(error.__traceback__)
        if any(frame.f_globals.get("__name__", "").startswith("ray.") for frame, _ in frames):
            raise  # Ray ends this worker, and runs the chunk again
        return _pack_error(error)


@cachetools.cached(cachetools.LRUCache(256), key=lambda reference: reference.binary())
def _fetch(reference: Any) -> Any:
    import ray

    return pickle.loads(ray.get(reference))


def _pack_error(error: BaseException) -> bytes:
    explain(error)
    frames = traceback.extract_tb(error.__traceback__)[-3:]
    error.add_note("on a Ray worker:\n" + "".join(traceback.format_list(frames)).rstrip())
    try:
        packed: bytes = cloudpickle.dumps(error)
        pickle.loads(packed)
    except Exception:  # many exception classes do not survive pickling
        return pickle.dumps(RuntimeError("".join(traceback.format_exception_only(error)).rstrip()))
    return packed
