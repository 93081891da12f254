"""What a function can get at, by the names in its code and the objects that it holds."""

import dis
import functools
import gc
import sys
from collections.abc import Callable, Iterable, Iterator
from enum import Enum
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

_MOST = 200_000  # objects; beyond that, anything may be reached
_BY_TEXT = {"eval", "exec", "globals", "vars", "__dict__"}
_FROZEN = (type(None), int, float, complex, str, bytes, range, Enum, PurePath, type)


class Reach:
    """It errs towards too much. A name counts in each of the `modules`."""

    def __init__(
        self, item: object, modules: Iterable[str], is_users_file: Callable[[str], bool]
    ) -> None:
        self.objects: dict[int, Any] = {}
        self.assigned: set[str] = set()  # the globals and attributes that its code sets
        self._names: set[str] = set()
        self._is_users_file = is_users_file
        spaces = [vars(sys.modules[name]) for name in modules]
        waiting = [item]
        while waiting and len(self.objects) < _MOST:
            if id(each := waiting.pop()) not in self.objects:
                self.objects[id(each)] = each
                waiting += filter(_may_matter, self._within(each))
            if not waiting:
                named = [space[name] for space in spaces for name in self._names & space.keys()]
                waiting = [each for each in named if id(each) not in self.objects]
        self._is_unbounded = bool(waiting or self._names & _BY_TEXT)

    def __contains__(self, item: object) -> bool:
        return self._is_unbounded or id(item) in self.objects

    def _within(self, item: Any) -> list[Any]:
        kind = type(item)
        if issubclass(kind, ModuleType):
            return []
        if issubclass(kind, type):
            file = getattr(sys.modules.get(item.__module__), "__file__", None)
            is_users = item.__module__ == "__main__" or (file and self._is_users_file(file))
            return [*vars(item).values(), *item.__bases__] if is_users else []
        if kind is not FunctionType:
            return gc.get_referents(item)
        held = [item.__closure__, item.__defaults__, item.__kwdefaults__, vars(item)]
        if self._is_users_file(item.__code__.co_filename):
            for code in codes_in(item.__code__):
                self._names.update(code.co_names, (c for c in code.co_consts if isinstance(c, str)))
                self.assigned.update(operands(code, "STORE_GLOBAL"), operands(code, "STORE_ATTR"))
                held += map(item.__globals__.get, code.co_names)
        return held

    def filled_caches(self) -> list[str]:
        """Name the users' cached functions that hold a result which can be changed."""
        return sorted(
            each.__qualname__
            for each in self.objects.values()
            if type(each) is functools._lru_cache_wrapper
            and isinstance(inner := each.__wrapped__, FunctionType)
            and self._is_users_file(inner.__code__.co_filename)
            and not all(map(_is_frozen, _cached_in(each)))
        )


def _may_matter(item: Any) -> bool:
    return type(item) not in (int, float, str, bytes)


def _cached_in(function: Any) -> list[Any]:
    """A bounded cache shows the collector its keys and results, and then its dictionary."""
    held = [each for each in gc.get_referents(function) if each is not vars(function)]
    last = max((k for k, each in enumerate(held) if type(each) is dict), default=0)
    if function.cache_parameters()["maxsize"] is None and last:
        return list(held[last].values())
    return held[:last]


def _is_frozen(value: Any) -> bool:
    if isinstance(value, tuple | frozenset):
        return all(map(_is_frozen, value))
    return isinstance(value, _FROZEN) or type(value) is object  # it marks keywords in a key


def codes_in(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_in(constant)


def operands(code: CodeType, operation: str) -> list[str]:
    if dis.opmap[operation] not in code.co_code[::2]:  # far quicker than taking it apart
        return []
    return [step.argval for step in dis.get_instructions(code) if step.opname == operation]
