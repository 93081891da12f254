"""Reading a text file as people really save it, and writing a file whole or not at all."""

import codecs
import contextlib
import os
import re
from pathlib import Path
from typing import BinaryIO

from structopt import notices
from structopt.errors import InputError, RunError, quoted

SCRATCH = "STRUCTOPT_SCRATCH"  # in the environment: where programs run, if not in TMPDIR

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def current_folder() -> str:
    """Return "" if it has been removed, as a temporary one of a user's function may be."""
    try:
        return os.getcwd()
    except FileNotFoundError:
        return ""


def from_folder(folder: str, path: str | os.PathLike[str]) -> str:
    """Return what `path` meant while `folder` was current: a user's code may call os.chdir."""
    if current_folder() == folder:
        return os.fspath(path)
    return os.path.join(folder, os.path.expanduser(path))


def read_bytes(path: Path, largest: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(largest + 1)
    except FileNotFoundError:
        raise InputError(f"there is no file {path}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > largest:
        raise InputError(f"{path} is larger than the limit of {largest // 2**20} MB")
    return data


def read_text(path: Path, largest: int) -> str:
    """Return the text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with plain newlines."""
    data = read_bytes(path, largest)
    for encoding in marked_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" in text:
            continue
        if encoding == "cp1252":  # nothing marks a code page, so this is a guess
            word = next(word for word in re.split(r"[ \t\r\n\"']", text) if not word.isascii())
            notices.tell(
                f"{path.name} is not UTF-8, and was read as Windows-1252: {quoted(word)}. "
                "If that is garbled, save it as UTF-8."
            )
        return plain_lines(text)
    raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252")


def decode_exactly(data: bytes) -> tuple[str, str]:
    """Return text, and the encoding that makes the same bytes of it, with any mark."""
    encoding = marked_encodings(data)[0].removesuffix("-sig")
    if encoding in ("utf-16", "utf-32"):
        encoding += "-le" if data.startswith(codecs.BOM_UTF16_LE) else "-be"
    for candidate in (encoding, "utf-8"):
        with contextlib.suppress(UnicodeDecodeError):
            text = data.decode(candidate)
            if candidate == "utf-8" or "\n" in text or b"\n" not in data:  # or a stray zero misled
                return text, candidate
    return data.decode("latin-1"), "latin-1"


def plain_lines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def marked_encodings(data: bytes) -> list[str]:
    """Return the one that the first bytes show, or else the usual ones."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    if b"\0" in data[:200]:  # UTF-16 without a mark: the zeros of ASCII show the byte order
        big_endian = data[:200:2].count(0) > data[1:200:2].count(0)
        return ["utf-16-be" if big_endian else "utf-16-le"]
    return ["utf-8", "cp1252"]


def write_file(path: Path, content: bytes | str, like: Path | None = None) -> None:
    """A kill or a full disk leaves the earlier file as it was. It gets the mode of `like`."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            if like is not None:
                draft.chmod(like.stat().st_mode)
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def drop_half_line(file: BinaryIO) -> int:
    """Cut off what a dying writer left, which one more line would make unreadable for good."""
    end = size = file.seek(0, os.SEEK_END)
    while end:
        start = file.seek(max(0, end - 4096))
        newline = file.read(end - start).rfind(b"\n")
        end = start + newline + 1
        if newline >= 0:
            break
    if end < size:
        file.truncate(end)
    return end
