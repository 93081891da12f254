"""Worker processes, as their caller sees them.

joblib's loky would not do: it cannot end one call, and one dead worker fails the calls of all.
Here a keeper process runs the workers. It runs no user's code, so it can always end theirs, even
after the caller has been killed.
"""

import collections
import contextlib
import json
import math
import multiprocessing
import os
import subprocess
import sys
import time
from collections.abc import Generator
from typing import Any, Self

from structopt.calling.processes.trees import ending
from structopt.cores import available_cores, sharers, thread_limits
from structopt.errors import RunError

# Not `multiprocessing`'s own start, which would run the user's script again.
_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv.pop());"
    "from structopt.calling.processes.keeper import main; main(int(sys.argv.pop()))"
)
_POLL_SECONDS = 0.2  # Ray's cancellation does not interrupt a system call

Waiting = collections.deque[tuple[int, Any]]  # calls by their numbers, with their keys and points


class Pool:
    """Calls a pickled function in up to `size` processes, for one thread at a time."""

    def __init__(self, function: bytes, size: int, timeout: float | None, pools: int = 1) -> None:
        """`pools` is how many like it share the cores."""
        limits = thread_limits(available_cores() // (size * pools * sharers.get()))
        try:
            self._connection, theirs = multiprocessing.Pipe()
            with theirs:
                path = json.dumps(list(map(str, sys.path)))
                self._keeper = subprocess.Popen(
                    [sys.executable, "-P", "-c", _START, str(theirs.fileno()), path],
                    stdin=subprocess.DEVNULL,
                    env=os.environ | limits,
                    **_detached_with(theirs.fileno()),
                )
        except OSError as error:
            raise RunError(f"cannot start the workers: {error}") from None
        self._unsent = [(function, size, timeout, sys.argv)]
        self._is_closed = False

    def run(
        self, waiting: Waiting, until: float = math.inf
    ) -> Generator[tuple[int, Any], None, None]:
        """Yield each call's number and its result or Failure. Closing kills those under way.

        So does the monotonic time `until`, with a TimeoutError.
        """
        out, is_between_messages = 0, False
        try:
            while waiting or out:
                if waiting:
                    self._send(list(waiting))
                    out += len(waiting)
                    waiting.clear()
                is_between_messages = True
                while until < math.inf and not self._has_news(until - time.monotonic()):
                    if time.monotonic() >= until:
                        raise TimeoutError
                is_between_messages = False
                finished, out, is_between_messages = self._receive(), out - 1, True
                yield finished
                is_between_messages = False
        except BaseException:
            if not is_between_messages:  # half of one may have been read
                self.close()
            elif out and not self._is_closed:
                self._send("abandon")
                while self._receive() != "abandoned":
                    pass
            raise

    def _send(self, message: Any) -> None:
        try:
            while self._unsent:
                self._connection.send(self._unsent.pop())
            self._connection.send(message)
        except OSError:
            raise self._lost() from None

    def _has_news(self, seconds: float) -> bool:
        has_ended = self._keeper.poll() is not None
        return has_ended or self._connection.poll(min(max(seconds, 0), _POLL_SECONDS))

    def _receive(self) -> Any:
        try:
            while not self._connection.poll(_POLL_SECONDS):
                if self._keeper.poll() is not None:
                    raise EOFError
            message = self._connection.recv()
        except (EOFError, OSError):
            raise self._lost() from None
        if isinstance(message, str) and message != "abandoned":
            raise self._lost(message)
        return message

    def _lost(self, why: str = "") -> RunError:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._keeper.wait(_POLL_SECONDS)  # for its own status
        self.close()
        why = why or ending(self._keeper.returncode)
        return RunError(f"the process that keeps the workers {why}")

    def close(self) -> None:
        """Return once every process and temporary file has gone."""
        self._is_closed = True
        self._connection.close()
        if sys.platform != "win32":  # a process that the user forked may hold the connection open
            with contextlib.suppress(OSError):
                self._keeper.terminate()
        self._keeper.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _detached_with(handle: int) -> dict[str, Any]:
    """Popen's options for a child that inherits the handle, and that Ctrl-C does not reach."""
    if sys.platform == "win32":
        os.set_handle_inheritable(handle, True)
        inherited = subprocess.STARTUPINFO(lpAttributeList={"handle_list": [handle]})
        return {"startupinfo": inherited, "creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"pass_fds": [handle], "start_new_session": True}
