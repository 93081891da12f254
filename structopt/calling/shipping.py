"""Pickling users' code for workers that cannot import it, and their failures for the way back."""

import collections
import contextlib
import ctypes
import functools
import io
import pickle
import sys
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any, NamedTuple, Self

import cloudpickle

from structopt import notices
from structopt.calling import faults, generators, own_values
from structopt.calling.programs.running import scratch_folders
from structopt.calling.state import ModuleState, Part, ProcessSettings, is_users_module, restore
from structopt.errors import InputError, ResultWarning, RunError
from structopt.problems.loading import import_folders

_LOCK = threading.Lock()  # cloudpickle's list of modules is global


class Packed(NamedTuple):
    data: bytes  # it unpickles as a `Copy`
    generators: list[Any]  # the caller's, in the order of the copy's
    holds_seeded: bool  # the function can reach one that the user has seeded


@dataclass
class Copy:
    """What was packed, in another process."""

    item: Any
    generators: dict[int, Any]  # by their positions
    origins: list[bytes]  # the states that the caller's generators had

    def seed(self, key: object) -> None:
        for position, generator in self.generators.items():
            generators.seed(generator, self.origins[position], key)

    def call(self, key: object, point: Any) -> tuple[Any, list[int]]:
        """Return the function's answer, and the positions of the generators that it has used."""
        self.seed(key)
        unused = self._samples()
        self.seed(key)
        answer = self.item(point)
        return answer, [k for k, sample in self._samples().items() if sample != unused[k]]

    def _samples(self) -> dict[int, object]:
        return {k: generators.sample_of(each) for k, each in self.generators.items()}


def pack(
    item: object, name: str, settings: ProcessSettings | None = None, *, is_near: bool = False
) -> Packed:
    """Pickle `item` with the code of every module that is not installed in this environment.

    Args:
        is_near: The workers are on this machine. So they can also import a module whose globals,
            such as a C library, do not pickle.
    """
    settings, modules, state = settings or ProcessSettings(), _users_modules(), ModuleState(_dumps)
    with _LOCK:
        try:
            with _by_value(modules):
                pickler = _Pickler(item, modules)
        except Exception as error:
            try:
                if not is_near:
                    raise
                pickler = _Pickler(item)
            except Exception:
                raise InputError(
                    f"{name} cannot be sent to the workers: {error}. "
                    "Open files, locks and connections inside the function instead"
                ) from None
        if settings.with_surroundings:
            state.search(pickler.copied, pickler.named)
            settings.note_environment(state.texts)
    reach = state.reach_of(item)
    if own := state.leave_caches(reach):
        notices.tell(
            f"Each worker has its own {', '.join(own[:3])}, since the function assigns it. If you "
            "have set it yourself, pass it in `args` instead."
        )
    if paths := own_values.shared_paths(pickler.copied):
        notices.tell(
            f"All workers get your {', '.join(paths[:3])}. If calls write there, they may "
            "overwrite each other's files: make such a path inside the function."
        )
    if caches := reach.filled_caches():
        notices.tell(
            f"Each worker fills its own cache of {', '.join(caches[:3])}. What you have changed in "
            "a cached result does not reach it, and a cached generator repeats its draws there: "
            "keep such a thing in a global, or pass it in `args`."
        )
    if left_behind := state.left_behind(reach):
        notices.warn(
            f"Each worker imports its own {', '.join(left_behind[:3])}, which cannot be "
            "sent. What you have set in it since the import does not reach the workers, and they "
            "would solve another problem: set that at the import, or inside the function.",
            ResultWarning,
        )
    own = pickler.generators + state.generators
    origins, copies = list(settings.origins), collections.Counter[int]()
    for generator in own:  # one that several parts hold becomes several, which must differ
        origins.append(generators.origin_of(generator) + bytes(copies[id(generator)]))
        copies[id(generator)] += 1
    parcel = _Later(_unpack, _folders(modules), settings, state.parts, pickler.data, origins)
    holds_seeded = any(each in reach and generators.is_seeded(each) for each in own)
    return Packed(pickle.dumps(parcel), generators.global_generators() + own, holds_seeded)


def _unpack(
    folders: list[str],
    settings: ProcessSettings,
    parts: list[Part],
    data: bytes,
    origins: list[bytes],
) -> Copy:
    """A worker that sees the folders can import from them later."""
    sys.path += [folder for folder in folders if folder not in sys.path]
    if settings.is_at_home:  # the modules and the global generators are the caller's own
        item, own = pickle.loads(data)
        return Copy(item, dict(enumerate(own, len(settings.origins))), origins)
    if settings.with_surroundings:
        settings.enter_surroundings()
    in_modules = restore(parts, _dumps, settings.process)
    item, own = pickle.loads(data)
    settings.apply()
    found = dict(enumerate(generators.global_generators() + own))
    return Copy(item, found | {len(found) + k: each for k, each in in_modules.items()}, origins)


@contextlib.contextmanager
def _by_value(modules: list[ModuleType]) -> Iterator[None]:
    already = cloudpickle.list_registry_pickle_by_value()
    with contextlib.ExitStack() as stack:
        for module in modules:
            if module.__name__ not in already:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


class _Later:
    """It unpickles as the result of a call."""

    def __init__(self, function: Callable[..., Any], *args: Any) -> None:
        self._call = function, args

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


class _Pickler(cloudpickle.Pickler):
    """`data` unpickles as the item and the generators in it. `modules` go by value."""

    def __init__(self, item: object, modules: Iterable[ModuleType] = ()) -> None:
        super().__init__(buffer := io.BytesIO())
        self.generators: list[Any] = []
        self.copied: list[FunctionType] = []
        self.named: list[Any] = []  # what a worker will import
        self._blanks = {module.__name__: _Later(_blank, _origin(module)) for module in modules}
        for module in modules:
            # Or a module and its functions would each get their own globals, and a call that sets
            # `model.rate` before it runs `model.simulate()` would have no effect.
            self.globals_ref[id(vars(module))] = _Later(vars, self._blanks[module.__name__])
        self.dump((item, self.generators))  # the list is full by the time that its turn comes
        self.data = buffer.getvalue()

    def reducer_override(self, item: Any) -> Any:
        kind = type(item)
        if issubclass(kind, ctypes.CDLL):  # it would pickle, and then fail to load
            raise pickle.PicklingError(f"cannot pickle the C library {item._name}")
        if generators.is_generator(item):
            for position, own in enumerate(generators.global_generators()):
                if item is own:  # as behind `from numpy.random import normal`
                    return generators.global_generator, (position,)
            self.generators.append(item)
        elif issubclass(kind, ModuleType) and item.__name__ in self._blanks:
            state = {key: value for key, value in vars(item).items() if key != "__builtins__"}
            return _same, (self._blanks[item.__name__],), state
        elif kind is functools._lru_cache_wrapper and item.__module__ in {
            *self._blanks,
            "__main__",
        }:
            return _cached, (item.__wrapped__, item.cache_parameters())
        reduced = super().reducer_override(item)
        if reduced is NotImplemented and issubclass(kind, _IMPORTED):
            self.named.append(item)
        elif kind is FunctionType:
            self.copied.append(item)
        return reduced


_IMPORTED = (type, FunctionType, BuiltinFunctionType, ModuleType, functools._lru_cache_wrapper)


def _dumps(item: object) -> tuple[bytes, list[Any]]:
    pickler = _Pickler(item)
    return pickler.data, pickler.generators + pickler.copied + pickler.named


def _origin(module: ModuleType) -> dict[str, Any]:
    keys = "__name__", "__package__", "__file__"
    return {key: vars(module)[key] for key in keys if key in vars(module)}


def _blank(origin: dict[str, Any]) -> ModuleType:
    module = ModuleType(origin["__name__"])
    vars(module).update(origin)
    return module


def _same(module: ModuleType) -> ModuleType:
    return module


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def pack_error(error: BaseException, where: str) -> bytes:
    """Pickle an error with the end of its traceback."""
    _explain(error)
    frames = traceback.extract_tb(error.__traceback__)[-3:]
    if not isinstance(error, InputError | RunError):  # these say all there is to say
        error.add_note(f"on {where}:\n" + "".join(traceback.format_list(frames)).rstrip())
    try:
        packed: bytes = cloudpickle.dumps(error)
        pickle.loads(packed)
    except Exception:  # many exception classes do not survive pickling
        return pickle.dumps(RuntimeError("".join(traceback.format_exception_only(error)).rstrip()))
    return packed


def _explain(error: BaseException) -> None:
    """Add what to change to an error that a function meets only on a worker."""
    if isinstance(error, ModuleNotFoundError):
        error.add_note(
            f"If {error.name} is a file of yours, import it at the top of the problem's file: "
            "only what is imported by then is sent to the workers. Else install it on every node."
        )
    elif isinstance(error, NameError):
        error.add_note(
            "A worker gets the globals that your code names, and not those that it reaches only "
            "by `eval` or `globals()`. Name it in the function, or pass it in `args`."
        )
    elif isinstance(error, pickle.PicklingError):
        error.add_note(
            "A worker cannot hand your functions on to a process pool. Drop the pool, since the "
            "workers use the cores already, or run without Ray and workers."
        )


def _folders(modules: list[ModuleType]) -> list[str]:
    homes = {str(Path(str(module.__file__)).parent) for module in modules}
    return [folder for folder in sys.path if folder in homes or folder in import_folders]


def _users_modules() -> list[ModuleType]:
    return [
        module
        for name, module in list(sys.modules.items())
        if isinstance(module, ModuleType)
        and isinstance(file := vars(module).get("__file__"), str)
        and file.endswith(".py")
        and is_users_module(name)
        and module.__name__ == name
    ]


class Failure(NamedTuple):
    reason: str
    packed: bytes | None = None  # the exception; None if the process was killed or died
    is_fatal: bool = False  # it is not this point's fault, so `on_error` does not apply
    is_machines: bool = False  # nor is this, but it is raised as any other unless the run goes on
    is_timeout: bool = False
    seconds: float = 0.0  # that the call took, where a keeper has seen it

    @classmethod
    def of(cls, error: BaseException, *, is_fatal: bool = False) -> Self:
        is_machines = faults.is_machines(error)
        return cls(reason_of(error), pack_error(error, "a worker"), is_fatal, is_machines)

    def with_disks_checked(self) -> Self:
        """A full disk makes calls fail in ways that do not name it."""
        if not self.is_machines and (full := faults.full_disk(scratch_folders())):
            return self._replace(reason=f"{full}, and {self.reason}", is_machines=True)
        return self

    def at(self, point: str) -> Self:
        """Name the point, which an exception does already."""
        if self.packed or self.is_fatal:
            return self
        what, newline, details = self.reason.partition("\n")
        return self._replace(reason=f"{what} at the point {point}{newline}{details}")

    @property
    def error(self) -> BaseException:
        return pickle.loads(self.packed) if self.packed else RunError(self.reason)


def reason_of(error: BaseException) -> str:
    text = "".join(traceback.format_exception_only(error)).strip()
    return text.removeprefix(f"{RunError.__module__}.RunError: ")
