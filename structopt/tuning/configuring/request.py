"""From the arguments, flags and file of one call of `configure` to a scenario and its options."""

import contextlib
import os
import re
from pathlib import Path
from typing import Any

from structopt.errors import InputError, quoted
from structopt.evaluation.executors.opening import check_executor
from structopt.files import current_folder, decode_exactly, plain_lines
from structopt.options.declared import ScenarioOptions
from structopt.problems.loading import load_object
from structopt.problems.problem import Problem
from structopt.scenarios.irace.options import HONOURED
from structopt.scenarios.scenario import Scenario
from structopt.storage import job
from structopt.storage.storage import storage_from_folder
from structopt.tuning.configurators import find_for_scenario

_HEAD_BYTES = 2**20  # of a file, to tell its kind
# At the start of a line: `key =`, `key <-`, `key.part =`, `[key]` or irace's `include.scenario`.
_KEY = re.compile(
    r"""(?m)^[ \t\ufeff\xa0]*\[?["'`]?(\w+)(?:\.scenario\b|(?:\.\S+?)?["'`]?[ \t\xa0]*(?:=|<-|]))"""
)


def is_scenario(given: Any) -> bool:
    """Tell it from a problem or a table. It may still have faults; "my.py:name" is imported."""
    if not isinstance(given, str | os.PathLike):
        return isinstance(given, Scenario)
    if code := code_named(given):
        with contextlib.suppress(InputError):  # whoever takes it instead says so
            return isinstance(load_object(*code), Scenario)
        return False
    if is_study_file(given):
        keys = {key.lower() for key in _keys_in(given)}
        return "problem" not in keys and not keys.isdisjoint({"target", "scenario", "space"})
    file = irace_file(given)
    keys = _keys_in(file)
    is_named_so = file.name == "scenario.txt" and os.path.isfile(file)  # it may set nothing
    return is_named_so or "include" in keys or not keys.isdisjoint(HONOURED)


def refuse_scenario(given: Any) -> None:
    if is_scenario(given):
        raise InputError(f"{given} is a scenario and no problem; use structopt configure")


def is_study_file(given: str | os.PathLike[str]) -> bool:
    return os.fspath(given).lower().endswith(".toml")


def code_named(given: str | os.PathLike[str]) -> tuple[str, str] | None:
    """Return the parts of "my.py:name" or "my.module:name"."""
    source, _, attribute = os.fspath(given).rpartition(":")
    is_name = all(part.isidentifier() for part in attribute.split("."))
    is_file = os.path.exists(os.path.expanduser(given))
    return (source, attribute) if source and is_name and not is_file else None


def irace_file(given: str | os.PathLike[str]) -> Path:
    path = Path(os.path.expanduser(given))
    return path / "scenario.txt" if os.path.isdir(path) else path


def _keys_in(file: str | os.PathLike[str]) -> set[str]:
    """Look at lines, not at values: the file may be broken, or of any other kind."""
    if not os.path.isfile(file := os.path.expanduser(file)):
        return set()
    with contextlib.suppress(OSError), open(file, "rb") as stream:
        return set(_KEY.findall(plain_lines(decode_exactly(stream.read(_HEAD_BYTES))[0])))
    return set()


def read_scenario(given: Any) -> tuple[Scenario, dict[str, Any]]:
    """Return the scenario, and the options that its file sets."""
    if isinstance(given, Scenario):
        return given, {}
    if _is_for_tune(given):
        raise _for_tune(given)
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"give a Scenario, or the path of a scenario file, not {quoted(given)}")
    if code := code_named(given):
        if isinstance(found := load_object(*code), Scenario):
            return found, {}
        if isinstance(found, Problem):
            raise _for_tune(given)
        raise InputError(
            f"{given} must be a structopt.Scenario, not {quoted(found)}; a target goes into one, "
            "and a function of a point to structopt tune"
        )
    if is_study_file(given):
        return _read_study_file(given)
    from structopt.scenarios.irace.scenario_file import read_irace_scenario

    return read_irace_scenario(irace_file(given))


def _is_for_tune(given: Any) -> bool:
    if not isinstance(given, str | os.PathLike):
        return isinstance(given, Problem)
    if is_study_file(given):
        return "problem" in {key.lower() for key in _keys_in(given)}
    return os.fspath(given).strip().lower().startswith("bbob:")


def _for_tune(given: Any) -> InputError:
    name = given.name if isinstance(given, Problem) else given
    return InputError(f"{name} describes a problem and no scenario; use structopt tune")


def _read_study_file(path: str | os.PathLike[str]) -> tuple[Scenario, dict[str, Any]]:
    from structopt.tuning.configuring.study_file import ScenarioFile  # pydantic is slow to import

    file = ScenarioFile(path)
    if (named := file.described.get("scenario")) is None:
        return file.scenario(), file.options
    # irace's defaults, such as the folder to run in, start from the current one.
    with contextlib.nullcontext() if code_named(named) else contextlib.chdir(file.folder):
        scenario, own = read_scenario(named)
    return scenario, own | file.options


def storage_of(source: str) -> str:
    """Return the default storage of a scenario, without running its code."""
    from structopt.tuning.configuring.study_file import ScenarioFile

    options = ScenarioFile(source).options if is_study_file(source) else {}
    return ScenarioOptions(options).storage


def read_configure_request(source: Any, given: dict[str, Any]) -> tuple[Scenario, ScenarioOptions]:
    """All is checked before anything runs or is written."""
    folder = current_folder()  # before a user's code can change it
    scenario, from_file = read_scenario(source)
    merged = from_file | given
    merged["storage"] = storage_from_folder(folder, ScenarioOptions(merged).storage)
    if merged.get("ray") is None and "workers" not in given and job.job_id() is not None:
        merged["ray"] = "auto"
    options = ScenarioOptions(merged)
    options.check_all()
    check_executor(options.workers, options.ray)
    find_for_scenario(options.sampler)
    return scenario, options
