"""What a Ray job of `configure` gets.

A scenario's files may lie anywhere, and scripts find each other by relative paths. So the job's
folder mirrors this machine's tree, with only those files in it, and the job runs in the mirror of
the current folder. The study file and irace's scenario file are written anew, with relative paths.
"""

import contextlib
import json
import os
import shlex
import shutil
from pathlib import Path
from typing import Any, NamedTuple

from structopt.calling.command import Command
from structopt.cluster.job_folder import IRACE_FILE, STUDY_FILE, JobFolder
from structopt.cluster.staging import write_study
from structopt.errors import InputError
from structopt.problems.loading import is_file_name
from structopt.scenarios.instance_files import read_instances
from structopt.scenarios.irace.instance_lists import InstanceWithWords
from structopt.scenarios.irace.options import HONOURED, IraceOptions
from structopt.scenarios.irace.target_runner import TargetRunner
from structopt.scenarios.scenario import Scenario
from structopt.scenarios.subjects import ProgramSubject
from structopt.storage.storage import storage_file
from structopt.tuning.configuring import request
from structopt.tuning.configuring.study_file import ScenarioFile

_MIRROR = "structopt-files"
_DROPPED_BY_RAY = ("venv", ".venv", ".git", "__pycache__")


class StagedScenario(NamedTuple):
    folder: str  # to run in, from the job's
    study_file: str  # from there
    left_behind: list[str]


def stage_scenario(source: str, given: dict[str, Any], folder: Path) -> StagedScenario:
    """Fill the folder, so that `structopt configure` there runs this scenario with these options.

    Args:
        given: Options over the file's, with the storage.
    """
    mirror, here = _Mirror(JobFolder(folder, storage_file(given["storage"]))), Path.cwd()
    base, described, options = here, {"scenario": source}, {}
    if request.is_study_file(source):
        file = ScenarioFile(source)
        base, described, options = file.folder, dict(file.described), file.options
        mirror.add(base)
    scenario = None
    with contextlib.suppress(ImportError):  # the target may need what only the cluster has
        scenario = request.read_configure_request(source, given)[0]
    if "scenario" not in described:
        described = _add_described(described, base, mirror)
    elif request.code_named(described["scenario"]):
        described["scenario"] = mirror.add_code(described["scenario"], base)
    else:
        assert scenario is not None
        with contextlib.chdir(base):
            described["scenario"] = _add_irace(described["scenario"], scenario, mirror)
    if scenario is not None:
        _add_files_of(scenario, mirror)
    for place in (here, base):
        mirror.place(place).mkdir(parents=True, exist_ok=True)
    write_study(described | options | given, mirror.place(base))
    start = mirror.place(here).relative_to(folder).as_posix()
    return StagedScenario(start, mirror.name(base / STUDY_FILE, here), mirror.job.left_behind)


class _Mirror:
    def __init__(self, job: JobFolder) -> None:
        self.job, self._folders = job, set[Path]()

    def place(self, path: str | Path) -> Path:
        anchor, *parts = Path(os.path.abspath(path)).parts
        drive = "".join(filter(str.isalnum, anchor))
        names = [part + "_" * (part in _DROPPED_BY_RAY) for part in parts]
        return self.job.root.joinpath(_MIRROR, drive, *names)

    def name(self, path: str | Path, start: Path) -> str:
        """Return how the mirror of `start` names it. With a slash, it is taken for a path."""
        return "./" + Path(os.path.relpath(self.place(path), self.place(start))).as_posix()

    def add(self, path: str | Path) -> None:
        path = Path(os.path.abspath(path))
        if not path.is_dir():
            self.job.add_file(path, self.place(path))
        elif path not in self._folders:
            self._folders.add(path)
            self.job.add_folder(path, self.place(path))

    def added(self, path: str | Path, start: Path) -> str:
        self.add(path)
        return self.name(path, start)

    def add_code(self, name: str, start: Path) -> str:
        source, _, attribute = name.rpartition(":")
        if not is_file_name(source):
            self.job.add_module(source.partition(".")[0])
            return name
        file = Path(source).expanduser().resolve()
        self.add(file.parent)
        return f"{self.added(file, start)}:{attribute}"


def _is_path(instance: Any) -> bool:
    return isinstance(instance, str | os.PathLike) and os.path.exists(instance)


def _is_anchored(instance: Any) -> bool:
    """The readers make an instance's path absolute. Any other text is the target's own business."""
    return _is_path(instance) and os.path.isabs(instance)


def _add_files_of(scenario: Scenario, mirror: _Mirror) -> None:
    for instance in scenario.instances:
        own = instance.instance if isinstance(instance, InstanceWithWords) else instance
        if _is_path(own) and (os.path.isabs(own) or os.path.isfile(own)):
            mirror.add(own)
    if isinstance(scenario.target, ProgramSubject):
        for file in scenario.target.command.own_files:
            mirror.add(file)


# A study file that describes the scenario itself


def _add_described(described: dict[str, Any], base: Path, mirror: _Mirror) -> dict[str, Any]:
    """Return the same keys for the job's study file."""
    keys, target = dict(described), described["target"]
    if isinstance(target, str):
        keys["target"] = mirror.add_code(target, base)
    else:
        keys["target"] = _add_command(target, base, mirror)
    if isinstance(keys["space"], str):
        keys["space"] = mirror.added(keys["space"], base)
    for key in {"train", "test"} & keys.keys():
        given = described[key]
        instances = read_instances(given) if isinstance(given, str) else given
        keys[key] = [mirror.added(each, base) if _is_anchored(each) else each for each in instances]
        if isinstance(given, str) and os.path.isdir(given) and not base.is_relative_to(given):
            keys[key] = mirror.name(given, base)  # a study file is too small for a long list
    return keys


def _add_command(table: dict[str, Any], base: Path, mirror: _Mirror) -> dict[str, Any]:
    table, (program, *arguments) = dict(table), table["arguments"]
    with contextlib.chdir(base):
        own_files = Command(**table).own_files
    if (whole := Path(str(program)).expanduser()).is_absolute() and whole in own_files:
        table["arguments"] = [mirror.name(whole, base), *arguments]
    for word in map(str, arguments):
        if f"{base}{os.sep}" in word:
            raise InputError(
                f"the job's folder has another path, so leave {base}{os.sep} out of the "
                f"target's argument {word}"
            )
    if "template" in table:
        table["template"] = mirror.added(base / os.path.expanduser(table["template"]), base)
    if files := table.get("files"):
        names = [files] if isinstance(files, str) else files
        table["files"] = [mirror.added(base / os.path.expanduser(name), base) for name in names]
    return table


# irace's scenario file


def _add_irace(source: str, scenario: Scenario, mirror: _Mirror) -> str:
    """Write it anew for the job, and return its name from the current folder."""
    options, runner = IraceOptions(request.irace_file(source)), scenario.target
    assert isinstance(runner, TargetRunner)
    folder = options.folder
    mirror.add(folder)
    values = {name: options.value(name) for name in HONOURED if "Instances" not in name}
    for name in ("parameterFile", "forbiddenFile", "configurationsFile", "execDir"):
        if path := options.path(name):
            values[name] = mirror.added(path, folder)
    if not values["parameterFile"] and os.path.isfile("parameters.txt"):  # irace's default
        mirror.add("parameters.txt")
    if not _is_installed(runner.runner):
        if values["targetRunner"]:  # it may well call its neighbours
            mirror.add(runner.runner.parent)
        values["targetRunner"] = mirror.added(runner.runner, folder)
    launcher = options.path("targetRunnerLauncher")
    if launcher and launcher.is_file() and not _is_installed(launcher):
        values["targetRunnerLauncher"] = mirror.added(launcher, folder)
    for name, instances in (("instances", scenario.train), ("testInstances", scenario.test)):
        values[name] = [_line(each, runner.folder, mirror) for each in instances] or None
    lines = [f"{name} = {_in_r(value)}\n" for name, value in values.items() if value is not None]
    mirror.place(runner.folder).mkdir(parents=True, exist_ok=True)
    mirror.place(folder / IRACE_FILE).write_text("".join(lines), encoding="utf-8")
    return mirror.name(folder / IRACE_FILE, Path.cwd())


def _is_installed(program: Path) -> bool:
    return shutil.which(program.name) == str(program)


def _line(instance: str | InstanceWithWords, start: Path, mirror: _Mirror) -> str:
    name, words = instance if isinstance(instance, InstanceWithWords) else (instance, ())
    first = mirror.name(name, start) if _is_anchored(name) else shlex.quote(name)
    return " ".join([first, *map(shlex.quote, words)])


def _in_r(value: Any) -> str:
    if isinstance(value, list):
        return "c(" + ",\n  ".join(map(_in_r, value)) + ")"
    text = json.dumps(value, ensure_ascii=False)
    return text.upper() if isinstance(value, bool) else text
