"""Importing a user's file or module, and taking one object from it."""

import contextlib
import hashlib
import importlib
import importlib.machinery
import importlib.util
import os
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from structopt.errors import InputError, quoted, suggestion
from structopt.files import read_text


def load_object(source: str, attribute: str) -> Any:
    """Return `attribute` of the file or module `source`. Errors in its code pass through."""
    found: Any = _load_file(Path(source)) if is_file_name(source) else _load_module(source)
    for part in attribute.split("."):
        if not hasattr(found, part):
            public = [name for name in dir(found) if not name.startswith("_")]
            raise InputError(f"{source} has no {attribute!r}{suggestion(part, public)}")
        found = getattr(found, part)
    return found


def is_file_name(source: str) -> bool:
    return source.lower().endswith(".py")


def _load_file(path: Path) -> ModuleType:
    path = path.expanduser()
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    path = path.resolve()
    # A name of our own, so that a file called random.py does not replace the real module.
    version = hashlib.sha256(bytes(path) + path.read_bytes()).hexdigest()[:12]
    name = f"structopt_user_{version}"
    if name not in sys.modules:
        loader = importlib.machinery.SourceFileLoader(name, str(path))
        spec: Any = importlib.util.spec_from_file_location(name, path, loader=loader)
        _make_importable(str(path.parent))
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            exec(compile(_source(path), path, "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _source(path: Path) -> str:
    """Python's own rules first; Windows editors also save UTF-16 and Windows-1252 undeclared."""
    with contextlib.suppress(SyntaxError, UnicodeDecodeError):
        if "\0" not in (source := importlib.util.decode_source(path.read_bytes())):
            return source
    return read_text(path, path.stat().st_size)


def _load_module(name: str) -> ModuleType:
    if not all(part.isidentifier() for part in name.split(".")):
        raise InputError(f"{quoted(name)} is neither a .py file nor the name of a module")
    _make_importable(os.getcwd())
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):
            raise
        raise InputError(f"there is no module {name!r}{suggestion(name, ['bbob'])}") from None


def _make_importable(folder: str) -> None:
    if folder not in sys.path:
        sys.path.append(folder)
