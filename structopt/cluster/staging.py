"""The folder that a Ray job gets: the study file, the user's code, and the study so far."""

import fnmatch
import importlib.util
import json
import os
import re
import shutil
from pathlib import Path
from typing import Any

from structopt.errors import InputError
from structopt.files import read_text
from structopt.problems.loading import is_file_name
from structopt.redaction import redact
from structopt.storage.journal import is_journal
from structopt.storage.storage import Storage, storage_file
from structopt.storage.transfer import copy_studies
from structopt.tuning.prior import save_sources

STUDY_FILE = "structopt-job.toml"
MAX_BYTES = 100 * 2**20

_JOURNAL, _PRIOR = "structopt-job.journal", "structopt-job-prior"
# Nobody's function misses these.
_CLUTTER = ("__pycache__", ".git", ".gitignore", ".DS_Store", ".*_cache", ".*.drivers")


def stage(options: dict[str, Any], folder: Path) -> list[str]:
    """Fill the folder, so that `structopt tune STUDY_FILE` there runs these options.

    Return what stays behind of the user's folders, each with its reason.
    """
    options = {key: value for key, value in options.items() if key not in ("workers", "ray")}
    local = storage_file(options["storage"])
    code = _Code(folder, local)
    for key in ("problem", "validate_on", "constraints"):
        if key in options:
            options[key] = [code.add_problem(name) for name in options[key]]
    if "prior" in options:  # as it was read here, so that the job's study is the same one
        options["prior"] = save_sources(options["prior"], folder / _PRIOR)
    if local is not None:
        if local.exists():
            with Storage(options["storage"]) as ours, Storage(folder / _JOURNAL) as theirs:
                copy_studies(ours, theirs)
        options["storage"] = _JOURNAL
    # A database's password travels in this file: Ray logs a job's command and environment.
    lines = [f"{key} = {_toml(value)}\n" for key, value in options.items()]
    (folder / STUDY_FILE).write_text("".join(lines), encoding="utf-8")
    return list(dict.fromkeys(code.left_behind))


class _Code:
    """The user's code and data in the job's folder."""

    def __init__(self, folder: Path, storage: Path | None) -> None:
        self._folder, self._storage = folder, storage
        self._places: dict[Path, Path] = {}
        self.left_behind: list[str] = []

    def add_problem(self, name: str) -> str:
        """Return the problem's name in the job."""
        source, _, attribute = name.rpartition(":")
        if name.strip().lower().startswith("bbob:"):
            return name
        if not is_file_name(source):
            self._add_module(source.partition(".")[0])
            return name
        file, places = Path(source).resolve(), self._places
        if file.parent not in places:
            # The first is the job's working folder, so that its relative paths still hold.
            places[file.parent] = Path(f"structopt-code-{len(places)}" if places else ".")
            self._add_folder(file.parent, self._folder / places[file.parent])
        return f"{(places[file.parent] / file.name).as_posix()}:{attribute}"

    def _add_module(self, name: str) -> None:
        """Ship a module unless it is an installed package, which the cluster must have too."""
        spec = importlib.util.find_spec(name) if name.isidentifier() else None
        locations = spec and (spec.submodule_search_locations or [spec.origin or ""])
        for location in map(Path, filter(None, locations or [])):
            if location.is_dir() and "-packages" not in str(location):
                self._add_folder(location, self._folder / name)
            elif location.is_file() and "-packages" not in str(location):
                shutil.copy(location, self._folder)

    def _add_folder(self, source: Path, target: Path) -> None:
        size = 0
        for parent, folders, files in os.walk(source):
            folders[:] = [
                name for name in sorted(folders) if self._goes(Path(parent, name), source)
            ]
            for file in (Path(parent, name) for name in sorted(files)):
                if not self._goes(file, source):
                    continue
                size += file.stat().st_size
                if size > MAX_BYTES:
                    raise InputError(
                        f"the problem's folder {source} holds more than {MAX_BYTES // 2**20} MB; "
                        "move its code and data into a folder of their own"
                    )
                copy = target / file.relative_to(source)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(file, copy)  # with its mode: it may be a program

    def _goes(self, path: Path, source: Path) -> bool:
        is_storage = self._storage is not None and path.resolve() == self._storage
        if is_storage or any(fnmatch.fnmatch(path.name, pattern) for pattern in _CLUTTER):
            return False
        if reason := _reason_to_stay(path):
            self.left_behind.append(f"{path.relative_to(source)} ({reason})")
        return reason is None


def _reason_to_stay(path: Path) -> str | None:
    if path.name.startswith("."):
        return "hidden"
    if path.name in (STUDY_FILE, _JOURNAL, _PRIOR):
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


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
