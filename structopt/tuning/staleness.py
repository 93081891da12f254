"""Whether stored results are stale: made by another engine, or for other code of the user's.

Studies, sweeps and comparisons all ask here whether what they hold is still valid.
"""

import hashlib
import json
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from structopt import notices
from structopt.algorithms.algorithm import Algorithm
from structopt.algorithms.task import Runs, Task
from structopt.errors import InputError, quoted
from structopt.es.revision import is_outdated
from structopt.evaluation.executors.executor import Executor, Relay
from structopt.problems.problem import Problem
from structopt.provenance.fingerprint import PYTHON, TRUST, Code, Fingerprint, Stored


def revisions_in_words(revisions: Iterable[int]) -> str:
    *earlier, last = sorted(set(revisions))
    listed = f"s {', '.join(map(str, earlier))} and" if earlier else ""
    return f"engine revision{listed} {last}"


def warn_if_mixed(revisions: Iterable[int]) -> None:
    """Call it only if some are outdated: today's runs carry several too, by kind of problem."""
    if len(different := set(revisions)) > 1:
        notices.warn(f"These results mix runs of {revisions_in_words(different)}, which differ.")


def warn_if_outdated(what: str, revisions: Iterable[int], current: int, place: str) -> None:
    if is_outdated(different := set(revisions), current):
        notices.warn(
            f"{what} holds runs of {revisions_in_words(different)}, and this is revision "
            f"{current}. Their results differ, and new runs are mixed with the old. "
            f"To start afresh, choose another {place}."
        )


def fingerprints_of_format_1(problems: Iterable[dict[str, Any]]) -> Stored:
    """That format kept two values of a user's function among the problem's settings."""
    own = {p["name"]: {"signature": p["values"]} for p in problems if "values" in p}
    return {"problems": own} if own else {}


def is_users(algorithm: Algorithm) -> bool:
    return not type(algorithm).__module__.startswith("structopt.")


class Provenance:
    """The fingerprints of those problems, and of that algorithm, that are the user's."""

    def __init__(
        self, problems: Sequence[Problem], algorithm: Algorithm, spare_seconds: float = math.inf
    ) -> None:
        self.functions = {p.name: Fingerprint(p) for p in problems if p.is_users}
        self._algorithm = Code(algorithm, "algorithm") if is_users(algorithm) else None
        self._spare_seconds = spare_seconds  # that a further call of a function may take
        # It tells studies apart by name. Whether one is the same is for `changes` to say.
        self.digest = ""
        if self.functions or self._algorithm:
            own = [[f.code.parts, f.probed] for f in self.functions.values()]
            text = json.dumps([own, self._algorithm and self._algorithm.parts], sort_keys=True)
            self.digest = hashlib.sha256(text.encode()).hexdigest()[:6]

    def as_in_format_1(self, identity: dict[str, Any]) -> dict[str, Any]:
        values = {name: {"values": f.signature} for name, f in self.functions.items()}
        return identity | {
            "problems": [p | values.get(p["name"], {}) for p in identity["problems"]]
        }

    def watching(self, executor: Executor) -> Executor:
        """Return the executor, made to pass on where runs end."""
        return _Watched(executor, self.functions) if self.functions else executor

    def to_store(self, stored: Stored, *, is_idle: bool) -> Stored:
        """Only while no run is under way is a function called: it may not be thread-safe."""
        result: Stored = {}
        for name, function in self.functions.items():
            may_call = is_idle and function.seconds_per_call < self._spare_seconds
            own = function.to_store(_of_problem(stored, name), may_call=may_call)
            result.setdefault("problems", {})[name] = own
        if self._algorithm is not None:
            result["algorithm"] = self._algorithm.to_store(stored.get("algorithm", {}))
        return result

    def changes(self, stored: Stored, *, of_code: bool = True) -> list[str]:
        """Return what the stored results had that is now otherwise, in words."""
        found = []
        for name, function in self.functions.items():
            own = _of_problem(stored, name)
            edits = function.code.edits(own) if of_code else []
            words = ["other function values"] * function.has_other_values(own, may_call=not edits)
            if words := words + _other_code(edits):
                found.append(f"the problem {name!r} with {' and '.join(words)}")
        if self._algorithm is not None and of_code:
            edits = self._algorithm.edits(stored.get("algorithm", {}))
            found += [f"the algorithm with {words}" for words in _other_code(edits)]
        return found

    def check(self, stored: Stored, what: str, place: str) -> None:
        """Refuse results that were made for other code, unless the user vouches for the edits."""
        is_trusted = os.environ.get(TRUST) == "1"
        if changes := self.changes(stored, of_code=not is_trusted):
            escape = f", or set {TRUST}=1 if the edits change no result" * (not is_trusted)
            raise InputError(
                f"cannot resume {what}, which has {'; '.join(changes)}. "
                f"Choose another {place}{escape}"
            )

    def warn_of_doubts(self, stored: Stored, what: str) -> None:
        """Say what could not be checked about results that are used all the same."""
        doubts = self.changes(stored) if os.environ.get(TRUST) == "1" else []
        for name in self.functions:
            own = _of_problem(stored, name)
            if "signature" in own:
                known = "only two values" if own["signature"] else "neither the code nor a value"
                doubts.append(f"{known} of {name!r} to know it by")
            elif own and own["python"] != PYTHON:
                doubts.append(f"the code of {name!r} as {own['python']} compiled it")
        if doubts:
            notices.warn(
                f"{what} has {'; '.join(doubts)}. "
                "If an edit has changed what the code computes, its results are the old code's."
            )


def _of_problem(stored: Stored, name: str) -> Stored:
    return stored.get("problems", {}).get(name, {})


def _other_code(paths: list[str]) -> list[str]:
    return [f"other code or data (in {', '.join(map(quoted, paths[:3]))})"] if paths else []


class _Watched(Relay):
    def __init__(self, executor: Executor, functions: dict[str, Fingerprint]) -> None:
        super().__init__(executor)
        self._functions = functions

    def run(self, tasks: Sequence[Task]) -> Iterator[Runs]:
        for task, runs in zip(tasks, self._executor.run(tasks), strict=True):
            function = self._functions.get(task.problem.name)
            has_searched = task.budget > 1  # a probe of the scale ends where it starts
            if function is not None and has_searched and function.problem.fun is task.problem.fun:
                function.note_runs(runs.points, runs.values)
            yield runs
