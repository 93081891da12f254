"""A last word, and exit status 1, when native code that the user's function calls ends the process.

The handlers run Python in a process that is already broken. They import nothing, and an alarm ends
them if they hang.
"""

import contextlib
import ctypes
import faulthandler
import functools
import os
import platform
import signal
import sys
import traceback
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

from structopt.problems.loading import remove_stand_ins

_FATAL = ("SIGSEGV", "SIGBUS", "SIGILL", "SIGFPE", "SIGABRT")
_PATIENCE_SECONDS = 5
_STACK_BYTES = 2**20

# The point is read from the callers' variables, so that no evaluation pays for recording it.
_PLACES: dict[tuple[str, str], Callable[[dict[str, Any]], str]] = {
    ("structopt.values", "call"): lambda v: f"the point x = {v['points'][v['count']].tolist()}",
    ("structopt.values", "call_vectorised"): lambda v: f"the points {v['points'].tolist()}",
    ("structopt.problems.users_function", "__call__"): lambda v: (
        f"the point {v['self'].describe(v['point'])}"
    ),
    ("structopt.algorithms.replicates", "_run_compiled"): lambda v: (
        f"the point x = {v['batch'].rows[v['batch'].evaluated - v['batch'].first].tolist()}"
    ),
}

_Handler = ctypes.CFUNCTYPE(None, ctypes.c_int)
_KEPT: list[object] = []  # memory that the C library points to


@contextlib.contextmanager
def crashes_reported() -> Iterator[None]:
    """Use it once, in the main thread of a process that is ours."""
    libc, ours = ctypes.CDLL(None), {os.getpid()}

    def on_signal(number: int) -> None:
        if os.getpid() in ours:
            _end(f"died of {signal.Signals(number).name} ({signal.strsignal(number)})")
        libc.signal(number, None)  # a forked child dies as its parent expects
        signal.raise_signal(number)

    def on_exit(_: int) -> None:
        if os.getpid() in ours:
            _end("ended the process from native code, as C's exit and Fortran's STOP do")

    signal_handler, exit_handler = _Handler(on_signal), _Handler(on_exit)
    _KEPT.extend([signal_handler, exit_handler])
    with contextlib.ExitStack() as undo:
        # It goes in front of our handler, and passes the signal on from a spare stack.
        log = 2 if faulthandler.is_enabled() else os.open(os.devnull, os.O_WRONLY)
        faulthandler.disable()
        for name in _FATAL:
            libc.signal(getattr(signal, name), signal_handler)
            undo.callback(libc.signal, getattr(signal, name), None)
        faulthandler.enable(log, all_threads=False)
        undo.callback(faulthandler.disable)
        _enlarge_spare_stack(libc)
        if platform.libc_ver()[0] == "glibc":  # musl cannot take a handler back
            libc["__cxa_atexit"](exit_handler, None, exit_handler)
            undo.callback(libc["__cxa_finalize"], exit_handler)
        undo.callback(ours.clear)
        yield


def _enlarge_spare_stack(libc: ctypes.CDLL) -> None:
    """That of `faulthandler` is not meant for running Python."""
    libc.malloc.restype = ctypes.c_void_p
    rest = (0, _STACK_BYTES) if sys.platform == "linux" else (_STACK_BYTES, 0)  # flags and size
    libc.sigaltstack((ctypes.c_void_p * 3)(libc.malloc(_STACK_BYTES), *rest), None)


def _end(cause: str) -> None:
    signal.alarm(_PATIENCE_SECONDS)
    write = functools.partial(os.write, 2)
    try:
        write(b"\033[?25h\n" * os.isatty(2))  # the progress bar hides the cursor
        # The first two are this function and the handler.
        frames = [frame for frame, _ in traceback.walk_stack(sys._getframe())][2:]
        place = next(filter(None, map(_place, frames)), "")
        if place and not _is_ours(frames[0]):
            place += f", in {frames[0].f_code.co_filename}, line {frames[0].f_lineno}"
        what = f"the function {cause} at {place}" if place else f"the program {cause}"
        write(f"structopt: {what}. What was stored so far is kept.\n".encode(errors="replace"))
        remove_stand_ins()
    finally:
        os._exit(1)


def _place(frame: FrameType) -> str:
    describe = _PLACES.get((frame.f_globals.get("__name__", ""), frame.f_code.co_name))
    with contextlib.suppress(LookupError):
        return describe(frame.f_locals) if describe else ""
    return ""


def _is_ours(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).startswith("structopt.")
