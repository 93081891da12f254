"""The process that starts, feeds, times and ends the workers of a `Pool`.

It gets a list of (number, point), and sends (number, result) for each.
"""

import collections
import contextlib
import multiprocessing.connection
import os
import signal
import sys
import time
from typing import Any

import structopt.problems.users_function  # noqa: F401  # once here, and not in each forked worker
from structopt.calling.processes import trees
from structopt.calling.processes.worker import Worker

_TICK_SECONDS = 0.1  # a pipe shows no death while a forked child holds it, so we also look
_SWEEP_SECONDS = 2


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
        finally:
            keeper.close()
    os._exit(0)  # the caller is waiting


class Keeper:
    def __init__(self, caller: Any, function: bytes, size: int, timeout: float | None) -> None:
        self._caller, self._function, self._size, self._timeout = caller, function, size, timeout
        self._workers: list[Worker] = []
        self._waiting: collections.deque[tuple[int, Any]] = collections.deque()
        self._is_dismissed = False

    def serve(self) -> None:
        parent, swept = os.getppid(), time.monotonic()
        signal.signal(signal.SIGTERM, lambda *_: setattr(self, "_is_dismissed", True))
        trees.adopt_orphans()
        while not self._is_dismissed and os.getppid() == parent:
            pipes = [self._caller, *(worker.connection for worker in self._workers)]
            ready = multiprocessing.connection.wait(pipes, _TICK_SECONDS)
            if self._caller in ready:
                self._obey(self._caller.recv())
            for worker in list(self._workers):
                finished = worker.look(self._timeout)
                if worker.has_ended:
                    self._drop([worker])
                if finished is not None:
                    self._caller.send(finished)
            self._hand_out()
            if time.monotonic() - swept > _SWEEP_SECONDS:  # or the adopted dead would pile up
                self._drop([])
                swept = time.monotonic()

    def _obey(self, message: Any) -> None:
        if message != "abandon":
            self._waiting.extend(message)
        else:
            self._waiting.clear()
            self._drop([worker for worker in self._workers if worker.job])
            self._caller.send("abandoned")

    def _hand_out(self) -> None:
        idle = [worker for worker in self._workers if not worker.job]
        while self._waiting and (idle or len(self._workers) < self._size):
            if not idle:
                pipes = [self._caller, *(worker.connection for worker in self._workers)]
                idle.append(Worker(self._function, pipes))
                self._workers += idle
            idle.pop().give(*self._waiting.popleft())

    def _drop(self, workers: list[Worker]) -> None:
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
