"""A scenario's study file: TOML with the arguments of `Scenario` and the options of `configure`."""

import contextlib
import os
from pathlib import Path
from typing import Any

from pydantic import JsonValue

from structopt import notices
from structopt.algorithms.space import Choice, Number, Parameter
from structopt.calling.command import Command
from structopt.errors import InputError, quoted
from structopt.options import kinds
from structopt.options.declared import SCENARIO_OPTIONS
from structopt.options.option import Kind
from structopt.problems.loading import load_object
from structopt.scenarios.instance_files import existing
from structopt.scenarios.lines import errors_at
from structopt.scenarios.scenario import Scenario
from structopt.tuning.study_file import anchor_code, anchor_storage, checked_table, read_keys


def _key(allowed: Any, wording: str) -> Kind[Any]:
    return Kind("", str, allowed, wording)


_Table = dict[str, JsonValue]
_TEXT = kinds.text("")
_WORDS = list[str | int | float]
_INSTANCES = _key(str | list[JsonValue], "a folder or a file in quotes, or a list of instances")
_DESCRIPTION = {
    "scenario": kinds.text("", 'a file in quotes, such as "scenario.txt" or "my.py:name"'),
    "target": _key(
        str | _WORDS | _Table, 'a name such as "my.py:run", a list of arguments, or a table'
    ),
    "space": _key(str | _Table, "a file in quotes, or a table of parameters"),
    "default": _key(_Table, "a table of values"),
    "forbidden": _key(str | _Table | list[str | _Table], "an expression, a table or a list"),
    "train": _INSTANCES,
    "test": _INSTANCES,
    "cutoff": kinds.DURATION,
    "cost": _TEXT,
    "penalty": kinds.NUMBER,
    "deterministic": kinds.SWITCH,
    "start": _key(_Table | list[_Table], "a table of values, or a list of them"),
}
_COMMAND = {
    "arguments": _key(_WORDS, "a list of the program and its arguments"),
    "template": _TEXT,
    "files": kinds.texts("", "a path in quotes"),
    "output": _TEXT,
    "pattern": _TEXT,
    "exit_codes": _key(int | list[int], "a list of whole numbers"),
}
_PARAMETER = {"when": _key(str | _Table, "an expression in quotes, or a table"), "switch": _TEXT}
_NUMBER = _PARAMETER | {
    "low": kinds.NUMBER,
    "high": kinds.NUMBER,
    "log": kinds.SWITCH,
    "digits": _key(int, "a whole number"),
}
_CHOICE = _PARAMETER | {"options": _key(list[JsonValue], "a list"), "ordered": kinds.SWITCH}
_KINDS = _DESCRIPTION | {name: option.kind for name, option in SCENARIO_OPTIONS.items()}


class ScenarioFile:
    """Making one runs none of the user's code.

    Attributes:
        described: The keys that make the scenario. Its paths are absolute, but for those of a
            program, which start from `folder`.
        options: Those of `configure`, with the storage.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = path = Path(path).expanduser()
        keys = read_keys(path, _KINDS)
        self.folder = path.parent.resolve()
        self.options = {key: value for key, value in keys.items() if key in SCENARIO_OPTIONS}
        storage = self.options.get("storage", path.with_suffix(".journal").name)
        self.options["storage"] = anchor_storage(storage, path.parent)
        described = {key: value for key, value in keys.items() if key in _DESCRIPTION}
        self._check_is_whole(described)
        self.described = {key: self._anchored(key, value) for key, value in described.items()}

    def scenario(self) -> Scenario:
        """For a file without the key `scenario`."""
        given = dict(self.described)
        if isinstance(given["space"], dict):
            given["space"] = {n: self._parameter(n, each) for n, each in given["space"].items()}
        if isinstance(target := given.pop("target"), str):
            source, _, attribute = target.rpartition(":")
            target = load_object(source, attribute, str(self.folder))
        with errors_at(str(self._path)), contextlib.chdir(self.folder):
            return Scenario(Command(**target) if isinstance(target, dict) else target, **given)

    def _check_is_whole(self, described: dict[str, Any]) -> None:
        if "scenario" in described:
            if others := [key for key in described if key != "scenario"]:
                raise InputError(
                    f"{self._path}: scenario stands for all of the scenario, so set "
                    f"{', '.join(others)} in {described['scenario']} and not here"
                )
        elif missing := [key for key in ("target", "space") if key not in described]:
            raise InputError(
                f'{self._path} needs the key {missing[0]}, or else scenario = "scenario.txt"'
            )

    def _anchored(self, key: str, value: Any) -> Any:
        if key == "target":
            return self._code(key, value) if isinstance(value, str) else self._command(value)
        if key == "scenario":
            if value.lower().endswith(".toml"):
                raise InputError(f"{self._path}: scenario cannot name another study file")
            is_code = ":" in value and not os.path.exists(self._file(value))
            return self._code(key, value) if is_code else self._file(value)
        if key in ("space", "train", "test") and isinstance(value, str):
            if not value.strip():
                raise InputError(f"{self._path}: {key} is empty")
            return self._file(value)
        return self._instances(key, value) if key in ("train", "test") else value

    def _file(self, name: str) -> str:
        path = os.path.join(self.folder, os.path.expanduser(name))
        # It may have been written on Windows.
        return os.path.abspath(path if os.path.exists(path) else path.replace("\\", "/"))

    def _code(self, key: str, name: str) -> str:
        source, _, attribute = name.strip().rpartition(":")
        if not source or not all(part.isidentifier() for part in attribute.split(".")):
            program = ', or be a list such as ["./solver", "{instance}", "{switches}"]'
            raise InputError(
                f'{self._path}: {key} must name an object, as in "my.py:run"'
                f"{program * (key == 'target')}, not {quoted(name)}"
            )
        return anchor_code(name.strip(), key, self.folder / self._path.name)

    def _command(self, given: Any) -> dict[str, Any]:
        table = {"arguments": given} if isinstance(given, list) else given
        table = checked_table(table, _COMMAND, f"{self._path}, in target")
        if "arguments" not in table:
            raise InputError(f"{self._path}: target needs arguments: the program and its own")
        return table

    def _instances(self, key: str, given: list[Any]) -> list[Any]:
        files = [isinstance(each, str) and existing(each, self.folder) for each in given]
        missing = [each for each, file in zip(given, files, strict=True) if file is None]
        # An instance may be any text, but among files it is more likely a typo.
        if missing and (any(files) or "/" in missing[0]):
            notices.tell(
                f"{self._path}: {quoted(missing[0])} in {key} is not a file. "
                "The target gets the text."
            )
        return [file or each for each, file in zip(given, files, strict=True)]

    def _parameter(self, name: str, given: Any) -> Parameter:
        where = f"{self._path}, in the parameter {quoted(name)}"
        if not isinstance(given, dict):
            # Two numbers in a list might be either.
            strayed = f"; the key {name} belongs above [space]" * (name.lower() in _KINDS)
            raise InputError(
                f"{where}: write {{ low = 0.0, high = 1.0 }} or {{ options = [...] }}, "
                f"not {quoted(given)}{strayed}"
            )
        table = checked_table(given, _NUMBER | _CHOICE, where)
        kind, keys = (Choice, _CHOICE) if "options" in table else (Number, _NUMBER)
        if kind is Number and not {"low", "high"} <= table.keys():
            raise InputError(f"{where}: give low and high, or options")
        if misplaced := [key for key in table if key not in keys]:
            own = "options" if kind is Choice else "low and high"
            raise InputError(f"{where}: {misplaced[0]} does not go with {own}")
        return kind(**table)
