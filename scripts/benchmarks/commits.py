"""Running a program with this checkout's structopt, or with an earlier commit's."""

import contextlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
RELEASE = "056163b"


@contextlib.contextmanager
def checkout(commit):
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "structopt"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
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
