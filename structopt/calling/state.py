"""What a pickle leaves behind: the settings of the process, and the state of imported modules.

A pickle names a module, and a worker imports it afresh. So the caller lists the parts of such
modules that the function can reach, and the worker replaces those that it finds to differ.
"""

import contextlib
import copyreg
import decimal
import functools
import hashlib
import importlib
import logging
import os
import pickle
import platform
import random
import site
import sys
import sysconfig
import threading
import warnings
from collections.abc import Callable, Iterable
from enum import Enum
from pathlib import Path
from types import CellType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import psutil

from structopt import notices
from structopt.calling import generators, own_values
from structopt.calling.reach import Reach, codes_in, operands
from structopt.errors import InputError

Route = tuple[Any, ...]  # a module's name, and then the keys that lead to a part of it

_OWN_VARIABLES = ("RAY_", "STRUCTOPT_WORKER", "CUDA_VISIBLE_DEVICES")  # of each worker
# Their code is not searched, and their state is only what users' code names.
_FOUNDATIONS = {*sys.stdlib_module_names, "numpy", "scipy", "numba", "structopt"}
_OF_THE_PROCESS = {"sys", "os", "__main__", "multiprocessing", "tempfile", "structopt"}
_STATELESS = (
    *(type(threading.Lock()), type(threading.RLock()), threading.Condition, threading.Semaphore),
    *(logging.Logger, random.SystemRandom),
)
_OF_A_FUNCTION = ("__code__", "__defaults__", "__kwdefaults__")
_PLAIN = (type(None), Enum, int, float, complex, str, bytes, np.generic, np.ndarray, os.PathLike)
_DEEPEST = 8
_MOST_INSTALLED = 2000  # parts, the nearest first: all of pandas would take a second
_MISSING = object()


def is_users_file(file: str) -> bool:
    return not file.startswith(_installed()) and "-packages" not in file


@functools.cache
def _installed() -> tuple[str, ...]:
    folders = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    return (*folders, str(Path(__file__).parent.parent) + os.sep, "<frozen ")


def is_users_module(name: str) -> bool:
    file = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
    return isinstance(file, str) and is_users_file(file)


class ProcessSettings:
    """Those of the thread that makes it, which a map need not pickle in."""

    def __init__(self, *, with_surroundings: bool = True) -> None:
        self.with_surroundings = with_surroundings  # the folder, the environment and modules
        self.origins = list(map(generators.origin_of, generators.global_generators()))
        self._errors: dict[str, Any] = dict(np.geterr())
        self._printing: dict[str, Any] = dict(np.get_printoptions())
        self._printing.pop("override_repr", None)
        del self._printing["formatter"]  # functions, which may not pickle
        self._decimal, self._recursion = decimal.getcontext().copy(), sys.getrecursionlimit()
        self._filters: list[Any] = [
            (action, text, (kind.__module__, kind.__name__), *rest)
            for action, text, kinds, *rest in warnings.filters
            for kind in (kinds if isinstance(kinds, tuple) else [kinds])
        ]
        self._machine, self.process, self._folder = platform.node(), os.getpid(), ""
        with contextlib.suppress(OSError):
            self._folder = os.getcwd()
        self._changed: dict[str, str | None] = {}
        self._named: dict[str, str] = {}

    @property
    def is_at_home(self) -> bool:
        return (self._machine, self.process) == (platform.node(), os.getpid())

    def note_environment(self, texts: set[str]) -> None:
        """Keep the variables that this program has changed, and those that its code names."""
        now, first = dict(os.environ), dict[str, str]()
        with contextlib.suppress(psutil.Error):
            first = psutil.Process().environ()
        names = [name for name in now | first if not name.startswith(_OWN_VARIABLES)]
        self._changed = {n: now.get(n) for n in names if now.get(n) != first.get(n)}
        self._named = {name: now[name] for name in names if name in texts and name in now}

    def enter_surroundings(self) -> None:
        is_here = platform.node() == self._machine
        if is_here and os.path.isdir(self._folder):
            os.chdir(self._folder)
        for name, value in self._changed.items():
            if is_here and value is None:
                os.environ.pop(name, None)
            elif value is not None and (is_here or name in self._named):
                os.environ[name] = value
        for name, value in self._named.items():
            os.environ.setdefault(name, value)

    def apply(self) -> None:
        np.seterr(**{kind: way for kind, way in self._errors.items() if way not in ("call", "log")})
        np.set_printoptions(**self._printing)
        decimal.setcontext(self._decimal)
        sys.setrecursionlimit(max(self._recursion, sys.getrecursionlimit()))
        warnings.resetwarnings()
        for action, text, (home, name), *rest in self._filters:
            if kind := getattr(sys.modules.get(home), name, None):  # nothing is imported for it
                warnings.filters.append((action, text, kind, *rest))  # type: ignore[attr-defined]


class Part(NamedTuple):
    route: Route
    kind: str = ""  # of an object that stays, and whose own parts follow
    digest: bytes = b""
    pickled: bytes = b""
    same_as: Route = ()
    first: int = 0  # the position of its first generator among those of all parts


class ModuleState:
    """The search for the parts. `dumps` pickles a value, and lists what it meets in it."""

    def __init__(self, dumps: Callable[[Any], tuple[bytes, list[Any]]]) -> None:
        self.parts: list[Part] = []
        self.generators: list[Any] = []  # within the parts
        self._opaque: dict[Route, Any] = {}  # what may hold state, and cannot be looked into
        self.texts: set[str] = set()  # the constants in users' code
        self._dumps, self._routes = dumps, set[Route]()
        self._entered: dict[int, tuple[Route, Any]] = {}
        self._waiting: list[Any] = []
        self._installed = 0  # how many routes lead into installed modules
        self._followed: dict[int, Any] = {}
        self._names: set[str] = set()  # in users' code
        self._modules: set[str] = set()
        self._written: set[Route] = set()  # by the code of installed modules

    def search(self, copied: Iterable[Any], named: Iterable[Any]) -> None:
        """Start from the functions that a pickle holds, and from all that it only names."""
        for function in copied:
            self._read(function)
        self._waiting += named
        size = -1
        while self._waiting or size != len(self._routes) + len(self._names):
            size = len(self._routes) + len(self._names)
            while self._waiting:
                self._follow(self._waiting.pop(0))
            for name in sorted(self._modules):
                self._add_module(name, self._names)
        # An installed module's bookkeeping, such as "is initialised", is not for another process.
        self.parts = [part for part in self.parts if part.route[:2] not in self._written]

    def reach_of(self, item: object) -> Reach:
        modules = {route[0] for route in self._routes} | self._modules
        return Reach(item, filter(is_users_module, modules), is_users_file)

    def leave_caches(self, reach: Reach) -> list[str]:
        """What the function itself keeps in a `threading.local` is each process's own.

        Return those that the caller has a plain value for, which may be a setting.
        """
        homes = [route for route, own in self._entered.values() if isinstance(own, threading.local)]
        caches = {(*home, name) for home in homes for name in reach.assigned}

        def travels(route: Route) -> bool:
            return not any(route[:end] in caches for end in range(3, len(route) + 1))

        settings = [
            r for r in sorted(caches) if isinstance(_get(_at(r[:-1]), r[-1]), int | float | str)
        ]
        # A generator goes all the same, or each worker might make one with the same seed.
        self.parts = [p for p in self.parts if travels(p.route) or (p.pickled and not p.digest)]
        self._opaque = {route: own for route, own in self._opaque.items() if travels(route)}
        return list(map(_spelled, settings))

    def left_behind(self, reach: Reach) -> list[str]:
        """Name what cannot be sent, if the function may use it and does not open it itself."""
        return [
            _spelled(route)
            for route, value in self._opaque.items()
            if len(route) == 1
            or (
                (value in reach or _at(route[:2]) in reach)
                and not (len(route) == 2 and route[1] in reach.assigned)
            )
        ]

    def _read(self, function: FunctionType) -> None:
        package = function.__globals__.get("__package__")
        for code in codes_in(function.__code__):
            texts = [text for text in code.co_consts if isinstance(text, str)]
            self._names.update(code.co_names)
            self.texts.update(texts)
            imported = operands(code, "IMPORT_NAME")
            imported += [f"{package}.{module}".rstrip(".") for module in imported if package]
            imported += [f"{module}.{name}" for module in imported for name in code.co_names]
            imported += texts * bool({"import_module", "__import__", "modules"} & {*code.co_names})
            imported += [_package(module) for module in imported if module in sys.modules]
            self._modules.update(name for name in imported if name in sys.modules)

    def _follow(self, item: Any) -> None:
        if id(item) in self._followed:
            return
        self._followed[id(item)] = item
        if isinstance(item, ModuleType):
            self._modules.add(item.__name__)
            return
        home = str(getattr(item, "__module__", None))
        if isinstance(item, FunctionType):
            home = str(item.__globals__.get("__name__"))
            if is_users_file(item.__code__.co_filename):
                self._read(item)
            if "<" in item.__qualname__:  # it goes by value, with the globals that it uses
                return
        if _package(home) in _FOUNDATIONS or home not in sys.modules:
            return
        if self._installed > _MOST_INSTALLED and not is_users_module(home):
            return
        self._add_module(home, [getattr(item, "__qualname__", "").partition(".")[0]])
        if isinstance(item, type):
            self._waiting += item.__bases__
        elif isinstance(item, FunctionType) and not is_users_module(home):
            for code in codes_in(item.__code__):
                self._written |= {(home, name) for name in operands(code, "STORE_GLOBAL")}
                self._add_module(home, code.co_names, within=code.co_names)

    def _add_module(self, name: str, names: Iterable[str], within: Iterable[str] = ()) -> None:
        if _package(name) in _OF_THE_PROCESS or name not in sys.modules:
            return
        own = getattr(sys.modules[name], "__dict__", {})
        if is_users_module(name):
            names = [key for key in own if not key.startswith("__")]
            if not own["__file__"].endswith(".py"):
                self._opaque[(name,)] = sys.modules[name]
        for key in sorted(own.keys() & set(names)):
            if within and isinstance(inner := own[key], ModuleType):
                if _package(inner.__name__) == _package(name):
                    self._add_module(inner.__name__, within)
            elif key in sys.stdlib_module_names and own[key] is sys.modules.get(key, _MISSING):
                if is_users_module(name) and id(own[key]) not in self._followed:  # a mere import
                    self._waiting.append(own[key])
            elif not key.startswith("__"):
                self._add((name, key), own[key])

    def _add(self, route: Route, value: Any) -> None:
        if route in self._routes or issubclass(type(value), _STATELESS):
            return
        self._routes.add(route)
        is_users, is_code = is_users_module(route[0]), callable(value) or _is_module(value)
        self._installed += not is_users
        if id(value) in self._entered:
            self.parts.append(Part(route, same_as=self._entered[id(value)][0]))
            return
        is_whole = is_users or _is_plain(value) or generators.is_generator(value)
        is_whole |= is_code and hasattr(value, "__name__")
        if is_whole and not _is_defined_at(route, value):
            with contextlib.suppress(Exception):
                pickled, met = self._dumps(value)
                found = list(filter(generators.is_generator, met))
                # Copies of generators are always sent, so that the worker knows where they are.
                digest = b"" if found else hashlib.sha256(pickled).digest()
                self.parts.append(
                    Part(route, digest=digest, pickled=pickled, first=len(self.generators))
                )
                self.generators += found
                self._waiting += [each for each in met if _leads_on(route, each)]
                return
        inner = _parts_of(value) if len(route) < (_DEEPEST if is_users else 4) else None
        if inner is None:
            if is_users and not _is_defined_at(route, value) and not _is_of_a_class(value):
                self._opaque[route] = value
            return
        if _package(route[0]) in _FOUNDATIONS and not is_users:
            inner = {key: part for key, part in inner.items() if key in self._names}
        self._entered[id(value)] = route, value
        self.parts.append(Part(route, kind=_kind(value)))
        own = value if isinstance(value, type | FunctionType) else type(value)
        self._waiting += [own] * _leads_on(route, own)
        for key, part in inner.items():
            if is_users or key != "__code__":
                self._add((*route, key), part)


def restore(
    parts: list[Part], dumps: Callable[[Any], tuple[bytes, list[Any]]], caller: int
) -> dict[int, Any]:
    """Give this process's modules the caller's state, and return the generators in it."""
    entered, found, lacking = dict[int, Route](), dict[int, Any](), set[Route]()
    for part in parts:
        route = part.route
        try:
            holder = _at(route[:-1])
        except ImportError:  # a call that needs it will say so
            continue
        is_users = is_users_module(route[0])
        if any(route[:end] in lacking for end in range(2, len(route))):
            continue
        present = _get(holder, route[-1])
        if part.kind:
            if _kind(present) != part.kind or entered.setdefault(id(present), route) != route:
                lacking.add(route)
                if is_users:
                    _report(part, is_unset=present is None)
        elif part.same_as:
            if part.same_as not in lacking and present is not (same := _at(part.same_as)):
                _put(holder, route[-1], same)
        elif not part.digest or _digest(present, dumps) != part.digest:
            try:
                value, met = pickle.loads(part.pickled)
                if present is not _MISSING and route[1] in own_values.varying_names(route[0]):
                    value = own_values.merged(_spelled(route), value, present, caller)
                _put(holder, route[-1], value)
                found.update(enumerate(met, part.first))
            except Exception as error:
                text = f"{_spelled(route)} differs from the caller's, and cannot be set: {error}"
                if is_users:
                    raise InputError(text) from None
                notices.tell(f"In a worker, {text}")  # it may be the library's own affair
    return found


def _report(part: Part, *, is_unset: bool) -> None:
    text = (
        f"{_spelled(part.route)} was set after the import, and cannot be sent. "
        "Set it at the import, or inside the function"
    )
    if not is_unset or part.kind == _kind(_report):
        raise InputError(text)
    notices.tell(f"{text}. Here it is None.")  # right for what a first call opens


def _spelled(route: Route) -> str:
    return ".".join(map(str, route))


def _digest(value: Any, dumps: Callable[[Any], tuple[bytes, list[Any]]]) -> bytes | None:
    with contextlib.suppress(Exception):
        return hashlib.sha256(dumps(value)[0]).digest()
    return None


def _at(route: Route) -> Any:
    return functools.reduce(_get, route[1:], importlib.import_module(route[0]))


def _get(holder: Any, key: Any) -> Any:
    if isinstance(holder, dict):
        return holder.get(key, _MISSING)
    own = vars(holder) if isinstance(holder, ModuleType) else _parts_of(holder) or {}
    return own.get(key, _MISSING)


def _put(holder: Any, key: Any, value: Any) -> None:
    if isinstance(holder, dict | list):
        holder[key] = value
    elif isinstance(holder, type | threading.local):
        setattr(holder, key, value)
    elif key in getattr(holder, "__dict__", ()):
        vars(holder)[key] = value
    else:
        object.__setattr__(holder, key, value)


def _parts_of(item: Any) -> dict[Any, Any] | None:
    """Return what the object holds, if it can be looked into."""
    if isinstance(item, dict):
        return dict(item) if all(isinstance(key, str | int) for key in item) else None
    if isinstance(item, list | tuple):
        return dict(enumerate(item))
    if isinstance(item, CellType):
        with contextlib.suppress(ValueError):
            return {"cell_contents": item.cell_contents}
        return {}
    if isinstance(item, staticmethod | classmethod):
        return {"__func__": item.__func__}
    if isinstance(item, property):
        return {"fget": item.fget}
    if isinstance(item, FunctionType):
        cells = dict(enumerate(item.__closure__ or ()))
        return {name: getattr(item, name) for name in _OF_A_FUNCTION} | cells | vars(item)
    slots = copyreg._slotnames(type(item)) if hasattr(type(item), "__slots__") else []  # type: ignore[attr-defined]
    if not (slots or hasattr(item, "__dict__")):
        return None
    own = {name: getattr(item, name) for name in slots if hasattr(item, name)}
    own |= getattr(item, "__dict__", {})
    if isinstance(item, type):  # of what Python itself puts there, only methods can be the user's
        return {k: v for k, v in own.items() if isinstance(v, FunctionType) or not _is_special(k)}
    if isinstance(item, functools._lru_cache_wrapper):
        return {"__wrapped__": item.__wrapped__}
    is_open = isinstance(item, SimpleNamespace | threading.local | threading.Event)
    return own if is_open or _package(type(item).__module__) not in _FOUNDATIONS else None


def _is_special(name: str) -> bool:
    return name == "_abc_impl" or name[0] == name[-1] == "_"


def _is_of_a_class(value: Any) -> bool:
    """Whether it is a field or a slot, whose values lie in the objects."""
    return hasattr(type(value), "__get__")


def _is_defined_at(route: Route, value: Any) -> bool:
    """Whether the import makes this function or class, and puts it here."""
    if isinstance(value, CellType | staticmethod | classmethod | property):
        return len(route) > 2
    if not isinstance(value, type | FunctionType | functools._lru_cache_wrapper):
        return False
    if isinstance(value, FunctionType) and "<" in value.__qualname__:  # a lambda, or a closure
        return value.__globals__.get("__name__") == route[0] and is_users_module(route[0])
    keys = [key for key in route[1:] if isinstance(key, str)]
    keys = [key for key in keys if key not in ("__func__", "__wrapped__", "fget", "cell_contents")]
    return value.__module__ == route[0] and getattr(value, "__qualname__", "") == ".".join(keys)


def _leads_on(route: Route, item: Any) -> bool:
    """The search does not go from one installed package into another."""
    if generators.is_generator(item):
        return False
    home = item.__name__ if _is_module(item) else str(getattr(item, "__module__", None))
    is_users = is_users_module(route[0]) or is_users_module(home) or home == "__main__"
    return is_users or _package(home) == _package(route[0])


def _is_plain(value: Any, depth: int = 0) -> bool:
    if isinstance(value, dict | list | tuple | set | frozenset) and depth < _DEEPEST:
        items = value.items() if isinstance(value, dict) else value
        return all(_is_plain(each, depth + 1) for each in items)
    return isinstance(value, _PLAIN)


def _is_module(item: Any) -> bool:
    return isinstance(item, ModuleType)


def _kind(item: Any) -> str:
    size = len(item) if isinstance(item, list | tuple) else ""
    return f"{type(item).__module__}.{type(item).__qualname__}{size}"


def _package(module: str) -> str:
    return module.partition(".")[0]
