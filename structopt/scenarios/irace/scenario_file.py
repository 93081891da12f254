"""irace's scenario file, with all the files that it names."""

import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from structopt.algorithms.r_values import as_text
from structopt.algorithms.space import Parameter
from structopt.errors import MAX_WORKERS, InputError
from structopt.scenarios.instance_files import existing, files_in, listed_lines
from structopt.scenarios.irace.conditions import read_forbidden_file
from structopt.scenarios.irace.configurations_file import read_configurations_file
from structopt.scenarios.irace.instance_lists import instance_of, read_instance_list
from structopt.scenarios.irace.options import IraceOptions
from structopt.scenarios.irace.parameter_file import DIGITS, read_parameter_file
from structopt.scenarios.irace.target_runner import COMMAND_LINE, TargetRunner, command_template
from structopt.scenarios.lines import errors_at, text_of
from structopt.scenarios.scenario import Scenario
from structopt.scenarios.space import ScenarioSpace


def read_irace_scenario(path: str | os.PathLike[str]) -> tuple[Scenario, dict[str, Any]]:
    """Return it, and those of max_runs, max_target_time, seed and workers that the file sets."""
    options = IraceOptions(Path(path).expanduser())
    limits, space = _limits(options), _space(options)
    table = options.path("configurationsFile")
    first = read_configurations_file(table, space) if table else []
    runner = _runner(options, space.declared)
    scenario = Scenario(
        runner,
        space,
        default=first[0] if first else None,
        start=first[1:],
        train=_instances(options, "train", "instances", runner.folder),
        test=_instances(options, "test", "testInstances", runner.folder),
        cost="time" if runner.is_timed else "quality",
        cutoff=runner.bound if runner.is_timed else None,
        penalty=options.whole("boundPar", 1) or 1,
        deterministic=bool(options.truth("deterministic")),
    )
    options.tell_those_without_effect(*() if runner.is_timed else ("boundPar", "boundDigits"))
    return scenario, limits


def _limits(options: IraceOptions) -> dict[str, Any]:
    limits = {
        "max_runs": max(options.whole(name) or 0 for name in ("maxExperiments", "minExperiments")),
        "max_target_time": options.number("maxTime"),
        "workers": options.whole("parallel", 0, MAX_WORKERS),
    }
    seed = options.whole("seed")
    return {name: v for name, v in limits.items() if v} | ({} if seed is None else {"seed": seed})


def _usual(options: IraceOptions, name: str) -> Path:
    """irace looks for its defaults in the current folder. We then look beside the scenario."""
    return Path(os.path.abspath(name)) if os.path.exists(name) else options.folder / name


def _space(options: IraceOptions) -> ScenarioSpace:
    file = options.path("parameterFile") or _usual(options, "parameters.txt")
    digits = options.whole("digits", 1, 15) or DIGITS
    with errors_at(options.where("parameterFile")):
        text = text_of(file)
    parameters, forbidden, _ = read_parameter_file(file, text, digits)
    if rules := options.path("forbiddenFile"):
        forbidden += read_forbidden_file(rules, parameters)
    return ScenarioSpace(parameters, forbidden)


def _runner(options: IraceOptions, parameters: Mapping[str, Parameter]) -> TargetRunner:
    folder = options.path("execDir") or Path.cwd()
    if not folder.is_dir():
        raise InputError(f"{options.where('execDir')}: there is no folder {folder} to run in")
    bound, has_time_limit = options.number("boundMax") or None, bool(options.number("maxTime"))
    capping = options.truth("capping")
    if capping is None:  # as irace 4 decides
        capping = bool(bound and has_time_limit) and options.truth("elitist") is not False
    if capping and not bound:
        raise InputError(f"{options.where('capping')}: capping needs boundMax, the longest time")
    runner = _program(options, "targetRunner") or _usual(options, "target-runner")
    launcher = str(_program(options, "targetRunnerLauncher") or "")
    arguments = options.text("targetCmdline") or COMMAND_LINE
    if capping and "{bound}" not in arguments:
        raise InputError(f"{options.where('targetCmdline')}: with capping it needs {{bound}}")
    if launcher and (around := options.text("targetRunnerLauncherArgs")):
        arguments = around.replace("{targetRunnerArgs}", arguments)
    is_to_blame = "targetCmdline" in options and runner.is_file()
    with errors_at(options.where("targetCmdline" if is_to_blame else "targetRunner")):
        template = command_template(runner, launcher, arguments)
    return TargetRunner(
        runner,
        parameters,
        folder,
        template,
        bound=bound,
        is_timed=capping,
        bound_digits=options.whole("boundDigits", 0, 15) or 0,
        retries=options.whole("targetRunnerRetries") or 0,
        timeout=options.number("targetRunnerTimeout") or None,
        must_report_time=has_time_limit,
        least_time=options.number("minMeasurableTime") or TargetRunner.least_time,
    )


def _program(options: IraceOptions, name: str) -> Path | None:
    """A bare name, such as python3, may be on the PATH."""
    path, text = options.path(name), options.text(name) or ""
    if path and not path.is_file() and text == os.path.basename(text):
        return Path(shutil.which(text) or path)
    return path


def _instances(options: IraceOptions, use: str, vector: str, exec_dir: Path) -> list[Any] | None:
    if (given := options.value(vector)) is not None:
        texts = map(as_text, given if isinstance(given, list) else [given])
        return [instance_of(text, None, exec_dir) for text in texts]
    folder, file = options.path(f"{use}InstancesDir"), options.path(f"{use}InstancesFile")
    if use == "train" and "trainInstancesDir" not in options:  # irace 3.5 has a default, 4 none
        usual = _usual(options, "Instances")
        starts = [line.split()[0] for _, line in listed_lines(file)] if file else []
        if usual.is_dir() and (not file or any(existing(start, usual) for start in starts)):
            folder = usual
    if file:
        return read_instance_list(file, folder, exec_dir)
    with errors_at(options.where(f"{use}InstancesDir")):
        if not folder and use == "train":
            raise InputError("there are no instances; set trainInstancesDir or trainInstancesFile")
        return files_in(folder) if folder else None
