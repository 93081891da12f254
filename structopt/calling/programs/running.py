"""One run of a program, in a folder of its own."""

import contextlib
import os
import re
import select
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from structopt.calling import faults
from structopt.calling.processes import trees
from structopt.errors import RunError
from structopt.files import SCRATCH, decode_exactly

_OUTPUT_BYTES = 16 * 2**20
_SHOWN_LINES, _SHOWN_CHARACTERS = 10, 2000
_DAY = 86_400

# In the names of this process's folders. A worker's keeper finds by it what a killed call leaves.
mark = ""
_spare: list[tuple[contextlib.ExitStack, "ProgramRun"]] = []


class TimeUpError(RunError):
    """A program was ended, since it had used its time."""


class ProgramRun:
    """The streams are files: a pipe would stay open as long as a child in the background."""

    def __init__(self, root: Path) -> None:
        self.folder = root / "work"
        self.stdout, self.stderr, self._line = root / "stdout", root / "stderr", root / "line"
        self.seconds = 0.0  # that the program took

    def execute(
        self,
        arguments: list[str],
        shown: str,
        stdin: Path | None,
        *,
        folder: Path | None = None,
        seconds: float | None = None,
    ) -> int:
        """Return the program's status, once nothing of it runs any more.

        Args:
            folder: Where it runs, if not in its private one.
            seconds: After these it is ended, with a TimeUpError.
        """
        self._line.write_bytes(os.fsencode(shown))
        private = dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(self.folder))
        private["PWD"], began = str(folder or self.folder), time.perf_counter()
        with (
            open(stdin or os.devnull, "rb") as given,
            self.stdout.open("wb") as stdout,
            self.stderr.open("wb") as stderr,
        ):
            try:
                process = subprocess.Popen(
                    arguments,
                    stdin=given,
                    stdout=stdout,
                    stderr=stderr,
                    cwd=folder or self.folder,
                    env=os.environ | private,
                    start_new_session=sys.platform != "win32",
                )
            except OSError as error:
                if faults.is_machines(error):
                    raise
                raise self.error(
                    f"could not be started: {error.strerror}. It must be on this machine, and a "
                    "script needs a first line such as #!/bin/sh, with a Unix line ending"
                ) from None
        try:
            if seconds is not None and not _ends_within(process, seconds):
                raise TimeUpError(f"the program was ended after {seconds:g} s{self.account()}")
            return process.wait()
        finally:
            self.seconds = time.perf_counter() - began
            if process.returncode is None:
                trees.kill_tree(process.pid)
                process.wait()
            trees.kill_group(process.pid)

    def check_machine(self, status: int) -> None:
        """A program that meets a full disk may well exit with 0, and leave half an answer."""
        root = self.folder.parent
        said = faults.no_room(_last_lines(self.stderr), status)
        if fault := faults.full_disk([root]) or faults.cut_file(root) or said:
            raise faults.MachineError(f"the program ran out of room: {fault}{self.account()}")
        if faults.is_from_outside(status):
            raise faults.MachineError(f"the program {trees.ending(status)}{self.account()}")

    def error(self, what: str, read: Path | None = None) -> RunError:
        """`read` is where the answer should have been."""
        return RunError(f"the program {what}{self.account(read)}")

    def account(self, read: Path | None = None) -> str:
        parts = [f"\n  command: {os.fsdecode(self._line.read_bytes())}"]
        errors = _last_lines(self.stderr)
        if output := _last_lines(read or self.stdout) if read or not errors else "":
            parts.append(f"\n  its output ends:{output}")
        if errors:
            parts.append(f"\n  its error output ends:{errors}")
        return "".join(parts)


def _ends_within(process: subprocess.Popen[bytes], seconds: float) -> bool:
    """`Popen.wait` with a timeout sleeps between looks, which would spoil a measured time."""
    with contextlib.suppress(AttributeError, OSError), open(os.pidfd_open(process.pid)) as ending:
        return bool(select.select([ending], [], [], seconds)[0])
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(seconds)
    return process.returncode is not None


@contextlib.contextmanager
def private_run() -> Iterator[ProgramRun]:
    """All the files that we handle in it are the same for every point."""
    try:
        with tempfile.TemporaryDirectory(
            prefix=f"structopt-call-{mark}", dir=_scratch(), ignore_cleanup_errors=True
        ) as root:
            run = ProgramRun(Path(root))
            run.folder.mkdir()
            yield run
    except OSError as error:
        raise faults.MachineError(f"cannot run the program in a folder: {error}") from None


@contextlib.contextmanager
def reused_run() -> Iterator[ProgramRun]:
    """As `private_run`, but a worker keeps a clean folder: its removal can outlast a quick run."""
    if _spare and _spare[-1][1].folder.is_dir():
        held, run = _spare.pop()
    else:
        held = contextlib.ExitStack()
        run = held.enter_context(private_run())
    with held:
        yield run
        if mark and run.folder.is_dir() and not os.listdir(run.folder):  # its keeper will remove it
            for file in run.folder.parent.iterdir():
                if file != run.folder:
                    file.unlink()
            _spare.append((held.pop_all(), run))


def scratch_folders() -> Iterator[str]:
    """Yield where a call is likely to write. `gettempdir` passes over a folder that is full."""
    yield from filter(None, map(os.environ.get, (SCRATCH, "TMPDIR")))
    with contextlib.suppress(OSError):
        yield tempfile.gettempdir()
    with contextlib.suppress(OSError):
        yield os.getcwd()


def _scratch() -> str:
    return os.environ.get(SCRATCH) or tempfile.gettempdir()


def _left_by(mark: str) -> list[Path]:
    return list(Path(_scratch()).glob(f"structopt-call-{mark}*"))


def unfinished(mark: str) -> str:
    """Describe the program, if any, that a killed worker was running."""
    return "".join(
        ProgramRun(root).account() for root in _left_by(mark) if (root / "line").exists()
    )


def remove_folders(mark: str) -> None:
    for root in _left_by(mark):
        shutil.rmtree(root, ignore_errors=True)


def end_of(file: Path, size: int | None = None) -> str:
    """Return the text of a file, or of its first `size` bytes; of a huge one only the end."""
    with file.open("rb") as stream:
        size = stream.seek(0, os.SEEK_END) if size is None else size
        start = stream.seek(max(0, size - _OUTPUT_BYTES))
        data = stream.read(size - start)
    return decode_exactly(data.partition(b"\n")[2] if start else data)[0].lstrip("\ufeff")


class OldOutput:
    """An output file that is there before the program runs. It stays, as it may be input too."""

    def __init__(self, run: ProgramRun, file: Path) -> None:
        self._file, self.text = file, end_of(file)
        with contextlib.suppress(OSError):  # so that a new file cannot get its number
            os.link(file, run.folder.parent / "old")
        # Any write then shows, however coarse the clock. Reading leaves a future time of access.
        os.utime(file, (time.time() + _DAY, time.time() - _DAY))
        self._before = file.stat()

    def news(self) -> str | None:
        """Return what the program has written, if anything."""
        now, before, text = self._file.stat(), self._before, end_of(self._file)
        if text == self.text:
            is_touched = now.st_atime_ns == now.st_mtime_ns
            is_unwritten = is_touched or now.st_mtime_ns == before.st_mtime_ns
            return None if is_unwritten and now.st_ino == before.st_ino else text
        if now.st_size > before.st_size and end_of(self._file, before.st_size) == self.text:
            added = text.rpartition(self.text[-_SHOWN_CHARACTERS:] or "\0")[2]
            added = text.removeprefix(self.text) if text.startswith(self.text) else added
            is_same_number = self.text[-1:].strip() and re.match(r"[\d.]|[eEdD][-+\d]", added)
            return text if is_same_number else added
        return text


def _last_lines(file: Path) -> str:
    text = end_of(file).rstrip()[-_SHOWN_CHARACTERS:] if file.is_file() else ""
    return "".join(f"\n    {line}" for line in text.splitlines()[-_SHOWN_LINES:])
