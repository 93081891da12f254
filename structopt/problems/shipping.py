"""Pickling users' code for workers that cannot import it."""

import functools
import site
import sys
import sysconfig
import threading
from pathlib import Path
from types import ModuleType

import cloudpickle

from structopt.errors import InputError

_LOCK = threading.Lock()  # cloudpickle's list of modules is global


def pack(item: object, name: str) -> bytes:
    """Pickle `item` with the code of every module that is not installed in this environment."""
    with _LOCK:
        already = cloudpickle.list_registry_pickle_by_value()
        modules = [module for module in _users_modules() if module.__name__ not in already]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return cloudpickle.dumps(item)
        except Exception as error:
            raise InputError(
                f"{name} cannot be sent to the workers: {error}. "
                "Open files, locks and connections inside the function instead"
            ) from None
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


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
