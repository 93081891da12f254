"""Running a program with this checkout's structopt, or with an earlier commit's."""

import compileall
import contextlib
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
FIRST_RELEASE, RELEASE = "056163b", "51324ae"


@contextlib.contextmanager
def checkout(commit):
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "structopt"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for root in (Path(folder), ROOT):  # as an install does, even where Python writes none
            compileall.compile_dir(root / "structopt", quiet=1)
        yield Path(folder)


def python(root, *arguments, **variables):
    """Return what Python prints in an empty folder, with the structopt that lies in `root`."""
    with tempfile.TemporaryDirectory() as folder:
        return subprocess.check_output(
            [sys.executable, "-P", *map(str, arguments)],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(root), **variables},
            stderr=subprocess.DEVNULL,
            text=True,
        )


class Usage(NamedTuple):
    seconds: float
    processor_seconds: float
    megabytes: float  # resident, at the peak


def usage(root, *arguments, **variables):
    """Return what such a run of Python takes."""
    with tempfile.TemporaryDirectory() as folder:
        began, before = time.perf_counter(), _childrens_seconds()
        process = subprocess.Popen(
            [sys.executable, "-P", *map(str, arguments)],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(root), **variables},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        peak = 0
        while process.poll() is None:  # rusage would count this process's memory before exec
            status = Path(f"/proc/{process.pid}/status").read_text().partition("VmHWM:")[2]
            peak = int(status.split()[0]) if status else peak
            time.sleep(0.005)
    if process.returncode:
        sys.exit(f"python {arguments} failed")
    return Usage(time.perf_counter() - began, _childrens_seconds() - before, peak / 1024)


def _childrens_seconds():
    spent = resource.getrusage(resource.RUSAGE_CHILDREN)
    return spent.ru_utime + spent.ru_stime
