"""A program that speaks irace's protocol: ids, seed, instance and switches in, the cost out."""

import contextlib
import hashlib
import math
import os
import re
import shlex
import shutil
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from structopt.algorithms.r_values import NA, as_number, in_decimals
from structopt.algorithms.space import Configuration, Parameter
from structopt.calling.faults import MachineError
from structopt.calling.processes.trees import ending
from structopt.calling.programs.running import ProgramRun, end_of, reused_run
from structopt.errors import InputError, RunError
from structopt.scenarios.irace.instance_lists import InstanceWithWords
from structopt.scenarios.subjects import Call, Reading, Subject
from structopt.scenarios.switches import switches, words

COMMAND_LINE = "{configurationID} {instanceID} {seed} {instance} {bound} {targetRunnerArgs}"

_PLACEHOLDER = re.compile(
    r"\{(configurationID|instanceID|seed|instance|bound|targetRunner|targetRunnerArgs)\}"
)
# A runner keeps its bound itself, in a unit of its own. This only ends one that hangs.
_HANG_FACTOR, _LEAST_HANG_SECONDS = 10, 60


@dataclass(frozen=True, eq=False)
class TargetRunner(Subject):
    runner: Path
    parameters: Mapping[str, Parameter]
    folder: Path  # where it runs
    template: tuple[str, ...]  # the whole command, from `command_template`
    bound: float | None = None
    is_timed: bool = False  # its cost is its time, and a run may get a lower bound
    bound_digits: int = 0
    retries: int = 0
    timeout: float | None = None
    must_report_time: bool = False
    least_time: float = 0.01

    def __post_init__(self) -> None:
        is_usual = self.runner.stem == "target-runner" and self.runner.parent.name
        object.__setattr__(self, "name", is_usual or self.runner.name)

    def __call__(self, call: Call) -> Reading:
        bound = call.cutoff if self.is_timed else self.bound
        if bound and self.bound and bound < self.bound:
            bound = min(self.cap_from(bound), self.bound)
        command = self._command(call, in_decimals(bound) if bound else None)
        for _ in range(self.retries):
            try:
                return self._attempt(command, call)
            except MachineError:
                raise
            except RunError:
                continue
        return self._attempt(command, call)

    def cap_from(self, wanted: float) -> float:
        scale = 10**self.bound_digits
        return max(math.ceil(round(wanted * scale, 9)), 1) / scale

    def code(self) -> dict[str, str]:
        with self.runner.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        arguments = [os.path.basename(self.template[0]), *self.template[1:]]
        return {"program": digest, "arguments": repr(arguments), "bound": repr(self.bound)}

    def command_line(self, configuration: Configuration) -> list[str]:
        seed: Any = "{seed}"
        call = Call(configuration, 1, "{instance}", 1, seed, None)
        return self._command(call, in_decimals(self.bound) if self.bound else None)

    def _command(self, call: Call, bound: str | None) -> list[str]:
        given = call.instance
        own = [given.instance, *given.words] if isinstance(given, InstanceWithWords) else [given]
        values = {
            "configurationID": [str(call.configuration_id)],
            "instanceID": [str(call.instance_id)],
            "seed": [str(call.seed)],
            "instance": [str(word) for word in own],
            "bound": [bound] if bound else [],
            "targetRunner": [str(self.runner)],
            "targetRunnerArgs": switches(self.parameters, call.configuration),
        }
        # No argument can hold a zero byte, so it marks where one value becomes several.
        filled = (_PLACEHOLDER.sub(lambda m: "\0".join(values[m[1]]), w) for w in self.template)
        return [
            part
            for word, text in zip(self.template, filled, strict=True)
            if text or not word
            for part in text.split("\0")
        ]

    def _attempt(self, command: list[str], call: Call) -> Reading:
        limit = self.timeout
        if limit is None and self.is_timed and self.bound:
            limit = max(_HANG_FACTOR * self.bound, _LEAST_HANG_SECONDS)
        with reused_run() as run:
            status = run.execute(
                command, shlex.join(command), None, folder=self.folder, seconds=limit
            )
            numbers = [] if status else _printed(run)
            if not 1 <= len(numbers) <= 2 or NA in numbers:
                run.check_machine(status)
                what = "must print only its cost, or its cost and its time"
                raise run.error(ending(status) if status else what)
            return self._reading(run, call, *numbers)

    def _reading(
        self, run: ProgramRun, call: Call, cost: float, time: float | None = None
    ) -> Reading:
        if time is not None and not 0 <= time < math.inf:
            raise run.error(f"printed a time of {time:g}")
        if math.isinf(cost):  # it rejects the configuration
            return Reading(math.inf, run.seconds if time is None else time)
        if time is None and self.must_report_time:
            raise run.error("must print its cost and its time, since maxTime is set")
        if time is None:
            return Reading(cost, cost if self.is_timed else run.seconds)
        if self.is_timed and self.bound and cost >= self.bound:  # its own penalty for a timeout
            return Reading(cost, max(time, self.bound))
        # The floor must not make a quick run look as if it had reached its cap.
        return Reading(cost, max(time, min(self.least_time, (call.cutoff or math.inf) / 2)))


def _printed(run: ProgramRun) -> list[Any]:
    """irace reads both streams, so the answer may be on either."""
    text = end_of(run.stdout).strip() or end_of(run.stderr)
    return [as_number(word) for word in text.split(maxsplit=2)]


def command_template(runner: Path, launcher: str, arguments: str) -> tuple[str, ...]:
    """Return the words of the whole command, with their placeholders."""
    for name in re.findall(r"\{\w+\}", arguments):
        if not _PLACEHOLDER.fullmatch(name):
            raise InputError(f"the runner's command line has an unknown {name}")
    for name in ("{instance}", "{targetRunnerArgs}"):
        if name not in arguments:
            raise InputError(f"the runner's command line needs {name}")
    if not runner.is_file():
        raise InputError(f"there is no target runner {runner}")
    if launcher:
        if not (found := shutil.which(launcher)):
            raise InputError(f"the launcher {launcher} is missing or not executable")
        named = [] if "{targetRunner}" in arguments else ["{targetRunner}"]
        return (found, *named, *words(arguments))
    if not os.access(runner, os.X_OK):
        raise InputError(f"{runner} is not executable; use chmod +x, or set targetRunnerLauncher")
    shell = ["/bin/sh"] if _is_bare_script(runner) else []
    return (*shell, "{targetRunner}", *words(arguments))


def _is_bare_script(runner: Path) -> bool:
    """irace starts it through a shell, which runs a text without #! by itself."""
    with contextlib.suppress(OSError), runner.open("rb") as file:
        start = file.read(256)
        return sys.platform != "win32" and not start.startswith(b"#!") and b"\0" not in start
    return False
