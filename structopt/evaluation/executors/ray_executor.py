"""The executor that spreads chunks of runs over a Ray cluster."""

import collections
import contextlib
import os
import pickle
import threading
import time
import traceback
import weakref
from collections.abc import Iterator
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
        self._remote = ray.remote(num_cpus=1, max_retries=_RETRIES, scheduling_strategy="SPREAD")(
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
        waiting = collections.deque(
            self._remote.remote(list(map(self._light, chunk)), self._home) for chunk in chunks
        )
        try:
            while waiting:
                check_cancelled(self.cancelled)
                try:
                    result = self._ray.get(waiting[0], timeout=_POLL_SECONDS)
                except self._ray.exceptions.GetTimeoutError:
                    continue
                waiting.popleft()
                yield _unwrap(result)
        except self._ray.exceptions.RayError as error:
            reason = redact(str(error).strip().splitlines()[-1])
            raise RunError(f"Ray could not finish a chunk of runs: {reason}") from None
        finally:
            if self._ray.is_initialized():
                for future in waiting:
                    self._ray.cancel(future)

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
