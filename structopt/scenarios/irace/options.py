"""The options of irace's scenario file: which we honour, pass over or refuse, and their types."""

import difflib
import os
from pathlib import Path
from typing import Any

from structopt import notices
from structopt.algorithms.r_values import NA, as_number, as_truth
from structopt.errors import InputError, quoted, whole_number
from structopt.scenarios.irace.r_source import assignments
from structopt.scenarios.lines import errors_at

HONOURED = (
    *("parameterFile", "forbiddenFile", "configurationsFile", "digits"),
    *("trainInstancesDir", "trainInstancesFile", "instances"),
    *("testInstancesDir", "testInstancesFile", "testInstances"),
    *("targetRunner", "targetRunnerLauncher", "targetRunnerLauncherArgs", "targetCmdline"),
    *("targetRunnerRetries", "targetRunnerTimeout", "execDir", "deterministic"),
    *("maxExperiments", "minExperiments", "maxTime", "minMeasurableTime", "seed", "parallel"),
    *("capping", "boundMax", "boundDigits", "boundPar"),
)
# They steer irace's own search, or its output.
WITHOUT_EFFECT = (
    *("scenarioFile", "logFile", "recoveryFile", "quiet", "debugLevel", "mpi", "loadBalancing"),
    *("sampleInstances", "blockSize", "testNbElites", "testIterationElites", "postselection"),
    *("testType", "firstTest", "eachTest", "confidence", "budgetEstimation", "targetRunnerData"),
    *("softRestart", "softRestartThreshold", "elitist", "elitistNewInstances", "elitistLimit"),
    *("cappingType", "cappingAfterFirstTest", "boundType", "boundAsTimeout"),
    *("nbIterations", "nbExperimentsPerIteration", "minNbSurvival", "nbConfigurations", "mu"),
)
# To pass over these would give wrong results. Each has what to do instead.
REFUSED = {
    "targetEvaluator": "let the runner print the cost itself",
    "targetRunnerParallel": "set parallel, or run on a Ray cluster",
    "batchmode": "let the runner wait for its job and print the cost, or run on a Ray cluster",
    "repairConfiguration": "repair it in the runner, or forbid what is invalid",
    "aclib": "call the wrapper from a runner that prints the cost",
    "parameters": "put them in a parameterFile",
    "initConfigurations": "put them in a configurationsFile",
    "forbiddenExps": "put them under [forbidden] in the parameterFile",
}


class IraceOptions:
    """Each method returns None for an option that is not set, or is "", NA or NULL."""

    def __init__(self, path: Path) -> None:
        self.folder = Path(os.path.abspath(path)).parent
        self._path, self._set = path, assignments(path)
        known = {name.lower(): name for name in (*HONOURED, *WITHOUT_EFFECT, *REFUSED)}
        for name, (where, value) in self._set.items():
            if name in REFUSED and value not in (None, NA, "", 0, "0"):
                raise InputError(f"{where}: {name} is not supported; {REFUSED[name]}")
            if known.get(name.lower()) != name and not name.startswith("."):
                nearest = difflib.get_close_matches(name.lower()[:100], known, 1)
                hint = f" (did you mean {known[nearest[0]]!r}?)" if nearest else ""
                raise InputError(f"{where}: irace has no option {name!r}{hint}")

    def __contains__(self, name: str) -> bool:
        return name in self._set

    def tell_those_without_effect(self, *others: str) -> None:
        if names := [name for name in self._set if name in (*WITHOUT_EFFECT, *others)]:
            notices.tell(f"These options of {self._path} have no effect here: {', '.join(names)}.")

    def where(self, name: str) -> str:
        return self._set[name].where if name in self._set else str(self._path)

    def value(self, name: str) -> Any:
        value = self._set[name].value if name in self._set else None
        if isinstance(value, InputError):
            raise InputError(f"{self.where(name)}: cannot use {name}: {value}")
        if isinstance(value, list) and len(value) == 1:
            value = value[0]
        return None if value in (NA, "", []) else value

    def text(self, name: str) -> str | None:
        value = self.value(name)
        if value is not None and not (isinstance(value, str) and "\0" not in value):
            raise self._error(name, "a text in quotes")
        return value

    def path(self, name: str) -> Path | None:
        """It is relative to the scenario file."""
        if (text := self.text(name)) is None:
            return None
        path = self.folder / os.path.expanduser(text)
        if not os.path.exists(path):  # it may have been written on Windows
            path = self.folder / os.path.expanduser(text.replace("\\", "/"))
        return Path(os.path.abspath(path))

    def number(self, name: str) -> float | None:
        if (value := self.value(name)) is None:
            return None
        if (number := as_number(value)) is NA or not 0 <= number < float("inf"):
            raise self._error(name, "a number from 0 on")
        return number

    def whole(self, name: str, lowest: int = 0, highest: int = 2**31 - 1) -> int | None:
        if (number := self.number(name)) is None:
            return None
        with errors_at(self.where(name)):
            return whole_number(name, number, lowest, highest)

    def truth(self, name: str) -> bool | None:
        if (value := self.value(name)) is None:
            return None
        if as_truth(value) is NA or as_number(value) not in (NA, 0, 1):
            raise self._error(name, "0 or 1")
        return as_truth(value)

    def _error(self, name: str, wanted: str) -> InputError:
        value = quoted(self.value(name))
        return InputError(f"{self.where(name)}: {name} must be {wanted}, not {value}")
