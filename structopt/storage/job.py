"""Inside a Ray job, whose folder is temporary: the journal leaves through the job's log.

The log is all that the Jobs API gives back. Every write goes there at once, so even a job that is
stopped or killed loses no finished trial.
"""

import atexit
import base64
import json
import os
import re
import shutil
import tempfile
import zlib
from pathlib import Path

from structopt.errors import RunError

MARK = "structopt-journal"

_LINE = re.compile(rf"{MARK} (\d+) ([\w+/=]+) end")
_WIDTH = 2400  # bytes a line: short enough for one atomic write beside other output


def job_id() -> str | None:
    """Return the id of the Ray job that this process is, if it is one."""
    configuration = json.loads(os.environ.get("RAY_JOB_CONFIG_JSON_ENV_VAR") or "{}")
    return configuration.get("metadata", {}).get("job_submission_id")


def is_lost_with_job(file: Path) -> bool:
    return job_id() is not None and "working_dir_files" in file.parts


def moved_to_safety(file: Path) -> Path:
    """Return a private copy: Ray shares a job's folder with other jobs, and may unpack it anew."""
    folder = tempfile.mkdtemp(prefix="structopt-job-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    if file.exists():
        shutil.copy(file, folder)
    return Path(folder, file.name)


class LogCopy:
    """Call it with bytes of the journal to print them."""

    def __init__(self) -> None:
        self._compressor = zlib.compressobj()
        self._lines = 0

    def __call__(self, data: bytes) -> None:
        packed = self._compressor.compress(data) + self._compressor.flush(zlib.Z_SYNC_FLUSH)
        for start in range(0, len(packed), _WIDTH):
            text = base64.b64encode(packed[start : start + _WIDTH]).decode()
            os.write(2, f"{MARK} {self._lines} {text} end\n".encode())
            self._lines += 1


def without_journal(line: str) -> str | None:
    """Return what else a line of the log holds: other output may have lacked its newline."""
    return (_LINE.sub("", line) or None) if MARK in line else line


def journal_in(log: str) -> bytes:
    """Return the journal that a job's log holds; nothing if it used shared storage."""
    packed = bytearray()
    for expected, (number, text) in enumerate(_LINE.findall(log)):
        if int(number) != expected:
            raise RunError(f"part {expected} of the results is missing from the job's log")
        packed += base64.b64decode(text)
    journal = zlib.decompressobj().decompress(packed)
    return journal[: journal.rfind(b"\n") + 1]
