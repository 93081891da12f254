"""The process that starts, feeds, times and ends the workers of a `Pool`, and what they do.

It gets a list of (number, (key, point)), and sends (number, result) for each. A timeout of the
call's own may follow its point.
"""

import collections
import contextlib
import math
import multiprocessing
import multiprocessing.connection
import os
import pickle
import secrets
import signal
import sys
import threading
import time
from typing import Any

import psutil

import structopt.problems.users_function  # noqa: F401  # once here, and not in each forked worker
from structopt.calling import faults
from structopt.calling.processes import trees
from structopt.calling.programs import running
from structopt.calling.shipping import Copy, Failure, reason_of
from structopt.errors import InputError

_TICK_SECONDS = 0.1  # a pipe shows no death while a forked child holds it, so we also look
_SWEEP_SECONDS = 2
# A job's signal may reach a program first, which then fails in its own way. So a failure waits for
# our signal as long as its call took, but at most this, and all of it if it hints at one.
_DOUBT_SECONDS = 2
# The keeper has no threads and has run no user's code, so on Linux it is safe to fork.
_CONTEXT: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
_LOADED = "loaded"


def main(handle: int) -> None:
    if sys.platform == "win32":
        caller = multiprocessing.connection.PipeConnection(handle)
    else:
        caller = multiprocessing.connection.Connection(handle)
    with contextlib.suppress(EOFError, ConnectionError):
        function, size, timeout, sys.argv = caller.recv()
        keeper = Keeper(caller, function, size, timeout)
        try:
            keeper.serve()
        except OSError as error:
            if isinstance(error, ConnectionError):
                raise
            caller.send(f"cannot go on: {error}")
        finally:
            keeper.close()
        if keeper.signal:  # the caller learns of it from our status
            signal.signal(keeper.signal, signal.SIG_DFL)
            signal.raise_signal(keeper.signal)
    os._exit(0)  # the caller is waiting


class Keeper:
    def __init__(self, caller: Any, function: bytes, size: int, timeout: float | None) -> None:
        self._caller, self._function, self._size, self._timeout = caller, function, size, timeout
        self._workers: list[Worker] = []
        self._waiting: collections.deque[tuple[int, Any]] = collections.deque()
        self._held: list[tuple[float, Any]] = []  # results, with when each is due
        self.signal = 0

    def serve(self) -> None:
        parent, swept = os.getppid(), time.monotonic()
        _on_job_signals(lambda number, _: setattr(self, "signal", number))
        trees.adopt_orphans()
        while not self.signal and os.getppid() == parent:
            pipes = [self._caller, *(worker.connection for worker in self._workers)]
            dues = [due for due, _ in self._held] + [w.deadline for w in self._workers if w.job]
            pause = min([_TICK_SECONDS, *(due - time.monotonic() for due in dues)])
            ready = multiprocessing.connection.wait(pipes, max(pause, 0))
            if self._caller in ready:
                self._obey(self._caller.recv())
            for worker in list(self._workers):
                finished = worker.look()
                if worker.has_ended:
                    self._drop([worker])
                if finished is not None:
                    self._held.append((time.monotonic() + worker.doubt, finished))
            for entry in [entry for entry in self._held if entry[0] <= time.monotonic()]:
                self._held = [other for other in self._held if other is not entry]
                if not self.signal:
                    self._caller.send(entry[1])
            self._hand_out()
            if time.monotonic() - swept > _SWEEP_SECONDS:  # or the adopted dead would pile up
                self._drop([])
                swept = time.monotonic()

    def _obey(self, message: Any) -> None:
        if message != "abandon":
            self._waiting.extend(message)
        else:
            self._waiting.clear()
            self._held.clear()
            self._drop([worker for worker in self._workers if worker.job])
            self._caller.send("abandoned")

    def _hand_out(self) -> None:
        idle = [worker for worker in self._workers if not worker.job]
        while self._waiting and (idle or len(self._workers) < self._size):
            if not idle:
                pipes = [self._caller, *(worker.connection for worker in self._workers)]
                idle.append(Worker(self._function, pipes))
                self._workers += idle
            row, (key, point, *own) = self._waiting.popleft()
            idle.pop().give(row, (key, point), *own or [self._timeout])

    def _drop(self, workers: list["Worker"]) -> None:
        for worker in workers:
            worker.kill()
            self._workers.remove(worker)
        trees.end_orphans({worker.pid for worker in self._workers})
        for worker in workers:
            worker.remove_files()

    def close(self) -> None:
        idle = [worker for worker in self._workers if not worker.job]
        for worker in idle:
            worker.connection.close()
        deadline = time.monotonic() + 1  # for a function that has a pool of its own to shut down
        for worker in idle:
            worker.wait(deadline - time.monotonic())
        self._drop(list(self._workers))


class Worker:
    def __init__(self, function: bytes, keepers_pipes: list[Any]) -> None:
        self.connection, theirs = _CONTEXT.Pipe()
        self._mark = secrets.token_hex(6)
        inherited = [*keepers_pipes, self.connection] if sys.platform == "linux" else []
        self._process = _CONTEXT.Process(
            target=_work, args=(theirs, function, self._mark, inherited)
        )
        with theirs:
            self._process.start()
        self.pid: int = self._process.pid
        self.job: tuple[int, Any] | None = None
        self.has_ended = False
        self.doubt = 0.0  # the seconds for which its latest result should wait
        self._began: float | None = None  # of the latest call; None while the function loads
        self._timeout: float | None = None

    @property
    def deadline(self) -> float:
        return self._began + self._timeout if self._began and self._timeout else math.inf

    def give(self, row: int, point: Any, timeout: float | None) -> None:
        self.job, self._timeout = (row, point), timeout
        if self._began is not None:
            self._begin(point)

    def _begin(self, point: Any) -> None:
        self._began = time.monotonic()
        with contextlib.suppress(OSError):  # `look` will find it dead
            self.connection.send(point)

    def look(self) -> tuple[int, Any] | None:
        """Return the row and the result of a call that has ended, in whatever way."""
        is_alive = self._process.is_alive()
        if self.connection.poll():
            try:
                message = self.connection.recv()
            except (EOFError, OSError):
                self.wait(1)  # for its own status
                is_alive = False
            else:
                if message == _LOADED and self.job:
                    self._begin(self.job[1])
                    return None
                return self._finish(message)
        if not is_alive:
            self.kill()
            status = self._process.exitcode
            what = f"the function's process {trees.ending(status)}"
            return self._fail(what, is_machines=faults.is_from_outside(status))
        if self.job and time.monotonic() > self.deadline:
            self.kill()
            finished = self._fail(
                f"the call timed out (timeout={self._timeout:g} s)", is_timeout=True
            )
            self.doubt = 0
            return finished
        return None

    def _fail(self, what: str, **kind: Any) -> tuple[int, Any] | None:
        if self._began is None:
            return self._finish(Failure(f"{what} while it was loaded", is_fatal=True))
        return self._finish(Failure(what + running.unfinished(self._mark), **kind))

    def _finish(self, result: Any) -> tuple[int, Any] | None:
        job, self.job, self.doubt = self.job, None, 0
        if isinstance(result, Failure) and self._began is not None:
            result = result._replace(seconds=time.monotonic() - self._began).with_disks_checked()
            if not result.is_machines and faults.hints_at_a_signal(result.reason):
                self.doubt = _DOUBT_SECONDS
            elif not result.is_machines:
                self.doubt = min(result.seconds, _DOUBT_SECONDS)
        return job and (job[0], result)

    def wait(self, seconds: float) -> None:
        self._process.join(max(seconds, 0))

    def kill(self) -> None:
        if not self.has_ended:
            self.has_ended = True
            if self._process.is_alive():
                trees.kill_tree(self.pid)
            trees.kill_group(self.pid)
            self._process.join()
            self.connection.close()

    def remove_files(self) -> None:
        running.remove_folders(self._mark)


def _on_job_signals(handler: Any) -> None:
    for number in faults.JOB_SIGNALS:
        if number == signal.SIGTERM or signal.getsignal(number) != signal.SIG_IGN:  # as by nohup
            signal.signal(number, handler)


def _work(keeper: Any, packed: bytes, mark: str, inherited: list[Any]) -> None:
    for pipe in inherited:
        pipe.close()
    _on_job_signals(signal.SIG_DFL)
    if sys.platform != "win32":
        os.setsid()
    os.environ[trees.OWNER] = str(os.getpid())
    running.mark = mark
    threading.Thread(target=_follow_keeper, args=(mark,), daemon=True).start()
    with contextlib.suppress(EOFError, ConnectionError):
        try:
            copy = pickle.loads(packed)
        except Exception as error:
            refusal = InputError(f"a worker cannot load the function: {reason_of(error)}")
            keeper.send(Failure.of(refusal, is_fatal=True))
            return
        keeper.send(_LOADED)
        while True:
            keeper.send(_call(copy, *keeper.recv()))


def _call(copy: Copy, key: object, point: Any) -> Any:
    try:
        return copy.call(key, point)
    except (Exception, SystemExit) as error:
        return Failure.of(error)
    except KeyboardInterrupt as error:  # the function's own: Ctrl-C does not come here
        return Failure.of(error, is_fatal=True)
    finally:
        for stream in (sys.stdout, sys.stderr):  # the next call may get this process killed
            with contextlib.suppress(Exception):
                stream.flush()


def _follow_keeper(mark: str) -> None:
    """Should the keeper itself be killed, nobody else is left to clear up."""
    if keeper := multiprocessing.parent_process():
        keeper.join()
        for child in psutil.Process().children():
            trees.kill_tree(child.pid)
        running.remove_folders(mark)
        trees.kill_group(os.getpid())
        os._exit(1)
