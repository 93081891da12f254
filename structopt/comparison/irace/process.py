"""An Rscript that runs `driver.R`, and the lines that pass to and from it."""

import collections
import contextlib
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, cast

from structopt.calling.processes.trees import ending, kill_tree
from structopt.errors import InputError, RunError

VERSION = "3.5"  # irace 4 has another interface

_DRIVER = Path(__file__).with_name("driver.R")
_MARK = "structopt"
_ADVICE = (
    f"get irace {VERSION} with `apt install r-cran-irace`, "
    f'or in R with remotes::install_version("irace", "{VERSION}")'
)


class IraceProcess:
    def __init__(self, process: subprocess.Popen[str]) -> None:
        self._process = process
        self._printed: collections.deque[str] = collections.deque(maxlen=8)

    def say(self, *lines: str) -> None:
        pipe = cast(IO[str], self._process.stdin)
        with contextlib.suppress(OSError):  # `hear` will tell why it has gone
            pipe.write("".join(f"{line}\n" for line in lines))
            pipe.flush()

    def hear(self) -> list[str]:
        """Return the words of its next message."""
        for line in cast(IO[str], self._process.stdout):
            words = line.split()
            if words[:1] == [_MARK]:
                return words[1:]
            if words:
                self._printed.append(" ".join(words))
        printed = " ".join(self._printed) or "it printed nothing"
        raise RunError(f"irace's Rscript {ending(self._process.wait())}: {printed}")


@contextlib.contextmanager
def started(scratch: str) -> Iterator[IraceProcess]:
    """R keeps its temporary files in `scratch`, and does not get to remove them."""
    if (program := shutil.which("Rscript")) is None:
        raise InputError(f"irace needs R, but Rscript is not on the PATH: {_ADVICE}")
    try:
        process = subprocess.Popen(
            [program, "--no-init-file", str(_DRIVER)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={**os.environ, "TMPDIR": scratch},
            encoding="utf-8",
            errors="replace",
            start_new_session=True,  # Ctrl-C is for us, or R's end would look like a failure
        )
    except OSError as error:
        raise RunError(f"cannot start {program}: {error.strerror}") from None
    try:
        driver = IraceProcess(process)
        _check_version(driver.hear()[1])
        yield driver
    finally:
        if process.returncode is None:
            kill_tree(process.pid)
        with contextlib.suppress(OSError), process:  # closes the pipes, and waits
            pass


def _check_version(found: str) -> None:
    if found == "none":
        raise InputError(f"R lacks the package irace: {_ADVICE}")
    if found.split(".")[:2] != VERSION.split("."):
        raise InputError(f"structopt cannot drive R's irace {found}: {_ADVICE}")


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="structopt-irace-", ignore_cleanup_errors=True)


def check_installed() -> None:
    with scratch_folder() as scratch, started(scratch):
        pass
