"""From the arguments, flags and file of one call of `configure` to a scenario and its options."""

import os
from pathlib import Path
from typing import Any

from structopt.errors import InputError, quoted
from structopt.evaluation.executors.opening import check_executor
from structopt.files import current_folder
from structopt.options.declared import ScenarioOptions
from structopt.problems.loading import load_object
from structopt.scenarios.scenario import Scenario
from structopt.storage import job
from structopt.storage.storage import storage_from_folder
from structopt.tuning.configurators import find_for_scenario


def is_scenario(given: Any) -> bool:
    return isinstance(given, Scenario)


def read_scenario(given: Any) -> tuple[Scenario, dict[str, Any]]:
    """Return the scenario, and the options that its file sets."""
    if isinstance(given, Scenario):
        return given, {}
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"give a Scenario, or the path of a scenario file, not {quoted(given)}")
    path = Path(given).expanduser()
    source, _, attribute = os.fspath(given).rpartition(":")
    if source and attribute.replace(".", "_").isidentifier() and not path.exists():
        if not isinstance(found := load_object(source, attribute), Scenario):
            raise InputError(f"{given} must be a structopt.Scenario, not {quoted(found)}")
        return found, {}
    from structopt.scenarios.irace.scenario_file import read_irace_scenario

    return read_irace_scenario(path / "scenario.txt" if path.is_dir() else path)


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
