"""What a Ray job of `tune` gets: the study file, the user's code, and the study so far."""

import json
from pathlib import Path
from typing import Any

from structopt.cluster.job_folder import JOURNAL, PRIOR, STUDY_FILE, JobFolder
from structopt.problems.loading import is_file_name
from structopt.storage.storage import Storage, storage_file
from structopt.storage.transfer import copy_studies
from structopt.tuning.prior import save_sources


def stage(options: dict[str, Any], folder: Path) -> list[str]:
    """Fill the folder, so that `structopt tune STUDY_FILE` there runs these options.

    Return what stays behind of the user's folders, each with its reason.
    """
    options, job = dict(options), JobFolder(folder, storage_file(options["storage"]))
    places: dict[Path, Path] = {}
    for key in ("problem", "validate_on", "constraints"):
        if key in options:
            options[key] = [_add_code(name, job, places) for name in options[key]]
    if "algorithm" in options:
        options["algorithm"] = _add_code(options["algorithm"], job, places)
    if "prior" in options:  # as it was read here, so that the job's study is the same one
        options["prior"] = save_sources(options["prior"], folder / PRIOR)
    write_study(options, folder)
    return job.left_behind


def write_study(keys: dict[str, Any], folder: Path) -> None:
    """Write the job's study file, and beside it the study so far."""
    keys = {key: value for key, value in keys.items() if key not in ("workers", "ray")}
    if (local := storage_file(keys["storage"])) is not None:
        if local.exists():
            with Storage(keys["storage"]) as ours, Storage(folder / JOURNAL) as theirs:
                copy_studies(ours, theirs)
        keys["storage"] = JOURNAL
    # A database's password travels in this file: Ray logs a job's command and environment.
    lines = [f"{key} = {_toml(value)}\n" for key, value in keys.items()]
    (folder / STUDY_FILE).write_text("".join(lines), encoding="utf-8")


def _add_code(name: str, job: JobFolder, places: dict[Path, Path]) -> str:
    """Return the name in the job. `places` has where each folder has gone."""
    source, _, attribute = name.rpartition(":")
    if name.strip().lower().startswith("bbob:"):
        return name
    if not is_file_name(source):
        job.add_module(source.partition(".")[0])
        return name
    file = Path(source).resolve()
    if file.parent not in places:
        # The first is the job's working folder, so that its relative paths still hold.
        places[file.parent] = Path(f"structopt-code-{len(places)}" if places else ".")
        job.add_folder(file.parent, job.root / places[file.parent])
    return f"{(places[file.parent] / file.name).as_posix()}:{attribute}"


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
