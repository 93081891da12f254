"""Pickling users' code for workers that cannot import it."""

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


def _users_modules() -> list[ModuleType]:
    folders = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    installed = (*folders, str(Path(__file__).parent.parent) + "/")
    return [
        module
        for name, module in list(sys.modules.items())
        if isinstance(module, ModuleType)
        and isinstance(file := vars(module).get("__file__"), str)
        and file.endswith(".py")
        and not file.startswith(installed)
        and "-packages" not in file
        and module.__name__ == name
    ]
