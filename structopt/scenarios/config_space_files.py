"""ConfigSpace's JSON, YAML and PCS files. It reads them; we refuse what it would pass over."""

import contextlib
import importlib
import json
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from structopt.errors import InputError, quoted, suggestion
from structopt.scenarios.config_space import from_config_space
from structopt.scenarios.described_space import DescribedSpace
from structopt.scenarios.lines import content_lines, errors_at, place

_LISTS = ("hyperparameters", "conditions", "forbiddens")
_KEYS = (*_LISTS, "name", "meta", "python_module_version", "format_version", "json_format_version")
_NUMBERS = ("lower", "upper", "mu", "sigma", "alpha", "beta", "default_value", "default")
_NEW_PCS = re.compile(r"\S+\s+(real|integer|categorical|ordinal)\s*[\[{]")
_PCS_HEADING = re.compile(r"(conditionals?|conditions|forbidden)\s*:", re.IGNORECASE)
_PCS_FORMS = ("cont_param", "cat_param", "ord_param", "condition", "forbidden_clause")


def read_serialized(path: Path, text: str, language: str) -> DescribedSpace:
    library = _imported("ConfigSpace", path)
    data = _from_json(path, text) if language == "JSON" else _from_yaml(path, text)
    with _refusals(str(path)):
        if not isinstance(data, dict):
            raise InputError("a ConfigurationSpace has a list under 'hyperparameters'")
        for key in data:
            if key not in _KEYS:
                raise InputError(f"unknown key {quoted(key)}{suggestion(key, _KEYS)}")
        for key in _LISTS:
            data[key] = data.get(key) or []
            if not isinstance(data[key], list) or not all(isinstance(e, dict) for e in data[key]):
                raise InputError(f"{key!r} must be a list of mappings")
        for entry in data["hyperparameters"]:
            _check_types(entry)
        names = [entry["name"] for entry in data["hyperparameters"]]
        return _in_order(library.ConfigurationSpace.from_serialized_dict(data), names)


def read_pcs(path: Path, text: str) -> DescribedSpace:
    lines = [
        (number, line.replace('"', "").replace("'", ""))
        for number, line in content_lines(text)
        if not _PCS_HEADING.fullmatch(line)
    ]
    is_new = any(_NEW_PCS.match(line) for _, line in lines)
    reader = _imported(f"ConfigSpace.read_and_write.{'pcs_new' if is_new else 'pcs'}", path)
    forms = [getattr(reader, f"pp_{form}") for form in _PCS_FORMS if hasattr(reader, f"pp_{form}")]
    declared: list[str] = []
    names: list[str] = []
    for number, line in lines:
        with _refusals(place(path, number)):
            if not any(form.matches(line) for form in forms):  # it would skip all or part of it
                raise InputError(f"{quoted(line)} is no parameter, condition or forbidden clause")
            if "|" not in line and not line.startswith("{"):
                (name,) = reader.read([line])
                if name in names:
                    raise InputError(f"{name} is declared twice")
                names.append(name)
                declared.append(line)
    try:
        with _refusals(str(path)):
            return _in_order(reader.read([line for _, line in lines]), names)
    except InputError:
        for number, line in lines:  # only now, as it is slow: which line is to blame?
            if line not in declared:
                with _refusals(place(path, number)):
                    reader.read([*declared, line])
        raise


def _imported(module: str, path: Path) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):
            return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"reading {path} needs {module.partition('.')[0]}, from structopt's extra `configspace`"
        ) from None


@contextlib.contextmanager
def _refusals(where: str) -> Iterator[None]:
    """ConfigSpace answers a bad file with any kind of exception, often of several lines."""
    with errors_at(where), warnings.catch_warnings(action="ignore"):
        try:
            yield
        except InputError:
            raise
        except KeyError as error:
            raise InputError(f"{quoted(error.args[0])} is missing or unknown") from None
        except Exception as error:
            said = " ".join(str(error).split())[:300] or type(error).__name__
            raise InputError(f"ConfigSpace refuses it: {said}") from None


def _from_json(path: Path, text: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        _refuse_repeats([key for key, _ in pairs], str(path))
        return dict(pairs)

    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"{place(path, error.lineno)}: it is not JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{path} is too deeply nested") from None


def _from_yaml(path: Path, text: str) -> Any:
    yaml = _imported("yaml", path)

    class Loader(yaml.SafeLoader):  # type: ignore[name-defined]
        def construct_mapping(self, node: Any, deep: bool = False) -> Any:
            keys = [str(key.value) for key, _ in node.value]
            _refuse_repeats(keys, place(path, node.start_mark.line + 1))
            return super().construct_mapping(node, deep)

    # ConfigSpace writes some lists with this tag.
    Loader.add_constructor("tag:yaml.org,2002:python/tuple", Loader.construct_yaml_seq)
    try:
        return yaml.load(text, Loader)
    except yaml.YAMLError as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", error)
        where = place(path, mark and mark.line + 1)
        raise InputError(f"{where}: it is not YAML: {' '.join(str(problem).split())}") from None
    except RecursionError:
        raise InputError(f"{path} is too deeply nested") from None


def _refuse_repeats(keys: list[str], where: str) -> None:
    seen = set()
    for key in keys:
        if key in seen:
            raise InputError(f"{where}: the key {quoted(key)} is given twice")
        seen.add(key)


def _check_types(entry: dict[str, Any]) -> None:
    """YAML takes 1e-5 for a text, and ConfigSpace takes the text "false" for true."""
    name = entry.get("name")
    if not isinstance(entry.get("log", False), int | None):
        raise InputError(f"log of {name} must be true or false, not {quoted(entry['log'])}")
    for key in ("choices", "sequence"):
        if not isinstance(entry.get(key, []), list):
            raise InputError(f"{key} of {name} must be a list, not {quoted(entry[key])}")
    for key in _NUMBERS if "lower" in entry else ():
        if isinstance(entry.get(key), str):
            try:
                entry[key] = float(entry[key])
            except ValueError:
                raise InputError(
                    f"{key} of {name} must be a number, not {quoted(entry[key])}"
                ) from None


def _in_order(space: Any, names: list[str]) -> DescribedSpace:
    """ConfigSpace sorts its parameters."""
    if not names:
        raise InputError("it has no parameters")
    described = from_config_space(space)
    return described._replace(parameters={name: described.parameters[name] for name in names})
