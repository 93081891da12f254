"""Opening a storage by its name, keeping a second driver out, and turning its faults into words."""

import contextlib
import hashlib
import os
import re
import secrets
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, Self, TypeVar

import filelock
import optuna
from optuna.storages import BaseStorage

from structopt.errors import InputError, RunError
from structopt.files import from_folder
from structopt.redaction import redact
from structopt.storage import job
from structopt.storage.journal import Journal, locks_folder

T = TypeVar("T")


StorageLike = str | os.PathLike[str] | BaseStorage | None

_SQLITE = re.compile(r"sqlite(?:\+\w+)?:///([^?]+)")
_MADE_MEANWHILE = re.compile(r"(?i)already exists|duplicate|unique|deadlock|schema has changed")
_CLAIMS = 8
_MOST_ATTEMPTS = 50  # each that fails is a step that another process has taken


def storage_file(location: str | os.PathLike[str]) -> Path | None:
    """Return the file behind a path or an SQLite URL; None for a database server."""
    text = os.fspath(location)
    if "://" in text:
        match = _SQLITE.match(text)
        return Path(match[1]).resolve() if match and match[1] != ":memory:" else None
    return Path(text).expanduser().resolve()


def storage_from_folder(folder: str, location: StorageLike) -> StorageLike:
    """Return what `location` meant while `folder` was current."""
    if not isinstance(location, str | os.PathLike):
        return location
    text = os.fspath(location)
    if match := _SQLITE.match(text):
        if match[1] == ":memory:" or match[1].startswith("file:"):
            return text
        return text[: match.start(1)] + from_folder(folder, match[1]) + text[match.end(1) :]
    return text if "://" in text else from_folder(folder, text)


def _is_sqlite(path: Path) -> bool:
    if path.is_file() and path.stat().st_size:
        with path.open("rb") as file:
            return file.read(15) == b"SQLite format 3"
    return path.suffix.lower() in (".db", ".sqlite", ".sqlite3")


class Storage:
    """A journal file, an SQLite file, a database URL, Optuna's own storage object, or memory."""

    def __init__(self, location: StorageLike, *, must_exist: bool = False) -> None:
        self.file: Path | None = None
        self.name: str | None = None  # to show, and to open it again; without any password
        self.is_in_job_log = False
        self._engine: Any = None
        self._journal: Journal | None = None
        self._in_use = contextlib.ExitStack()
        if location is None or isinstance(location, BaseStorage):
            self.optuna = location or optuna.storages.InMemoryStorage()
            return
        if not isinstance(location, str | os.PathLike):
            raise InputError(f"a storage is a file or a URL, not a {type(location).__name__}")
        text = os.fspath(location)
        self.file, self.name = storage_file(text), redact(text)
        if self.file is not None:
            if self.file.is_dir():
                raise InputError(f"the storage must be a file, but {self.file} is a folder")
            if must_exist and not self.file.exists():
                raise InputError(f"there is no storage {self.file}")
            self.patiently(lambda: self.file.parent.mkdir(parents=True, exist_ok=True))  # type: ignore
            if "://" not in text and self.patiently(lambda: _is_sqlite(self.file)):  # type: ignore
                text = self.name = f"sqlite:///{self.file}"
            self.is_in_job_log = job.is_lost_with_job(self.file)
            if self.is_in_job_log and "://" not in text:
                self.file = job.moved_to_safety(self.file)
            elif self.is_in_job_log:
                raise InputError(
                    f"{self.name} would be lost with the job's folder; give a journal file, which "
                    "`structopt fetch` brings back, or a storage outside that folder"
                )
        self.optuna = self.patiently(lambda: self._open(text))

    def _open(self, text: str) -> BaseStorage:
        if "://" not in text and self.file is not None:
            self._journal = Journal(self.file, job.LogCopy() if self.is_in_job_log else None)
            return self._journal.replayed()
        import sqlalchemy

        # SQLite's own wait is deaf to Ctrl-C, so it is short and `patiently` repeats it.
        waits = {"sqlite": {"timeout": 1}, "postgresql": {"connect_timeout": 10}}
        try:
            url = sqlalchemy.make_url(text)
            options = {"connect_args": waits.get(url.get_backend_name(), {}), "pool_pre_ping": True}
            storage = _with_tables(text, options)
        except ImportError as error:
            raise InputError(
                f"{self.name} needs a database driver ({error.__cause__ or error}); "
                "for PostgreSQL install structopt's extra `postgres`"
            ) from None
        except (sqlalchemy.exc.ArgumentError, ValueError):
            raise InputError(
                f"cannot read the storage URL {self.name}; give a file, sqlite:///FILE or "
                "postgresql://USER:PASSWORD@HOST/DATABASE"
            ) from None
        self._engine = storage.engine
        return optuna.storages.get_storage(storage)

    def patiently(self, action: Callable[[], T]) -> T:
        """Do something with the storage, for as long as a reader keeps SQLite locked."""
        while True:
            try:
                return action()
            except Exception as error:
                cause: BaseException = error
                while cause.__cause__ is not None and not isinstance(cause, OSError):
                    cause = cause.__cause__
                if "database is locked" in str(cause):
                    time.sleep(0.1)
                elif isinstance(cause, OSError) or _is_database_error(error):
                    reason = redact(" ".join(str(cause).split()))
                    raise RunError(f"the storage {self.name} failed: {reason}") from None
                else:
                    raise

    @contextlib.contextmanager
    def sole_driver(self, study: str) -> Iterator[None]:
        """Hold a lock on the study that ends with this process, however it ends."""
        busy = InputError(f"another process is running the study {study!r} in {self.name}")
        digest = hashlib.sha256(study.encode())
        if self.file is not None:
            lock = filelock.FileLock(locks_folder(self.file) / digest.hexdigest()[:16], timeout=0)
            if not self.patiently(lambda: _try_lock(lock)):
                raise busy
            with contextlib.ExitStack() as held:
                held.callback(lock.release)
                yield
        elif self._engine is not None and self._engine.name == "postgresql":
            connection = self.patiently(self._engine.connect)
            key = int.from_bytes(digest.digest()[:7])
            try:
                taken = connection.exec_driver_sql(f"SELECT pg_try_advisory_lock({key})").scalar()
                connection.commit()
                connection.detach()  # so that closing it ends the session, and with that the lock
                if not taken:
                    raise busy
                yield
            finally:
                connection.close()
        else:
            yield

    def __enter__(self) -> Self:
        if self._journal is not None:
            self._in_use.enter_context(self._journal.syncing_behind())
        return self

    def __exit__(self, *exception: object) -> None:
        self.patiently(self._in_use.close)
        if self._engine is not None and self._engine.url.database not in (None, ":memory:"):
            self._engine.dispose()  # it connects again if the study is used further


def _with_tables(url: str, options: dict[str, Any]) -> optuna.storages.RDBStorage:
    """Optuna looks for each table and then makes it, and another process may come between."""
    for _ in range(_MOST_ATTEMPTS):
        try:
            return optuna.storages.RDBStorage(url, engine_kwargs=options)
        except Exception as error:
            if not (_is_database_error(error) and _MADE_MEANWHILE.search(str(error.__cause__))):
                raise
    return optuna.storages.RDBStorage(url, engine_kwargs=options)


@contextlib.contextmanager
def sole_writer(folder: Path, files: Iterable[str], what: str) -> Iterator[None]:
    """Keep other processes from these files of the folder, until this one ends in whatever way.

    One lock stands for a list of them, since there may be more than a process can hold open.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"a {what} goes into a folder, but {folder} is a file")
    own = folder / ".structopt.drivers" / f"{secrets.token_hex(8)}.files"
    ours, taken = {file.lower() for file in files}, set[str]()
    # Each claims first and looks then. Two that see each other both step back, and try again.
    made = [each for each in (folder, *folder.parents) if not each.exists()]
    for _ in range(_CLAIMS):
        with contextlib.ExitStack() as held:
            try:
                held.callback(_remove_if_empty, made)
                held.callback(_withdraw, own)
                held.enter_context(filelock.FileLock(own.with_suffix(".lock")))
                own.write_text("\n".join(ours), "utf-8")
                taken = ours.intersection(_claimed_beside(own))
            except FileNotFoundError:  # another has just withdrawn
                continue
            except OSError:  # where no lock can be written, neither can results
                taken = set()
            if not taken:
                yield
                return
        time.sleep(secrets.randbelow(100) / 1000)
    raise InputError(
        f"another {what} is writing {min(taken or ours)} in {folder}; "
        "wait for it, or choose another folder"
    )


def _claimed_beside(own: Path) -> Iterator[str]:
    for claim in set(own.parent.glob("*.files")) - {own}:
        if _try_lock(lock := filelock.FileLock(claim.with_suffix(".lock"), timeout=0)):
            lock.release()  # its owner has ended
            _withdraw(claim)
        else:
            yield from claim.read_text("utf-8", "replace").split("\n")


def _remove_if_empty(folders: list[Path]) -> None:
    with contextlib.suppress(OSError):
        for folder in folders:
            folder.rmdir()


def _withdraw(claim: Path) -> None:
    for remove in (claim.unlink, claim.with_suffix(".lock").unlink, claim.parent.rmdir):
        with contextlib.suppress(OSError):
            remove()


def _try_lock(lock: filelock.BaseFileLock) -> bool:
    try:
        lock.acquire()
    except filelock.Timeout:
        return False
    return True


def _is_database_error(error: BaseException) -> bool:
    from_driver = type(error).__module__.split(".")[0] in ("sqlalchemy", "psycopg", "sqlite3")
    return from_driver or isinstance(error, optuna.exceptions.StorageInternalError)
