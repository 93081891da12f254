"""A checkpoint's file: lines of JSON, only ever added to. docs/storage.md has the keys."""

import contextlib
import json
import math
import os
import sys
import time
import weakref
from collections.abc import Iterator
from dataclasses import dataclass, field
from io import FileIO
from pathlib import Path
from typing import Any, NamedTuple

from structopt import notices
from structopt.errors import InputError, RunError
from structopt.problems.users_function import Answer
from structopt.solving.result import as_json

FORMAT = 1

_KEY = "structopt_checkpoint"
_OPENING = f'{{"{_KEY}":'
_BYTE_ORDER_MARKS = "\xef\xbb\xbf\xff\xfe"
_SYNC_SECONDS = 1.0  # a kill needs no sync, a power cut does, and a cheap call is soon repeated


class RunLimits(NamedTuple):
    budget: int
    target: float | None


class StoredCall(NamedTuple):
    """One finished evaluation."""

    number: int  # its place in the run, from 1
    point: tuple[float, ...]  # in the user's units
    answer: Answer
    step: float | None  # the step size that it was drawn with, as a share of the first
    limits: RunLimits  # of the call that made it

    @property
    def has_failed(self) -> bool:
        """NaN as the value of a point that breaks a constraint is an answer like any other."""
        value, g, _, h = self.answer
        return any(map(math.isnan, g + h)) or (math.isnan(value) and max(g, default=0) <= 0)


@dataclass
class StoredRun:
    settings: dict[str, Any] = field(default_factory=dict)  # none in an empty file
    code: dict[str, Any] = field(default_factory=dict)
    limits: RunLimits = RunLimits(0, None)  # noqa: RUF009
    entries: list[StoredCall] = field(default_factory=list)  # in the order in which they ended
    inherited: int = 0  # the first entries, which no replay gives: a new search began after them
    result: dict[str, Any] | None = None  # unless the last call was cut short
    size: int = 0  # in bytes, without half a last line

    def go_on(self, revision: int, without_failures: bool) -> None:
        """Number all evaluations so far anew, as the beginning of a further search."""
        latest = {(entry.number, entry.point): entry for entry in self.entries}.values()
        kept = [entry for entry in latest if not (without_failures and entry.has_failed)]
        kept.sort(key=lambda entry: entry.number)
        self.entries = [e._replace(number=k, limits=self.limits) for k, e in enumerate(kept, 1)]
        self.inherited, self.settings["revision"] = len(kept), revision


def is_checkpoint(path: Path) -> bool:
    try:
        return path.is_file() and _opening_of(path).startswith(_OPENING)
    except OSError:
        return False


def _opening_of(path: Path) -> str:
    with path.open(encoding="latin-1") as file:
        return _as_written(file.read(200))


def _as_written(line: str) -> str:
    """We write ASCII, so this undoes any editor's encoding, and the zeros of a power cut."""
    return line.replace("\0", "").lstrip(_BYTE_ORDER_MARKS).strip()


def read_checkpoint(path: Path) -> StoredRun:
    contents, opening = StoredRun(), _opening_of(path)
    is_cut = _OPENING.startswith(opening) and len(opening) == path.stat().st_size
    if not (is_cut or opening.startswith(_OPENING)):
        raise InputError(f"{path} is not a checkpoint, and stays as it is; choose another file")
    damaged = []
    with path.open(encoding="latin-1", newline="") as file:
        for number, line in enumerate(file, 1):
            try:
                if text := _as_written(line):
                    _take(json.loads(text), contents, path)
            except InputError:
                raise
            except (ValueError, LookupError, TypeError, RecursionError):
                if not line.endswith(("\n", "\r")):
                    break  # the writer died here
                if not contents.settings:
                    raise InputError(f"the checkpoint {path} has a damaged first line") from None
                damaged.append(number)
            contents.size += len(line)
    if damaged:
        others = f" and {len(damaged) - 1:,} more" * (len(damaged) > 1)
        notices.warn(f"{path} is damaged at line {damaged[0]}{others}. The rest is used.")
    return contents


def _take(line: dict[str, Any], contents: StoredRun, path: Path) -> None:
    if not contents.settings:
        if line[_KEY] > FORMAT:
            raise InputError(
                f"{path} has format {line[_KEY]}, and this structopt reads up to {FORMAT}; "
                "upgrade it"
            )
        contents.settings = dict(line["settings"])
    if "n" in line:
        point, g, h = (tuple(map(float, line.get(key, ()))) for key in "xgh")
        if len(point) != len(contents.settings["bounds"]):
            raise ValueError
        answer = Answer(float(line["f"]), g, line.get("error"), h)
        step = float(line["step"]) if "step" in line else None
        contents.entries.append(StoredCall(int(line["n"]), point, answer, step, contents.limits))
    if "goes_on" in line:
        contents.go_on(**line["goes_on"])
    if "limits" in line:
        contents.limits = RunLimits(**line["limits"])
    if "code" in line:
        contents.code = line["code"]
    else:
        contents.result = line.get("result")


class Writer:
    """The file, for as long as this process alone holds it."""

    def __init__(self, path: Path, file: FileIO) -> None:
        self.path, self._file, self._synced = path, file, -math.inf

    def begin(self, settings: dict[str, Any], code: dict[str, Any], limits: RunLimits) -> None:
        with self._writing():
            self._file.truncate(0)
        self.add({_KEY: FORMAT, "settings": settings, "code": code, "limits": limits._asdict()})

    def go_on_from(self, size: int) -> None:
        with self._writing():
            if size < self._file.seek(0, os.SEEK_END):
                self._file.truncate(size)
            self._file.seek(size - 1)
            if self._file.read(1) != b"\n":
                self._file.write(b"\n")

    def add_evaluation(self, number: int, point: Any, answer: Answer, step: float | None) -> None:
        line = {"n": number, "x": point, "f": answer.value}
        rest = {
            "g": answer.constraints,
            "h": answer.equalities,
            "error": answer.error,
            "step": step,
        }
        self.add(line | {key: value for key, value in rest.items() if value not in (None, ())})

    def add(self, line: dict[str, Any]) -> None:
        data = json.dumps(as_json(line), separators=(",", ":")).encode() + b"\n"
        with self._writing():
            while data:
                data = data[self._file.write(data) :]
        if time.monotonic() - self._synced > _SYNC_SECONDS:
            self.sync()

    def sync(self) -> None:
        with self._writing():
            os.fsync(self._file.fileno())
        self._synced = time.monotonic()

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(
                f"cannot write the checkpoint {self.path}: {error.strerror}. What it holds is "
                "kept, and the same call resumes"
            ) from None


@contextlib.contextmanager
def held(path: Path) -> Iterator[Writer]:
    """Open or create the file, with a lock that ends with this process, however it ends."""
    with contextlib.ExitStack() as stack:
        try:
            if path.exists() and not path.is_file():
                raise InputError(f"a checkpoint is a plain file, which {path} is not")
            if not path.parent.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context(FileIO(path, "a+"))
        except OSError as error:
            raise InputError(f"cannot write the checkpoint {path}: {error.strerror}") from None
        _HELD.add(file)
        try:
            if not _try_lock(file):
                raise InputError(f"another run is using the checkpoint {path}")
        except OSError as error:  # as on some clusters' file systems
            notices.warn(f"{path} cannot be locked ({error.strerror}); give it to one run only.")
        yield Writer(path, file)


def _try_lock(file: FileIO) -> bool:
    """filelock would do this only from its version 3.30."""
    try:
        if sys.platform == "win32":
            import msvcrt

            # No other handle can read a locked byte, not even ours. So it lies far beyond the end,
            # at the last place that every C library can lock.
            file.seek(2**31 - 2)
            try:
                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            finally:
                file.seek(0)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


def _let_go() -> None:
    """A forked child shares the lock, and would keep it after its parent is killed."""
    for file in _HELD:
        file.close()


_HELD: "weakref.WeakSet[FileIO]" = weakref.WeakSet()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_let_go)
