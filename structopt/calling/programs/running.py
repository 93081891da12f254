"""One run of a program, in a folder of its own."""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from structopt.calling.processes import trees
from structopt.errors import RunError
from structopt.files import SCRATCH, decode_exactly

_OUTPUT_BYTES = 16 * 2**20
_SHOWN_LINES, _SHOWN_CHARACTERS = 10, 2000

# In the names of this process's folders. A worker's keeper finds by it what a killed call leaves.
mark = ""


class ProgramRun:
    """The streams are files: a pipe would stay open as long as a child in the background."""

    def __init__(self, root: Path) -> None:
        self.folder = root / "work"
        self.stdout, self._stderr, self._line = root / "stdout", root / "stderr", root / "line"

    def execute(self, arguments: list[str], shown: str, stdin: Path | None) -> int:
        """Return the program's status, once nothing of it runs any more."""
        self._line.write_bytes(os.fsencode(shown))
        private = dict.fromkeys(("PWD", "TMPDIR", "TEMP", "TMP"), str(self.folder))
        with (
            open(stdin or os.devnull, "rb") as given,
            self.stdout.open("wb") as stdout,
            self._stderr.open("wb") as stderr,
        ):
            try:
                process = subprocess.Popen(
                    arguments,
                    stdin=given,
                    stdout=stdout,
                    stderr=stderr,
                    cwd=self.folder,
                    env=os.environ | private,
                    start_new_session=sys.platform != "win32",
                )
            except OSError as error:
                raise self.error(
                    f"could not be started: {error.strerror}. It must be on this machine, and a "
                    "script needs a first line such as #!/bin/sh, with a Unix line ending"
                ) from None
        try:
            return process.wait()
        finally:
            if process.returncode is None:
                trees.kill_tree(process.pid)
                process.wait()
            trees.kill_group(process.pid)

    def error(self, what: str, read: Path | None = None) -> RunError:
        """`read` is where the answer should have been."""
        return RunError(f"the program {what}{self.account(read)}")

    def account(self, read: Path | None = None) -> str:
        parts = [f"\n  command: {os.fsdecode(self._line.read_bytes())}"]
        errors = _last_lines(self._stderr)
        if output := _last_lines(read or self.stdout) if read or not errors else "":
            parts.append(f"\n  its output ends:{output}")
        if errors:
            parts.append(f"\n  its error output ends:{errors}")
        return "".join(parts)


@contextlib.contextmanager
def private_run() -> Iterator[ProgramRun]:
    with tempfile.TemporaryDirectory(
        prefix=f"structopt-call-{mark}", dir=_scratch(), ignore_cleanup_errors=True
    ) as root:
        run = ProgramRun(Path(root))
        run.folder.mkdir()
        yield run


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


def end_of(file: Path) -> str:
    """Return a file's text, or the end of a huge one."""
    with file.open("rb") as stream:
        start = max(0, stream.seek(0, os.SEEK_END) - _OUTPUT_BYTES)
        stream.seek(start)
        data = stream.read()
    return decode_exactly(data.partition(b"\n")[2] if start else data)[0].lstrip("\ufeff")


def _last_lines(file: Path) -> str:
    text = end_of(file).rstrip()[-_SHOWN_CHARACTERS:] if file.is_file() else ""
    return "".join(f"\n    {line}" for line in text.splitlines()[-_SHOWN_LINES:])
