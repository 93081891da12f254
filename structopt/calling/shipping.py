"""Pickling users' code for workers that cannot import it, and their failures for the way back."""

import contextlib
import ctypes
import functools
import io
import pickle
import site
import sys
import sysconfig
import threading
import traceback
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, Self

import cloudpickle

from structopt.errors import InputError, RunError
from structopt.problems.loading import import_folders

_LOCK = threading.Lock()  # cloudpickle's list of modules is global


def pack(item: object, name: str) -> bytes:
    """Pickle `item` with the code of every module that is not installed in this environment."""
    with _LOCK:
        already = cloudpickle.list_registry_pickle_by_value()
        modules = [module for module in _users_modules() if module.__name__ not in already]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return pickle.dumps(_Parcel(_folders(modules), _dumps(item)))
        except Exception as error:
            raise InputError(
                f"{name} cannot be sent to the workers: {error}. "
                "Open files, locks and connections inside the function instead"
            ) from None
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


def pack_for_this_machine(item: object, name: str) -> bytes:
    """A worker here can also import a module whose globals, such as a C library, do not pickle."""
    try:
        return pack(item, name)
    except InputError:
        with _LOCK, contextlib.suppress(Exception):
            return _dumps(item)
        raise


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, ctypes.CDLL):  # it would pickle, and then fail to load
            raise pickle.PicklingError(f"cannot pickle the C library {item._name}")
        return super().reducer_override(item)


def _dumps(item: object) -> bytes:
    _Pickler(buffer := io.BytesIO()).dump(item)
    return buffer.getvalue()


@dataclass
class _Parcel:
    """It unpickles as its content. A worker that sees the folders can import from them later."""

    folders: list[str]
    pickled: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, (self.folders, self.pickled)


def _unpack(folders: list[str], pickled: bytes) -> Any:
    sys.path += [folder for folder in folders if folder not in sys.path]
    return pickle.loads(pickled)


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
    elif isinstance(error, pickle.PicklingError):
        error.add_note(
            "A worker cannot hand your functions on to a process pool. Drop the pool, since the "
            "workers use the cores already, or run without Ray and workers."
        )


def _folders(modules: list[ModuleType]) -> list[str]:
    homes = {str(Path(str(module.__file__)).parent) for module in modules}
    return [folder for folder in sys.path if folder in homes or folder in import_folders]


def is_users_file(file: str) -> bool:
    return not file.startswith(_installed()) and "-packages" not in file


@functools.cache
def _installed() -> tuple[str, ...]:
    folders = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    return (*folders, str(Path(__file__).parent.parent) + "/", "<frozen ")


def _users_modules() -> list[ModuleType]:
    return [
        module
        for name, module in list(sys.modules.items())
        if isinstance(module, ModuleType)
        and isinstance(file := vars(module).get("__file__"), str)
        and file.endswith(".py")
        and is_users_file(file)
        and module.__name__ == name
    ]


class Failure(NamedTuple):
    reason: str
    packed: bytes | None = None  # the exception; None if the process was killed or died
    is_fatal: bool = False  # it is not this point's fault, so `on_error` does not apply

    @classmethod
    def of(cls, error: BaseException, *, is_fatal: bool = False) -> Self:
        return cls(reason_of(error), pack_error(error, "a worker"), is_fatal)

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
