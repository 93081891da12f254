"""The text of a table's file. Nothing marks a code page, so a guess at one is said or refused."""

import codecs
import re
from pathlib import Path

from structopt.errors import InputError, quoted
from structopt.files import marked_encodings, plain_lines, read_bytes

MAX_BYTES = 200 * 2**20

_WESTERN = "cp1252"
# What Windows, and so Excel and R, save in elsewhere.
_CODE_PAGES = ("cp1251", "gbk", "cp932", "cp949", "cp950", "cp1250")
_RARER_CODE_PAGES = ("cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874")
_SIGNS = "\xa0€£¥¢§©®™°ºª±µ²³¹×÷·•¼½¾–—‘’“”„«»…¿¡‰"
# Nearly any bytes are some rare character of these, so only their everyday parts are evidence.
_EVERYDAY = {"gbk": "gb2312", "cp949": "euc_kr"}
_PAIRED = {"gbk", "cp932", "cp949", "cp950"}  # two bytes a character
_NOT_WESTERN = re.compile(
    r"[À-ÖØ-öø-ÿ][£¥¢§©ªµ¹³×÷¼½¾¿¡±¸]|[£¥¢§©®ªµ²¹³÷¼½¾±][À-ÖØ-öø-ÿ]|"  # a sign beside an accent
    r"[a-z][£¥¹³¿¡][a-z]|[a-z][À-ÖØ-Þ][^\x00-\x7f]"
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SAMPLE_WORDS = 500
_HINT = "name it with --encoding (encoding= in Python), or save the file as UTF-8"


def read_table_text(path: Path, encoding: str | None) -> tuple[str, list[str]]:
    """Return the text with plain newlines, and what to tell the user about it."""
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{path} is a workbook or an archive, not text; save the table as CSV")
    if encoding is not None:
        return plain_lines(_as_told(path, data, encoding)), []
    text = _decoded(data, marked_encodings(data)[0])
    if text is not None and ("\n" in text or "\r" in text or b"\n" not in data):
        return plain_lines(text), []
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise InputError(f"{path} is not text: line {line} has a zero byte, but it is not UTF-16")
    if data.startswith(codecs.BOM_UTF8):
        _as_told(path, data, "utf-8")  # names the line
    words = list(dict.fromkeys(_foreign_words(data)))[:_SAMPLE_WORDS]
    broken = [word for word in words if _decoded(word, "utf-8") is None]
    if 0 < len(broken) < len(words) / 2:
        line = data.count(b"\n", 0, data.index(broken[0])) + 1
        raise InputError(
            f"{path} is UTF-8, but line {line} has text in another encoding; retype it"
        )
    page = _code_page(path, data, words)
    note = (
        f"It is not UTF-8, and was read in the encoding {page}: {_preview(words, page)}. "
        f"If that is garbled, {_HINT.replace('name it', 'name the right one')}."
    )
    return plain_lines(data.decode(page)), [note]


def _as_told(path: Path, data: bytes, encoding: str) -> str:
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{path}, line {line}: this is not in the encoding {encoding}") from None
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"unknown encoding {quoted(encoding)}; give one such as utf-8, cp1251 or gbk"
        ) from None
    if "\0" in text:
        raise InputError(f"{path} is not text in the encoding {encoding}")
    return text


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        return None
    return None if "\0" in text else text


def _foreign_words(data: bytes) -> list[bytes]:
    """No code page has these separators as a character's second byte."""
    return [word for word in re.split(rb'[\s,;"]+', data) if not word.isascii()]


def _code_page(path: Path, data: bytes, words: list[bytes]) -> str:
    if _decoded(data, _WESTERN) and all(_is_western(word.decode(_WESTERN)) for word in words):
        return _WESTERN
    fitting = [
        page for page in (*_CODE_PAGES, *_RARER_CODE_PAGES, _WESTERN) if _decoded(data, page)
    ]
    likely = _likely(words, fitting)
    # Bytes that pair up into Chinese or Korean are too much of a coincidence to overrule.
    is_contested = any(page in fitting for page in _EVERYDAY) and not set(likely) <= _PAIRED
    if len(likely) == 1 and likely[0] != _WESTERN and not is_contested:
        return likely[0]
    offers = [
        f"{page} gives {_preview(words, page)}"
        for page in list(dict.fromkeys(likely + fitting))[:4]
    ]
    line = data.count(b"\n", 0, data.index(words[0])) + 1
    raise InputError(
        f"{path}, line {line}: the encoding is not UTF-8, and the text does not show which it is"
        + (f" ({'; '.join(offers)})" if offers else "")
        + f"; {_HINT}"
    )


def _is_western(word: str) -> bool:
    """There, accents stand among plain letters. Other scripts come out as runs of them."""
    if _NOT_WESTERN.search(word):
        return False
    letters = word.translate(dict.fromkeys(map(ord, _SIGNS)))
    accents = [letter for letter in letters if not letter.isascii()]
    has_plain = re.search("[A-Za-z]", letters) is not None
    return not accents or (
        all(letter.isalpha() and letter not in "ƒˆ" for letter in accents)
        and not re.search(r"[^\x00-\x7f]{4}", letters)
        and (has_plain or sum(not letter.isascii() for letter in word) == 1)
    )


def _likely(words: list[bytes], pages: list[str]) -> list[str]:
    """Return those in which the words look like a language, the likeliest first."""
    from charset_normalizer import from_bytes

    # The figures would drown the few words, and the library needs some length to judge.
    sample = b" ".join(words) + b" "
    sample *= 1 + 200 // len(sample)
    merits = {}
    for page in pages:
        if page in _EVERYDAY and not _decoded(sample, _EVERYDAY[page]):
            continue
        if (match := from_bytes(sample, cp_isolation=[page]).best()) is not None:
            merits[page] = (round(match.chaos, 2), -match.multi_byte_usage, -match.coherence)
    return sorted(merits, key=merits.__getitem__)


def _preview(words: list[bytes], page: str) -> str:
    return ", ".join(quoted(word.decode(page, "replace")[:20]) for word in words[:2])
