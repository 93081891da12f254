"""Study files: TOML with the same names as the flags of `structopt tune`.

A scenario's is read in `configuring/study_file.py`, with the same checks.
"""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pydantic

from structopt.errors import InputError, quoted
from structopt.files import read_text
from structopt.options import hints, kinds
from structopt.options.declared import OPTIONS
from structopt.options.option import Kind
from structopt.problems.loading import is_file_name
from structopt.redaction import redact
from structopt.tuning.prior import is_atlas

MAX_BYTES = 2**20

_KINDS = {"problem": kinds.PROBLEMS} | {name: option.kind for name, option in OPTIONS.items()}


def read_study_file(path: str | Path) -> dict[str, Any]:
    """Return the options that the file sets, with its paths relative to where it lies."""
    path = Path(path).expanduser()
    options = read_keys(path, _KINDS)
    for key, value in options.items():
        if _KINDS[key] in (kinds.PROBLEMS, kinds.FUNCTIONS):
            names = [value] if isinstance(value, str) else value
            options[key] = [anchor_code(name, key, path) for name in names]
        elif key == "algorithm":
            options[key] = anchor_code(value, key, path)
        elif _KINDS[key] is kinds.STORAGE:
            options[key] = anchor_storage(value, path.parent)
        elif _KINDS[key] is kinds.PRIORS:
            names = [value] if isinstance(value, str) else value
            options[key] = [_anchor_prior(name, path.parent) for name in names]
    return options


def read_keys(path: Path, known: Mapping[str, Kind[Any]]) -> dict[str, Any]:
    """Return what the file sets, as it is written there."""
    options = checked_table(_parse(read_text(path, MAX_BYTES), path), known, str(path))
    for key, option in OPTIONS.items():
        if option.names_code and set(options.get(key, "")) & set(":."):
            raise InputError(
                f"{path}: {key} must be a built-in name here, since a study file runs no code but "
                f"what it tunes; pass {quoted(options[key])} as --{key}"
            )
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


def checked_table(
    table: Mapping[str, Any], known: Mapping[str, Kind[Any]], where: str
) -> dict[str, Any]:
    """Check keys and types alone. The values are checked later, with flags and arguments."""
    options: dict[str, Any] = {}
    for given, value in table.items():
        key = given.strip().lower().replace("-", "_")
        if key not in known:
            nearest = hints.hint(key, known, likeness=0)
            raise InputError(f"{where}: unknown key {quoted(given)}{nearest}")
        if key in options:
            raise InputError(f"{where}: the key {key} is given twice")
        options[key] = value
    for key, value in options.items():
        try:
            pydantic.TypeAdapter(known[key].key_type).validate_python(value, strict=True)
        except pydantic.ValidationError:
            wanted, shown = known[key].key_wording, redact(quoted(value))
            raise InputError(f"{where}: {key} must be {wanted}, not {shown}") from None
    return options


def anchor_code(name: str, key: str, path: Path) -> str:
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


def _anchor_prior(prior: str, folder: Path) -> str:
    if is_atlas(prior):
        return prior
    place, mark, study = prior.partition("#")  # a study's name is no path
    return anchor_storage(place, folder) + mark + study


def anchor_storage(storage: str, folder: Path) -> str:
    scheme, separator, location = storage.strip().rpartition(":///")
    if "://" in location or (separator and not scheme.startswith("sqlite")):
        return storage
    return f"{scheme}{separator}{folder / Path(location).expanduser()}"
