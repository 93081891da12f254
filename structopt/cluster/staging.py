"""The folder that a Ray job gets: the study file, the user's code, and the study so far."""

import importlib.util
import json
import os
import shutil
from pathlib import Path
from typing import Any

from structopt.errors import InputError
from structopt.problems.loading import is_file_name
from structopt.storage.storage import Storage, storage_file
from structopt.storage.transfer import copy_studies

STUDY_FILE = "structopt-job.toml"
MAX_BYTES = 100 * 2**20

_JOURNAL = "structopt-job.journal"
# Study files and storages stay behind: they can hold passwords, or be large.
_LEFT_BEHIND = (".journal", ".toml", ".lock", ".pyc")


def stage(options: dict[str, Any], folder: Path) -> None:
    """Fill the folder, so that `structopt tune STUDY_FILE` there runs these options."""
    options = {key: value for key, value in options.items() if key not in ("workers", "ray")}
    local = storage_file(options["storage"])
    places: dict[Path, Path] = {}
    for key in ("problem", "validate_on"):
        if key in options:
            options[key] = [_stage_problem(name, folder, places, local) for name in options[key]]
    if local is not None:
        if local.exists():
            with Storage(options["storage"]) as ours, Storage(folder / _JOURNAL) as theirs:
                copy_studies(ours, theirs)
        options["storage"] = _JOURNAL
    # A database's password travels in this file: Ray logs a job's command and environment.
    lines = [f"{key} = {_toml(value)}\n" for key, value in options.items()]
    (folder / STUDY_FILE).write_text("".join(lines), encoding="utf-8")


def _stage_problem(name: str, folder: Path, places: dict[Path, Path], storage: Path | None) -> str:
    source, _, attribute = name.rpartition(":")
    if name.strip().lower().startswith("bbob:"):
        return name
    if not is_file_name(source):
        _stage_module(source.partition(".")[0], folder)
        return name
    file = Path(source).resolve()
    if file.parent not in places:
        # The first is the job's working folder, so that its relative paths still hold.
        places[file.parent] = Path(f"structopt-code-{len(places)}" if places else ".")
        _copy_folder(file.parent, folder / places[file.parent], storage)
    return f"{(places[file.parent] / file.name).as_posix()}:{attribute}"


def _stage_module(name: str, folder: Path) -> None:
    """Ship a module unless it is an installed package, which the cluster must have too."""
    spec = importlib.util.find_spec(name) if name.isidentifier() else None
    locations = spec and (spec.submodule_search_locations or [spec.origin or ""])
    for location in map(Path, filter(None, locations or [])):
        if location.is_dir() and "-packages" not in str(location):
            _copy_folder(location, folder / name, None)
        elif location.is_file() and "-packages" not in str(location):
            shutil.copy(location, folder)


def _copy_folder(source: Path, target: Path, storage: Path | None) -> None:
    size = 0
    for parent, folders, files in os.walk(source):
        folders[:] = [
            name
            for name in folders
            if name[0] != "."
            and name != "__pycache__"
            and not Path(parent, name, "pyvenv.cfg").exists()
        ]
        for file in (Path(parent, name) for name in files if name[0] != "."):
            if file.suffix in _LEFT_BEHIND or file == storage or not file.is_file():
                continue
            size += file.stat().st_size
            if size > MAX_BYTES:
                raise InputError(
                    f"the problem's folder {source} holds more than {MAX_BYTES // 2**20} MB; "
                    "move its code and data into a folder of their own"
                )
            copy = target / file.relative_to(source)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
