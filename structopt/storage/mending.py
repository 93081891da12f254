"""The whole records of a damaged journal, made into one that Optuna can read.

A journal does not write the id of a new study or trial: readers count them. So where the line that
made one is lost, a stand-in must take its place, or later lines would go to the wrong one.
"""

import codecs
import json
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from optuna.storages.journal._storage import JournalOperation, JournalStorageReplayResult
from optuna.trial import TrialState

START = b'{"op_code"'
REPLAY_ERRORS = (ValueError, LookupError, TypeError, AttributeError, AssertionError)

_RECORD = re.compile(rb'(?=\{"op_code": ?\d+, ?"worker_id")')
_MOST_LOST = 10_000  # an id that is further ahead is itself damaged

Log = dict[str, Any]


class Mended(NamedTuple):
    content: bytes
    damaged: list[int]  # lines that have lost something
    lost_studies: list[str]  # the names of their stand-ins


def is_record(log: Any) -> bool:
    if not (isinstance(log, dict) and "worker_id" in log):
        return False
    numbers = [log.get("op_code")]
    if log.get("state") == TrialState.COMPLETE:  # Optuna would take any value, and fail later
        values = log.get("values")
        numbers += values if isinstance(values, list) else [log.get("value")] * ("value" in log)
    return all(isinstance(number, int | float) for number in numbers)


def holds_records(start: bytes) -> bool:
    """Return whether a file that starts so is a journal, though its first lines be damaged."""
    lines = [line for line in start.replace(b"\0", b"").split(b"\n") if line.strip()]
    records = sum(b'"op_code":' in line and b'"worker_id":' in line for line in lines)
    return 2 * records >= max(len(lines), 1)


class _Piece(NamedTuple):
    line: int
    text: bytes
    log: Log | None  # None where a record may have stood


def mend(content: bytes) -> Mended:
    """Whole lines keep their bytes, so a reader that has come to the damage can go on there."""
    lines = content.removesuffix(b"\n").split(b"\n") if content else []
    pieces = [piece for n, line in enumerate(lines, start=1) for piece in _pieces(n, line)]
    while True:
        whole = _with_stand_ins(pieces, JournalOperation.CREATE_STUDY, "study_id", _lost_study)
        whole = _with_stand_ins(whole, JournalOperation.CREATE_TRIAL, "trial_id", _lost_trial)
        if not (refused := _refused(whole)):
            break
        pieces = [p._replace(log=None) if p.line in refused else p for p in pieces]
    damaged = {p.line for p in pieces if p.log is None and p.text.strip()}
    return Mended(
        b"".join(p.text + b"\n" for p in whole if p.log),
        sorted(damaged),
        [p.log["study_name"] for p in whole if not p.line and p.log and "study_name" in p.log],
    )


def _pieces(number: int, line: bytes) -> list[_Piece]:
    """A whole record may share its line with zeros, or with half of another."""
    if log := _parsed(line):
        return [_Piece(number, line, log)]
    pieces = []
    for part in filter(None, _RECORD.split(line.removeprefix(codecs.BOM_UTF8))):
        text = part.decode(errors="surrogateescape")
        try:
            record = text[: json.JSONDecoder().raw_decode(text)[1]].encode()
        except (ValueError, RecursionError):
            record = b""
        if log := _parsed(record):
            pieces.append(_Piece(number, record, log))
        if rest := part[len(record) if log else 0 :]:
            pieces.append(_Piece(number, rest, None))
    return pieces or [_Piece(number, b"", None)]


def _parsed(text: bytes) -> Log | None:
    try:
        log = json.loads(text)
    except (ValueError, RecursionError):
        return None
    return log if is_record(log) else None


def _refused(pieces: list[_Piece]) -> set[int]:
    """Return the lines that are JSON, but make no sense to Optuna."""
    replay, lines = JournalStorageReplayResult("mending"), set()
    for line, _, log in pieces:
        if line and log and log["op_code"] > max(JournalOperation):
            raise ValueError(f"line {line} may be of a newer Optuna")
        try:
            replay.apply_logs([log] if log else [])
        except REPLAY_ERRORS:
            lines.add(line)
    return lines - {0}


def _with_stand_ins(
    pieces: list[_Piece], creation: int, key: str, make: Callable[[int, int, bytes], Log]
) -> list[_Piece]:
    """A line that speaks of an id which was never made shows that it was made in the last gap."""
    result: list[_Piece] = []
    made: set[Any] = set()
    gap, remains, study = 0, b"", 0
    for piece in pieces:
        result.append(piece)
        if (log := piece.log) is None:
            gap, remains = len(result), piece.text
        elif log["op_code"] == creation:
            made.add(str(log.get("study_name", len(made))))  # a name is taken only once
        elif gap and isinstance(wanted := log.get(key), int) and wanted < len(made) + _MOST_LOST:
            while len(made) <= wanted:
                lost = {"op_code": creation, "worker_id": ""} | make(len(made), study, remains)
                result.insert(gap, _Piece(0, json.dumps(lost).encode(), lost))
                made.add(len(made))
                gap, remains = gap + 1, b""
        if log and isinstance(log.get("study_id"), int):
            study = log["study_id"]
    return result


def _lost_study(number: int, study: int, remains: bytes) -> Log:
    name = re.search(rb'"study_name": ?"([ !#-\[\]-~]+)"', remains)
    is_maximised = re.search(rb'"directions": ?\[2\]', remains)
    return {
        "study_name": name[1].decode() if name else f"recovered {number}",
        "directions": [2 if is_maximised else 1],
    }


def _lost_trial(number: int, study: int, remains: bytes) -> Log:
    return {"study_id": study, "datetime_start": "1970-01-02T00:00:00"}
