"""The finished searches of a comparison, each under a key that stands for all it depends on."""

import hashlib
import itertools
import json
from pathlib import Path
from typing import Any

from structopt import notices
from structopt.comparison.arenas import LiveArena, Venue
from structopt.errors import InputError, RunError
from structopt.es.revision import FIRST_REVISION, is_outdated, revision_for
from structopt.files import drop_half_line
from structopt.tuning.staleness import fingerprints_of_format_1

FILE = "searches.jsonl"


class Log:
    """`entries` holds the searches' traces, and the fingerprints of live problems."""

    def __init__(self, folder: Path | None) -> None:
        self._file = folder and folder / FILE
        self.entries: dict[str, Any] = {}
        if self._file is not None and self._file.exists():
            for number, line in enumerate(self._file.read_bytes().split(b"\n")[:-1], start=1):
                try:
                    self.entries |= json.loads(line)
                except (ValueError, TypeError):
                    raise InputError(f"line {number} of {self._file} is damaged") from None

    def add(self, entries: dict[str, Any]) -> None:
        self.entries |= entries
        if self._file is None:
            return
        try:
            self._file.parent.mkdir(parents=True, exist_ok=True)
            with self._file.open("a+b") as file:
                drop_half_line(file)
                file.write(json.dumps(entries).encode() + b"\n")
        except OSError as error:
            raise RunError(f"cannot write {self._file}: {error.strerror}") from None


class Shelf:
    """A log's searches in one arena. A table is known by its content, so they never go stale."""

    def __init__(self, log: Log, arena: Venue) -> None:
        self._log, self._identity = log, arena.identity()
        self.revisions = set(arena.revisions)  # of the runs behind the keys handed out
        self.is_outdated = arena.is_outdated  # whether some of those would now differ

    def key(self, *search: Any) -> str:
        """Return the key that this search has in the log, or will have."""
        return _key(self._identity, *search)

    def warn_of_doubts(self, what: str) -> None:
        pass

    def keep_fingerprints(self, visited: dict[str, Any]) -> None:
        pass


class LiveShelf(Shelf):
    """Searches on a live problem depend on the engine, and on the version of the user's code."""

    def __init__(self, log: Log, arena: LiveArena) -> None:
        super().__init__(log, arena)
        self._provenance = arena.provenance
        changes: list[str] = []
        for version in itertools.count():
            self._own_key = "fingerprints " + _key(self._identity, version)
            if self._own_key not in log.entries:
                if changes:
                    notices.tell(f"Searching anew: the stored searches have {'; '.join(changes)}.")
                break
            if not (changes := self._provenance.changes(log.entries[self._own_key])):
                break
        runs, *rest = self._identity
        self.revision = revision_for(runs["problems"])  # of new searches
        self._by_revision = {
            revision: [self._identity, version, revision]
            for revision in range(self.revision, FIRST_REVISION, -1)
        }
        self._as_in_format_1 = self._provenance.as_in_format_1(runs)
        if version == 0:  # a later version is an edit of the code that format 1 knew
            self._by_revision[FIRST_REVISION] = [self._as_in_format_1, *rest]

    def key(self, *search: Any) -> str:
        keys = {revision: _key(own, *search) for revision, own in self._by_revision.items()}
        revision = next((r for r, key in keys.items() if key in self._log.entries), self.revision)
        self.revisions.add(revision)
        self.is_outdated = is_outdated(self.revisions, self.revision)
        return keys[revision]

    def warn_of_doubts(self, what: str) -> None:
        stored = self._log.entries.get(self._own_key, {})
        if not stored and FIRST_REVISION in self.revisions:
            stored = fingerprints_of_format_1(self._as_in_format_1["problems"])
        self._provenance.warn_of_doubts(stored, what)

    def keep_fingerprints(self, visited: dict[str, Any]) -> None:
        """Call it before new searches go into the log, with the points that they visited."""
        for name, function in self._provenance.functions.items():
            function.visited = function.visited or visited[name]
        stored = self._log.entries.get(self._own_key, {})
        if (own := self._provenance.to_store(stored, is_idle=True)) != stored:
            self._log.add({self._own_key: own})


def _key(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:24]
