"""Digests of a user's code and of all that it refers to, the same in every process.

Each part has a path, such as "function > helper > WEIGHTS", so that a change can be named, and so
that a part which changes by itself, like a call counter, can be left out.
"""

import argparse
import collections
import contextlib
import dis
import enum
import functools
import hashlib
import numbers
import os
import re
import sys
import time
from collections.abc import Collection, Container, Iterable, Iterator, Mapping
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from structopt.calling.command import Command
from structopt.calling.state import is_users_file

STEP = " > "
BYTECODE = STEP + "(code)"

_MOST_APART = 50  # entries of one container; more share a digest
_MOST_PARTS = 1000
_DEEPEST = 60
_DAY = 86_400
_TEMPORARY = re.compile(r"(?<=[/\\]tmp)[a-z0-9_]{8}\b")  # what `tempfile` draws at random
_PLAIN = (type(None), bool, int, float, complex, bytes, range, slice)


def code_parts(item: Any, name: str, skipped: Container[str] = ()) -> dict[str, str]:
    walk = _Walk(skipped)
    walk.visit(name, item)
    return {path: digest.hexdigest()[:12] for path, digest in walk.parts.items()}


class _Walk:
    def __init__(self, skipped: Container[str] = ()) -> None:
        self.parts: dict[str, Any] = collections.defaultdict(hashlib.sha256)
        self._skipped = skipped
        self._seen: dict[Any, tuple[str, Any]] = {}  # keeps each alive, so that no id comes twice
        self._depth = 0
        self._is_folding = False  # whether entries go into their container's digest
        self._names: tuple[str, ...] = ()  # those that the function at hand uses
        self._folder = ""  # of its file

    def visit(self, path: str, item: Any) -> None:
        if path in self._skipped:
            return
        self._note(path, type(item).__name__)
        self._depth += 1
        # What will not be looked into, such as a proxy, is known by its type.
        with contextlib.suppress(Exception):
            if self._depth <= _DEEPEST:
                self._look_into(path, item)
        self._depth -= 1

    def _note(self, path: str, content: Any) -> None:
        self.parts[path].update(ascii(content).encode())

    def _entries(self, path: str, entries: Iterable[tuple[Any, Any]]) -> None:
        listed, was_folding = list(entries), self._is_folding
        self._is_folding |= len(listed) > _MOST_APART or len(self.parts) > _MOST_PARTS
        try:
            for name, item in listed:
                if self._is_folding:
                    self._note(path, name)
                self.visit(path if self._is_folding else f"{path}{STEP}{name}", item)
        finally:
            self._is_folding = was_folding

    def _look_into(self, path: str, item: Any) -> None:
        if isinstance(item, enum.Enum):
            self._entries(path, [("name", item.name), ("value", item.value)])
        elif isinstance(item, np.generic):
            self._note(path, str(item))
        elif isinstance(item, float) and 0 <= time.time() - item < _DAY:
            self._note(path, "a start time")
        elif isinstance(item, (*_PLAIN, numbers.Number)):
            self._note(path, item)
        elif isinstance(item, str | PurePath):  # a project may move, as it does to a cluster
            self._note(path, _TEMPORARY.sub("", str(item).removeprefix(self._folder)))
        elif isinstance(item, set | frozenset):
            self._note(path, sorted(map(_key, list(item))))
        elif isinstance(item, tuple):
            self._sequence(path, item)
        elif (key := (id(item), isinstance(item, ModuleType) and self._names)) in self._seen:
            self._note(path, self._seen[key][0])
        else:
            self._seen[key] = path, item
            self._object(path, item)

    def _sequence(self, path: str, items: Collection[Any]) -> None:
        listed = list(items)
        if all(type(item) in _PLAIN for item in listed):
            self._note(path, listed)
        else:
            self._note(path, len(listed))
            self._entries(path, enumerate(listed))

    def _object(self, path: str, item: Any) -> None:
        if isinstance(item, FunctionType):
            self._function(path, item)
        elif isinstance(item, MethodType):
            self._entries(path, [("method", item.__func__), ("self", item.__self__)])
        elif isinstance(item, functools.partial | functools.partialmethod):
            self._entries(path, [(k, getattr(item, k)) for k in ("func", "args", "keywords")])
        elif isinstance(item, staticmethod | classmethod):
            self.visit(path, item.__func__)
        elif isinstance(item, property | functools.cached_property):
            self.visit(path, item.fget if isinstance(item, property) else item.func)
        elif isinstance(item, ModuleType):
            self._module(path, item)
        elif isinstance(item, type):
            self._class(path, item)
        elif isinstance(item, np.ndarray):
            self._array(path, item)
        elif type(item) is Command:
            self._entries(path, item.identity().items())
        else:
            self._instance(path, item)

    def _function(self, path: str, function: FunctionType) -> None:
        code = function.__code__
        self._note(path if self._is_folding else path + BYTECODE, _instructions(code))
        referred = {"(defaults)": function.__defaults__, "(keywords)": function.__kwdefaults__}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # not assigned yet
                referred[name] = cell.cell_contents
        outer = self._names, self._folder
        if is_users_file(code.co_filename):
            self._names = tuple(sorted({n for each in _nested(code) for n in each.co_names}))
            self._folder = os.path.dirname(code.co_filename)
            referred |= _globals_and_imports(function)
            referred |= {f".{k}": v for k, v in vars(function).items() if k != "__signature__"}
        try:
            for entry in referred.items():
                self._entries(path, [entry])
        finally:
            self._names, self._folder = outer

    def _module(self, path: str, module: ModuleType) -> None:
        content = vars(module)
        if _is_users(module):
            self._entries(path, [(name, content[name]) for name in self._names if name in content])
        else:
            self._note(path, module.__name__)

    def _class(self, path: str, kind: type) -> None:
        self._note(path, kind.__qualname__)
        if _is_users(sys.modules.get(kind.__module__)):
            own = [(k, v) for k, v in vars(kind).items() if callable(v) or not k.startswith("__")]
            self._entries(path, [*own, ("(bases)", kind.__bases__)])

    def _array(self, path: str, array: Any) -> None:
        self._note(path, (array.dtype.str, array.shape))
        if array.dtype.hasobject:
            self._sequence(path, array.ravel().tolist())
        else:
            self.parts[path].update(array.tobytes())

    def _instance(self, path: str, item: Any) -> None:
        attributes = _attributes(item)
        if isinstance(item, dict | collections.UserDict):
            entries = {_key(key): value for key, value in list(item.items())}
            self._note(path, sorted(entries))
            self._entries(path, sorted(entries.items()))
        elif isinstance(item, list | collections.deque | bytearray):
            self._sequence(path, item)
        if _is_users(sys.modules.get(type(item).__module__)):
            self._entries(path, [("(class)", type(item))])
        elif "__wrapped__" in attributes:  # by Numba, or by a cache
            attributes = {"(wrapped)": attributes["__wrapped__"]}
        elif hasattr(type(item), "__array__"):  # a data frame, or a tensor
            attributes = {"(array)": np.asarray(item)}
        elif not (callable(item) or isinstance(item, SimpleNamespace | argparse.Namespace)):
            # The rest of a logger, a pool or a random generator differs from process to process.
            attributes = {k: v for k, v in attributes.items() if isinstance(v, np.ndarray)}
            self._note(path, getattr(item, "__name__", None))
        elif isinstance(name := getattr(item, "__name__", None), str):
            self._note(path, name)
        self._entries(path, sorted(attributes.items()))


def _is_users(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return True
    file = vars(module).get("__file__") or next(iter(vars(module).get("__path__", ())), None)
    return isinstance(file, str) and is_users_file(file)


def _attributes(item: Any) -> dict[str, Any]:
    slots = [name for kind in type(item).__mro__ for name in vars(kind).get("__slots__", ())]
    filled = {
        name: getattr(item, name) for name in slots if name[:2] != "__" and hasattr(item, name)
    }
    return filled | dict(getattr(item, "__dict__", {}))


def _key(item: Any) -> str:
    """Return text for a member of a set or a key, whose order may depend on the hash seed."""
    if type(item) in (str, *_PLAIN):
        return ascii(item)
    return hashlib.sha256(ascii(code_parts(item, "")).encode()).hexdigest()[:12]


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _instructions(code: CodeType) -> list[Any]:
    """Leave out what does not count: lines, docstrings, and the names of local variables."""
    listed: list[Any] = [code.co_argcount, code.co_exceptiontable]
    for step in dis.get_instructions(code):
        if isinstance(step.argval, CodeType):
            listed.append(_instructions(step.argval))
        elif step.opcode in dis.hasconst:
            listed.append(_key(step.argval))
        else:
            listed.append((step.opname, step.argval if step.opcode in dis.hasname else step.arg))
    return listed


def _globals_and_imports(function: FunctionType) -> Mapping[str, Any]:
    found, scope = {}, function.__globals__
    for step in (s for code in _nested(function.__code__) for s in dis.get_instructions(code)):
        name = step.argval
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in scope and name != "__name__":
            found[name] = scope[name]
        elif step.opname == "IMPORT_NAME":
            for full in (name, f"{scope.get('__package__')}.{name}".rstrip(".")):
                if full in sys.modules:
                    found[f"import {full}"] = sys.modules[full]
    return found
