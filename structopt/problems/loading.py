"""Importing a user's file or module, and taking one object from it."""

import ast
import contextlib
import hashlib
import importlib
import importlib.machinery
import importlib.util
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from structopt import notices
from structopt.errors import InputError, ResultWarning, quoted, suggestion
from structopt.files import current_folder, from_folder, read_text

_STAND_IN = """import pathlib, sys
from structopt.problems.loading import load_file
del sys.modules[__name__]
sys.argv = [{!a}]
sys.modules[__name__] = load_file(pathlib.Path(sys.argv[0]))
"""

import_folders: list[str] = []  # what was added to sys.path for users' code
_stand_ins: list[tempfile.TemporaryDirectory[str]] = []


def load_object(source: str, attribute: str, folder: str | None = None) -> Any:
    """Return `attribute` of the file or module `source`. Errors in its code pass through."""
    folder = folder or current_folder()
    with _without_our_arguments(source):
        if is_file_name(source):
            found: Any = load_file(Path(from_folder(folder, source)))
        else:
            found = _load_module(source, folder)
    for part in attribute.split("."):
        if not hasattr(found, part):
            public = [name for name in dir(found) if not name.startswith("_")]
            raise InputError(f"{source} has no {attribute!r}{suggestion(part, public)}")
        found = getattr(found, part)
    return found


def is_file_name(source: str) -> bool:
    return source.lower().endswith(".py")


@contextlib.contextmanager
def _without_our_arguments(source: str) -> Iterator[None]:
    ours, sys.argv = sys.argv, [source]
    try:
        yield
    except SystemExit as error:
        raise InputError(
            f"{source} called sys.exit({quoted(error.code)}) while it was imported, without "
            "arguments. Move what it does as a script, such as argparse's parse_args, under "
            '`if __name__ == "__main__":`'
        ) from None
    finally:
        sys.argv = ours


def load_file(path: Path) -> ModuleType:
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
        _leave_stand_in(name, path)
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            tree = ast.parse(_source(path), path)
            _warn_of_hidden_siblings(tree, path)
            exec(compile(tree, path, "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _leave_stand_in(name: str, path: Path) -> None:
    """A spawned process finds a function by its module's name, and gets sys.path to look in."""
    if importlib.machinery.PathFinder.find_spec(name) is not None:
        return  # this is such a process
    with contextlib.suppress(OSError):
        if not _stand_ins:
            _stand_ins.append(tempfile.TemporaryDirectory(prefix="structopt-imports-"))
        Path(_stand_ins[0].name, f"{name}.py").write_text(_STAND_IN.format(str(path)))
        _make_importable(_stand_ins[0].name)


def remove_stand_ins() -> None:
    """For a process that ends without running its exit handlers."""
    while _stand_ins:
        _stand_ins.pop().cleanup()


def _warn_of_hidden_siblings(tree: ast.Module, path: Path) -> None:
    """Python puts a script's folder first. We put it last, to keep our own imports whole."""
    imported = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imported |= {alias.name.partition(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            imported.add(node.module.partition(".")[0])
    for name in sorted(imported - {path.stem}):
        sibling = importlib.machinery.PathFinder.find_spec(name, [str(path.parent)])
        if sibling is None or sibling.origin is None:
            continue
        loaded = sys.modules.get(name)
        found = getattr(loaded, "__spec__", None) if loaded else importlib.util.find_spec(name)
        if found and os.path.realpath(found.origin or "") != os.path.realpath(sibling.origin):
            notices.warn(
                f"{path.name} imports {name}, and gets {found.origin} instead of "
                f"{sibling.origin}; give that file another name",
                ResultWarning,
            )


def _source(path: Path) -> str:
    """Python's own rules first; Windows editors also save UTF-16 and Windows-1252 undeclared."""
    with contextlib.suppress(SyntaxError, UnicodeDecodeError):
        if "\0" not in (source := importlib.util.decode_source(path.read_bytes())):
            return source
    return read_text(path, path.stat().st_size)


def _load_module(name: str, folder: str) -> ModuleType:
    if not all(part.isidentifier() for part in name.split(".")):
        raise InputError(f"{quoted(name)} is neither a .py file nor the name of a module")
    _make_importable(folder)
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):
            raise
        raise InputError(f"there is no module {name!r}{suggestion(name, ['bbob'])}") from None


def _make_importable(folder: str) -> None:
    if folder not in sys.path:
        sys.path.append(folder)
    if folder not in import_folders:
        import_folders.append(folder)
