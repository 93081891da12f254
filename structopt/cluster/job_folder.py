"""Copying a user's files into a job's folder, and knowing what stays behind."""

import fnmatch
import importlib.util
import os
import re
import shutil
from pathlib import Path

from structopt.errors import InputError
from structopt.files import read_text
from structopt.redaction import redact
from structopt.storage.journal import is_journal

STUDY_FILE, IRACE_FILE = "structopt-job.toml", "structopt-job-scenario.txt"
JOURNAL, PRIOR = "structopt-job.journal", "structopt-job-prior"
MAX_BYTES = 100 * 2**20

# Nobody's function misses these.
_CLUTTER = ("__pycache__", ".git", ".gitignore", ".DS_Store", ".*_cache", ".*.drivers")


class JobFolder:
    """`storage` is the study's own file, which goes another way."""

    def __init__(self, root: Path, storage: Path | None) -> None:
        self.root, self._storage = root, storage
        self._left: dict[Path, str] = {}  # by where each would have gone
        self._bytes_of_files = 0

    @property
    def left_behind(self) -> list[str]:
        """What the job does not get of the folders, each with its reason."""
        ours = (STUDY_FILE, IRACE_FILE, JOURNAL, PRIOR)
        left = [text for at, text in self._left.items() if at.name in ours or not at.exists()]
        return list(dict.fromkeys(left))

    def add_module(self, name: str) -> None:
        """Ship a module unless it is an installed package, which the cluster must have too."""
        spec = importlib.util.find_spec(name) if name.isidentifier() else None
        locations = spec and (spec.submodule_search_locations or [spec.origin or ""])
        for location in map(Path, filter(None, locations or [])):
            if location.is_dir() and "-packages" not in str(location):
                self.add_folder(location, self.root / name)
            elif location.is_file() and "-packages" not in str(location):
                shutil.copy(location, self.root)

    def add_folder(self, source: Path, target: Path) -> None:
        size = 0

        def goes(path: Path) -> bool:
            is_storage = self._storage is not None and path.resolve() == self._storage
            if is_storage or any(fnmatch.fnmatch(path.name, pattern) for pattern in _CLUTTER):
                return False
            if reason := _reason_to_stay(path):
                name = path.relative_to(source)
                self._left[target / name] = f"{name} ({reason})"
            return reason is None

        for parent, folders, files in os.walk(source):
            folders[:] = [name for name in sorted(folders) if goes(Path(parent, name))]
            if not files:  # a program may count on an empty one
                (target / Path(parent).relative_to(source)).mkdir(parents=True, exist_ok=True)
            for file in filter(goes, (Path(parent, name) for name in sorted(files))):
                size += file.stat().st_size
                if size > MAX_BYTES:
                    raise InputError(
                        f"the folder {source} holds more than {MAX_BYTES // 2**20} MB; "
                        "move the study's code and data into a folder of their own"
                    )
                _copy(file, target / file.relative_to(source))

    def add_file(self, source: Path, target: Path) -> None:
        """One that the study names goes even if it is hidden, or behind a link."""
        if not target.exists():
            self._bytes_of_files += source.stat().st_size
            if self._bytes_of_files > MAX_BYTES:
                raise InputError(
                    f"with {source}, the study's files exceed {MAX_BYTES // 2**20} MB; put them "
                    "where all nodes see them, and use --ray auto on the cluster instead of submit"
                )
            _copy(source, target)


def _copy(source: Path, target: Path) -> None:
    if target.exists():  # folders may overlap
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        shutil.copy(source, target)  # with its mode: it may be a program
    except OSError as error:
        raise InputError(f"cannot copy {source} for the job: {error.strerror}") from None


def _reason_to_stay(path: Path) -> str | None:
    if path.name.startswith("."):
        return "hidden"
    if path.name in (STUDY_FILE, IRACE_FILE, JOURNAL, PRIOR):
        return "the job needs that name"
    if not os.access(path, os.R_OK):
        return "unreadable"
    if path.is_dir():
        if path.name == "venv" or (path / "pyvenv.cfg").exists():  # Ray drops any of that name
            return "a virtual environment"
        return "a link to a folder" if path.is_symlink() else None
    if not path.is_file():
        return "no ordinary file"
    if path.suffix == ".journal" and is_journal(path):
        return "another storage"
    if path.suffix.lower() == ".toml" and _holds_storage_password(path):
        return "it holds a storage's password"
    return None


def _holds_storage_password(file: Path) -> bool:
    """Look at lines, not keys: the file may be broken, or the key commented out."""
    try:
        lines = read_text(file, MAX_BYTES).splitlines()
    except InputError:
        return False
    return any(re.search("storage|prior", line) and redact(line) != line for line in lines)
