"""Where compiled code is kept: one folder per version of the kernel sources, outside the install.

Numba's own cache watches only the file of the cached function, not the functions that it calls,
and sits beside the source, which may be read-only.
"""

import contextlib
import functools
import getpass
import hashlib
import io
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import caching

_PACKAGE = Path(__file__).parent.parent
_BEHIND_KERNELS = ("native/", "es/", "problems/bbob/", "bounds.py")
_CHECKSUM_SIZE = hashlib.sha256().digest_size


def kernel_sources(package: Path = _PACKAGE) -> list[Path]:
    """Return the files that have kernels, or constants and records that kernels use."""
    return [
        path
        for path in sorted(package.rglob("*.py"))
        if path.relative_to(package).as_posix().startswith(_BEHIND_KERNELS)
        or b"from structopt.native." in path.read_bytes()
    ]


def source_digest(package: Path = _PACKAGE) -> str:
    digest = hashlib.sha256(f"{numba.__version__} {sys.version_info[:2]}".encode())
    for path in kernel_sources(package):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:20]


@functools.cache
def cache_folder() -> Path:
    """Return the first place that we may write to."""
    chosen = os.environ.get("STRUCTOPT_CACHE")
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(chosen or Path(user_cache, "structopt"), source_digest())
    if _is_writable(folder):
        return folder
    # The cache is code: in a shared place it must be ours alone.
    private = Path(tempfile.gettempdir(), f"structopt-{_user()}")
    if _is_writable(private) and _is_private(private) and _is_writable(private / folder.name):
        return private / folder.name
    return Path(tempfile.mkdtemp(prefix="structopt-"))


def _user() -> str:
    return str(os.getuid()) if hasattr(os, "getuid") else getpass.getuser()


def _is_private(folder: Path) -> bool:
    status = folder.lstat()
    return not hasattr(os, "getuid") or (status.st_uid == os.getuid() and not status.st_mode & 0o22)


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._module = function.__module__

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> str:
        return cache_folder().name

    def get_disambiguator(self) -> str:
        return self._module

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function)


class _Implementation(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _CheckedFiles(caching.IndexDataCacheFile):
    """Each file ends in its checksum, and counts as missing if that is wrong.

    Catching pickle's errors would not do: garbled machine code unpickles, and then crashes.
    """

    @contextlib.contextmanager
    def _open_for_write(self, path: str) -> Iterator[io.BytesIO]:
        content = io.BytesIO()
        yield content
        with super()._open_for_write(path) as file:
            file.write(content.getvalue() + hashlib.sha256(content.getvalue()).digest())

    def _load_index(self) -> Any:
        return super()._load_index() if _is_intact(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_intact(self._data_path(name)) else None


def _is_intact(path: str) -> bool:
    try:
        stored = Path(path).read_bytes()
    except OSError:
        return False
    return hashlib.sha256(stored[:-_CHECKSUM_SIZE]).digest() == stored[-_CHECKSUM_SIZE:]


class KernelCache(caching.FunctionCache):
    """Numba's function cache, in our folder, with a word before a compilation starts."""

    _impl_class = _Implementation
    _announced = False

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        compiled = super().load_overload(signature, context)
        if compiled is None and not KernelCache._announced:
            KernelCache._announced = True
            print("Compiling structopt for this machine (once, under a minute)...", file=sys.stderr)
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            print(f"Could not keep the compiled code for next time: {error}", file=sys.stderr)
