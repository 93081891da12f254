"""One worker process: the keeper's handle on it, and what it does."""

import contextlib
import multiprocessing
import os
import pickle
import secrets
import signal
import sys
import threading
import time
from typing import Any

import psutil

from structopt.calling.processes import trees
from structopt.calling.processes.failure import Failure, reason_of
from structopt.calling.programs import running
from structopt.errors import InputError

# The keeper has no threads and has run no user's code, so on Linux it is safe to fork.
_CONTEXT: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
_LOADED = "loaded"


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
        self._began: float | None = None  # of the latest call; None while the function loads

    def give(self, row: int, point: Any) -> None:
        self.job = row, point
        if self._began is not None:
            self._begin(point)

    def _begin(self, point: Any) -> None:
        self._began = time.monotonic()
        with contextlib.suppress(OSError):  # `look` will find it dead
            self.connection.send(point)

    def look(self, timeout: float | None) -> tuple[int, Any] | None:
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
            return self._fail(f"the function's process {trees.ending(self._process.exitcode)}")
        if self.job and timeout and self._began and time.monotonic() - self._began > timeout:
            self.kill()
            return self._fail(f"the call timed out (timeout={timeout:g} s)")
        return None

    def _fail(self, what: str) -> tuple[int, Any] | None:
        if self._began is None:
            return self._finish(Failure(f"{what} while it was loaded", is_fatal=True))
        return self._finish(Failure(what + running.unfinished(self._mark)))

    def _finish(self, result: Any) -> tuple[int, Any] | None:
        job, self.job = self.job, None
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


def _work(keeper: Any, packed: bytes, mark: str, inherited: list[Any]) -> None:
    for pipe in inherited:
        pipe.close()
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if sys.platform != "win32":
        os.setsid()
    os.environ[trees.OWNER] = str(os.getpid())
    running.mark = mark
    threading.Thread(target=_follow_keeper, args=(mark,), daemon=True).start()
    with contextlib.suppress(EOFError, ConnectionError):
        try:
            function = pickle.loads(packed)
        except Exception as error:
            refusal = InputError(f"a worker cannot load the function: {reason_of(error)}")
            keeper.send(Failure.of(refusal, is_fatal=True))
            return
        keeper.send(_LOADED)
        while True:
            keeper.send(_call(function, keeper.recv()))


def _call(function: Any, point: Any) -> Any:
    try:
        return function(point)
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
