"""Study files: TOML with the same names as the flags of `structopt tune`."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pydantic

from structopt.errors import InputError, quoted, suggestion
from structopt.files import read_text
from structopt.problems.loading import is_file_name
from structopt.redaction import redact

MAX_BYTES = 2**20

# These keys name code. A study file may run its problem's, and no other.
_BUILT_IN_ONLY = ("sampler", "algorithm")


class StudyFile(pydantic.BaseModel):
    """The keys and their types. Their values are checked where flags and arguments are."""

    model_config = pydantic.ConfigDict(strict=True)

    problem: str | list[str] | None = None
    bounds: list[list[float]] | str | None = None
    optimum: float | None = None
    separate: bool | None = None
    algorithm: str | None = None
    sampler: str | None = None
    trials: int | float | None = None
    race: bool | None = None
    max_runs: int | float | None = None
    max_evaluations: int | float | None = None
    max_time: str | int | float | None = None
    runs: int | float | None = None
    budget: int | float | None = None
    objective: str | None = None
    fallback: str | None = None
    seed: int | list[int] | None = None
    restrict: dict[str, Any] | None = None
    start: str | list[str] | None = None
    validation_runs: int | float | None = None
    validate_on: str | list[str] | None = None
    baseline: str | None = None
    storage: str | None = None
    name: str | None = None
    workers: int | None = None
    ray: str | None = None


_EXPECTED = {
    "problem": 'a name in quotes, such as "bbob:f10:d5", or a list of them',
    "validate_on": 'a name in quotes, such as "bbob:f10:d5", or a list of them',
    "bounds": "a list of [low, high] pairs",
    "optimum": "a number",
    "baseline": 'a structure code in quotes, or "pycma"',
    "seed": "a whole number or a list of them",
    "restrict": 'a table, such as { restarts = "off" }',
    "start": 'a structure code in quotes, such as "00110000011", or a list of them',
}


def read_study_file(path: str | Path) -> dict[str, Any]:
    """Return the options that the file sets, with its paths relative to where it lies."""
    path = Path(path).expanduser()
    options = _checked(_parse(read_text(path, MAX_BYTES), path), path)
    for key in ("problem", "validate_on"):
        if key in options:
            names = [options[key]] if isinstance(options[key], str) else options[key]
            options[key] = [_anchor_problem(name, key, path) for name in names]
    if "storage" in options:
        options["storage"] = _anchor_storage(options["storage"], path.parent)
    return options


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply") from None
    except ValueError as error:
        where = re.search(r"line (\d+)", str(error))
        lines = text.split("\n")[: int(where[1]) if where else None]
        assigned = re.findall(r"^\s*([\w-]+)\s*=", "\n".join(lines), re.MULTILINE)
        key = f" in the value of {assigned[-1]}" if assigned and "alue" not in str(error) else ""
        hint = ""
        if re.search(r"[=\[,]\s*0\d|^\s*0\d", lines[-1]):
            hint = '; write a structure code in quotes, as "00110000011"'
        elif "\xa0" in lines[-1]:
            hint = "; replace its no-break space with a plain one"
        elif "\\" in lines[-1]:
            hint = "; write a path with / or in 'single quotes'"
        elif "Invalid value" in str(error):
            hint = '; write text in "straight quotes", and true and false in lower case'
        line = quoted(redact(lines[-1].strip()))
        raise InputError(f"{path} is not valid TOML{key} at {line}: {error}{hint}") from None


def _checked(table: Mapping[str, Any], path: Path) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for given, value in table.items():
        key = given.strip().lower().replace("-", "_")
        if key not in StudyFile.model_fields:
            nearest = suggestion(key, StudyFile.model_fields, always=True)
            raise InputError(f"{path}: unknown key {quoted(given)}{nearest}")
        if key in options:
            raise InputError(f"{path}: the key {key} is given twice")
        options[key] = value
    try:
        StudyFile(**options)
    except pydantic.ValidationError as error:
        key = str(error.errors()[0]["loc"][0])
        annotation = str(StudyFile.model_fields[key].annotation).split(" ")[0]
        plain = {"str": "text in quotes", "bool": "true or false"}.get(annotation, "a whole number")
        value = redact(quoted(options[key]))
        raise InputError(
            f"{path}: {key} must be {_EXPECTED.get(key, plain)}, not {value}"
        ) from None
    for key in _BUILT_IN_ONLY:
        if set(options.get(key, "")) & set(":."):
            raise InputError(
                f"{path}: {key} must be a built-in name here, since a study file runs no code but "
                f"its problem's; pass {quoted(options[key])} as --{key}"
            )
    return options


def _anchor_problem(name: str, key: str, path: Path) -> str:
    source, _, attribute = name.strip().rpartition(":")
    if name.strip().lower().startswith("bbob:") or not source:
        return name
    if not is_file_name(source):
        beside = path.parent / f"{source}.py"
        return f"{beside}:{attribute}" if beside.is_file() else name
    file = path.parent / Path(source.replace("\\", "/")).expanduser()
    if not file.is_file():
        raise InputError(f"{path}: {key} names the file {file}, which does not exist")
    return f"{file}:{attribute}"


def _anchor_storage(storage: str, folder: Path) -> str:
    scheme, separator, location = storage.strip().rpartition(":///")
    if "://" in location or (separator and not scheme.startswith("sqlite")):
        return storage
    return f"{scheme}{separator}{folder / Path(location).expanduser()}"
