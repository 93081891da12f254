"""An Rscript that runs `driver.R`, and the lines that pass to and from it."""

import collections
import contextlib
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple, cast

from structopt.calling.processes.trees import ending, kill_tree
from structopt.errors import InputError, RunError, quoted

_OLDEST = "3.5"

_DRIVER = Path(__file__).with_name("driver.R")
_MARK = "structopt"
_ADVICE = 'get irace 4 in R with install.packages("irace"), or 3.5 with `apt install r-cran-irace`'
_VARIABLE = "STRUCTOPT_RSCRIPT"


class Experiment(NamedTuple):
    """A run that irace asks for."""

    instance: int
    seed: int
    bound: float | None
    configuration: str

    @classmethod
    def read(cls, word: str) -> "Experiment":
        instance, seed, bound, configuration = word.split(":")
        return cls(int(instance), int(seed), None if bound == "NA" else float(bound), configuration)


class IraceProcess:
    def __init__(self, process: subprocess.Popen[str]) -> None:
        self._process = process
        self._printed: collections.deque[str] = collections.deque(maxlen=8)
        self.version = _checked(self.hear()[1])

    def say(self, *lines: str) -> None:
        pipe = cast(IO[str], self._process.stdin)
        with contextlib.suppress(OSError):  # `hear` will tell why it has gone
            pipe.write("".join(f"{line}\n" for line in lines))
            pipe.flush()

    def begin(self, settings: Mapping[str, Any], *blocks: list[str]) -> None:
        """The blocks are the parameters, what is forbidden, and the first configurations."""
        for block in ([f"{name}: {value}" for name, value in settings.items()], *blocks):
            self.say(*block, "")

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
    named = os.environ.get(_VARIABLE)
    if (program := shutil.which(named or "Rscript")) is None:
        if named:
            raise InputError(f"{_VARIABLE} must name R's Rscript, not {quoted(named)}")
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
        yield IraceProcess(process)
    finally:
        if process.returncode is None:
            kill_tree(process.pid)
        with contextlib.suppress(OSError), process:  # closes the pipes, and waits
            pass


def _checked(found: str) -> str:
    if found == "none":
        raise InputError(f"R lacks the package irace: {_ADVICE}")
    if found.split(".")[:2] == _OLDEST.split("."):
        return _OLDEST
    if not found.startswith("4."):
        raise InputError(f"structopt cannot drive R's irace {found}: {_ADVICE}")
    return found


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="structopt-irace-", ignore_cleanup_errors=True)


def check_installed() -> str:
    """Return irace's version, which belongs in the key of a stored search."""
    with scratch_folder() as scratch, started(scratch) as driver:
        return driver.version
