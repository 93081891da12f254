"""Values that every import makes anew, such as a temporary folder, and that a worker keeps.

A second import would show them too, but would repeat whatever else the module does. So the
module's source must make the value from something that varies, and the two must look the part.
"""

import ast
import contextlib
import datetime
import functools
import os
import re
import sys
import uuid
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import psutil

from structopt import notices
from structopt.calling.reach import codes_in

_VARYING = re.compile(
    r"mk[ds]?temp|\w*Temporary(File|Directory)|getpid|current_process|uuid[14]|token_\w+|urandom"
    r"|time(_ns)?|strftime|(utc)?now|random|choices|randint|getrandbits"
)
_SERIAL = re.compile(r"[\da-f]{8}-[-\da-f]{27}|[\da-f]{6,}|\d\d([-:_])\d\d\1\d\d|(?<=#\.)\d+")
_DEEPEST = 8


@functools.cache
def varying_names(module: str) -> frozenset[str]:
    """Return the globals that come from such a source, also by way of other globals."""
    return frozenset(_varying_in(module, {module}))


def _varying_in(module: str, seen: set[str]) -> set[str]:
    try:
        file = Path(str(sys.modules[module].__file__))
        tree = ast.parse(file.read_bytes())
    except (AttributeError, KeyError, OSError, SyntaxError, ValueError):
        return set()
    found, statements = set[str](), list[tuple[set[str], set[str]]]()
    for statement in tree.body:
        used, made = set[str](), {getattr(statement, "name", "")} - {""}
        is_definition = bool(made)
        for node in ast.walk(statement):
            if isinstance(node, ast.alias):
                if node.asname:
                    statements.append(({node.name}, {node.asname}))
            elif isinstance(node, ast.Global):
                made.update(node.names)
            elif isinstance(node, ast.Name | ast.Attribute):
                used.add(node.id if isinstance(node, ast.Name) else node.attr)
            if not is_definition and isinstance(getattr(node, "ctx", None), ast.Store):
                made.update(n.id for n in ast.walk(node) if isinstance(n, ast.Name))
        statements.append((used, made))
    for name, other in list(sys.modules.items()):  # its neighbours, which it may import from
        path = vars(other).get("__file__") if isinstance(other, ModuleType) else None
        is_near = isinstance(path, str) and path.startswith(f"{file.parent}{os.sep}")
        if is_near and name not in seen and name.rpartition(".")[2] in _imported(tree):
            seen.add(name)
            found |= _varying_in(name, seen)
    size = -1
    while size != len(found):
        size = len(found)
        for used, made in statements:
            if used & found or any(map(_VARYING.fullmatch, used)):
                found |= made
    return found


@functools.lru_cache(8)
def _imported(tree: ast.Module) -> set[str]:
    nodes = [node for node in ast.walk(tree) if isinstance(node, ast.alias | ast.ImportFrom)]
    names = [node.name if isinstance(node, ast.alias) else node.module or "" for node in nodes]
    return {word for name in names for word in name.split(".")}


def shared_paths(functions: list[FunctionType]) -> list[str]:
    """Name the temporary paths that go along with these functions, which no worker imports."""
    temporary = re.compile(rf"(?<!\d){os.getpid()}(?!\d)|te?mp", re.IGNORECASE)
    return sorted(
        {
            name
            for function in functions
            for code in codes_in(function.__code__)
            for name in code.co_names
            if isinstance(value := function.__globals__.get(name), str | os.PathLike)
            and temporary.search(str(value))
            and name in varying_names(function.__module__)
        }
    )


def merged(name: str, theirs: Any, ours: Any, caller: int, depth: int = 0) -> Any:
    """Return the caller's value, with this process's own wherever only chance parts the two."""
    if type(theirs) is not type(ours) or theirs is ours or depth > _DEEPEST:
        return theirs
    if isinstance(ours, str | os.PathLike | int | float | uuid.UUID | datetime.datetime):
        return ours if _is_own(name, theirs, ours, caller) else theirs
    inner = functools.partial(merged, name, caller=caller, depth=depth + 1)
    if isinstance(ours, dict):
        theirs.update({key: inner(theirs[key], ours[key]) for key in theirs.keys() & ours.keys()})
    elif type(ours) in (list, tuple) or (isinstance(ours, tuple) and hasattr(ours, "_make")):
        items = [*map(inner, theirs, ours), *theirs[len(ours) :]]
        return getattr(ours, "_make", type(ours))(items)
    elif type(ours).__module__ == "tempfile":  # it removes its folder once it is dropped
        return ours if inner(theirs.name, ours.name) is ours.name else theirs
    elif isinstance(getattr(ours, "__dict__", None), dict) and not isinstance(ours, ModuleType):
        inner(vars(theirs), vars(ours))
    return theirs


def _is_own(name: str, theirs: Any, ours: Any, caller: int) -> bool:
    if theirs == ours:
        return False
    other = re.sub(rf"(?<!\d){caller}(?!\d)", str(os.getpid()), str(theirs))
    if other == str(ours):
        return True
    if isinstance(ours, int | float):  # the clock's
        now = psutil.Process().create_time()
        return any(all(0.99 < v / now / k < 1.01 for v in (theirs, ours)) for k in (1, 1e3, 1e9))
    if re.sub(r"\w", "x", other) != re.sub(r"\w", "x", str(ours)):
        return False
    is_own = _SERIAL.sub("#", other) == _SERIAL.sub("#", str(ours)) or _is_new(other, str(ours))
    notices.tell(
        f"Each import seems to make its own {name}, so a worker keeps {ours}. If you have set "
        f"{theirs} since the import, or put files there, pass it in `args` instead."
        if is_own
        else f"A worker takes your {theirs} for {name}, in place of its own {ours}. If each "
        "process needs its own, make it inside the function."
    )
    return is_own


def _is_new(theirs: str, ours: str) -> bool:
    """Whether the paths part only at something that has been made since this process began."""
    parts, others = Path(ours).parts, Path(theirs).parts
    apart = [k for k, (one, other) in enumerate(zip(parts, others, strict=False)) if one != other]
    with contextlib.suppress(OSError, ValueError):
        if len(apart) == 1 and sum(map(str.__ne__, theirs, ours)) > 3:
            made = Path(*parts[: apart[0] + 1]).stat().st_ctime
            return bool(made > psutil.Process().create_time() - 1)  # that is known to a second
    return False
