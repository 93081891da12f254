"""Resuming a run. It is deterministic, so it starts afresh and is served its stored answers.

After a correction of the engine, or once failed calls have been made again, the replay may part
from the stored points. Then all stored evaluations count, and a new search begins at the best.
"""

import collections
import contextlib
import math
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from structopt import notices
from structopt.bounds import Domain
from structopt.calling.workers import Completed, Workers
from structopt.errors import InputError, quoted
from structopt.es.revision import revision_for, revision_of
from structopt.methods.ledger import Ledger
from structopt.methods.method import Handover, handover_from
from structopt.options.declared import SETTINGS
from structopt.problems.problem import Problem
from structopt.problems.users_function import Answer
from structopt.problems.variables import Variables
from structopt.provenance.fingerprint import PYTHON, TRUST, Code, Stored
from structopt.solving.checkpoint_file import (
    RunLimits,
    StoredCall,
    StoredRun,
    Writer,
    held,
    read_checkpoint,
)
from structopt.solving.request import RunRequest
from structopt.solving.result import as_json
from structopt.values import Floats

_ROUNDING = 1e-11  # of a variable's size: another kind of processor draws slightly other points
_SETTINGS = {o.name: getattr(Problem, o.name) for o in SETTINGS if not o.only_guards}


@contextlib.contextmanager
def open_checkpoint(request: RunRequest, workers: Workers) -> Iterator["Checkpoint"]:
    location = request.checkpoint
    if not isinstance(location, str | os.PathLike) or not str(location).strip():
        raise InputError(f"checkpoint must be a file's path, not {quoted(location)}")
    with held(Path(location).expanduser()) as writer:
        checkpoint = Checkpoint(writer, request, workers)
        try:
            yield checkpoint
        finally:
            checkpoint.note_code()
            writer.sync()


def as_it_began(request: RunRequest) -> RunRequest:
    """Keep to what "auto" chose then: the budget, the workers or the atlas may have changed."""
    location = request.checkpoint
    path = Path(location).expanduser() if isinstance(location, str | os.PathLike) else None
    with contextlib.suppress(OSError, InputError), notices.shown_by(lambda text: None):
        if path and path.is_file() and _has_values(stored := read_checkpoint(path)):
            configuration = request.algorithm.configuration(stored.settings["structure"])
            return request._replace(configuration=configuration)
    return request  # opening the file says what is wrong with it


def _has_values(stored: StoredRun) -> bool:
    """Without any there is nothing to lose, as after a typo or an outage."""
    return not all(entry.has_failed for entry in stored.entries)


class Parted(Exception):
    """The replay has left the stored points. Start again, with `Checkpoint.hand_over`."""


class Checkpoint:
    """Workers that serve stored answers first, and store the others as their calls end.

    Making one refuses another run's file, before anything in it changes.
    """

    def __init__(self, writer: Writer, request: RunRequest, workers: Workers) -> None:
        self._writer, self._path, self._code = writer, writer.path, UsersCode(request)
        self._workers, self._request = workers, request
        self.step_size: Callable[[], float | None] = lambda: None
        self._inherited: list[StoredCall] = []
        self._why_it_may_part = ""
        target = None if math.isnan(request.target) else request.target
        self._limits = RunLimits(request.budget, target)
        self._stored: dict[int, list[StoredCall]] = collections.defaultdict(list)
        self._waiting: dict[int, Floats] = {}
        self._sizes = np.zeros(len(request.problem.domain.lower))
        self._added = 0
        self.seed, self.reused = request.seed, 0

        contents = read_checkpoint(self._path)
        if not _has_values(contents):
            self._known_code, self._result = self._code.to_store({}), None
            writer.begin(settings_of(request), self._known_code, self._limits)
            return
        if request.is_seed_drawn:
            self.seed = contents.settings["seed"]
        if found := differences(contents, request._replace(seed=self.seed)):
            raise self._refusal("; ".join(found))
        self._check_code(contents.code)
        self._known_code, self._result = contents.code, contents.result
        writer.go_on_from(contents.size)
        if contents.limits != self._limits:
            writer.add({"limits": self._limits._asdict()})
            self._result = None
        self._take(contents)

    def _take(self, contents: StoredRun) -> None:
        self._inherited = contents.entries[: contents.inherited]
        retries = self._request.retry_failed
        latest = {entry.number: entry for entry in contents.entries}
        failed = sum(entry.has_failed for entry in latest.values())
        advice = "are made again" if retries else "stay so without retry_failed (--retry-failed)"
        notices.tell(
            f"Resuming from {self._path}, which has {len(latest):,} evaluations."
            + f" The {failed:,} that failed {advice}." * bool(failed)
        )
        for entry in contents.entries[contents.inherited :]:
            if not (retries and entry.has_failed):
                self._stored[entry.number].append(entry)
        if (revision := contents.settings["revision"]) < revision_for([contents.settings]):
            self._why_it_may_part = f"Engine revision {revision} began this run"
        elif any(entry.has_failed for entry in contents.entries):
            self._why_it_may_part = "Failed calls were made again"
        if retries and any(entry.has_failed for entry in self._inherited):
            self._go_on()

    def _go_on(self) -> None:
        revision = revision_for([settings_of(self._request)])
        line = {"revision": revision, "without_failures": self._request.retry_failed}
        self._writer.add({"goes_on": line})
        with notices.shown_by(lambda text: None):
            self._inherited = read_checkpoint(self._path).entries
        self._stored.clear()
        self._result = None
        notices.tell(
            f"{self._why_it_may_part}, and the search now takes another way. The "
            f"{len(self._inherited):,} stored evaluations count, and any more start from the best."
        )

    def hand_over(self, ledger: Ledger) -> Handover | None:
        """Enter the evaluations that no replay gives, and return where to go on from them."""
        entries = self._inherited[: ledger.budget]
        for entry in entries:
            ledger.note(np.array(entry.point), entry.answer)
        self.reused = max(len(entries) - self._added, 0)
        points = [entry.point for entry in entries if not entry.has_failed]
        return handover_from(ledger, np.array(list(dict.fromkeys(points))))

    def _refusal(self, reason: str, escape: str = "") -> InputError:
        return InputError(
            f"cannot resume the checkpoint {self._path}, which has {reason}. "
            f"Choose another file{escape}"
        )

    def _check_code(self, stored: dict[str, Any]) -> None:
        doubt = None
        if edits := self._code.edits(stored):
            doubt = f"other code or data (in {', '.join(map(quoted, edits[:3]))})"
            if os.environ.get(TRUST) != "1":
                raise self._refusal(doubt, f", or set {TRUST}=1 if its values still hold")
        elif others := {own["python"] for own in stored.values()} - {PYTHON}:
            doubt = f"the code as {others.pop()} compiled it"
        if doubt:
            notices.warn(
                f"{self._path} has {doubt}. "
                "If an edit has changed what the code computes, its values are the old code's."
            )

    def note_code(self) -> None:
        """Forget the parts that change with use, or this process could not resume it again."""
        code = self._code.to_store(self._known_code)
        if code != self._known_code:
            self._known_code = code
            self._writer.add({"code": code})

    def submit(self, number: int, point: Floats) -> None:
        self._waiting[number] = point
        self._sizes = np.maximum(self._sizes, np.abs(point))

    def completed(self) -> Completed:
        out: dict[int, tuple[Floats, float | None]] = {}
        try:
            yield from self._serve_or_pass_on(out)
            with contextlib.closing(self._workers.completed()) as completed:
                for number, answer in completed:
                    self._add(number, answer, *out.pop(number))
                    yield number, answer
                    yield from self._serve_or_pass_on(out)
        finally:
            self._waiting.clear()

    def _serve_or_pass_on(self, out: dict[int, tuple[Floats, float | None]]) -> Completed:
        new: dict[int, Floats] = {}
        while self._waiting:
            waiting, self._waiting = self._waiting, {}
            known = {number: self._look_up(number, point) for number, point in waiting.items()}
            for number, answer in known.items():
                if answer is None:
                    new[number] = waiting[number]
                else:
                    self.reused += 1
                    yield number, answer
        step = self.step_size() if new else None
        for number, point in new.items():
            out[number] = point, step
            self._workers.submit(number, point)

    def _look_up(self, number: int, point: Floats) -> Answer | None:
        entries = self._stored.pop(number, ())
        for entry in reversed(entries):
            if (np.abs(point - entry.point) <= _ROUNDING * self._sizes).all():
                return entry.answer
        entries = [entry for entry in entries if not entry.has_failed]
        has_same_limits = any(entry.limits == self._limits for entry in entries)
        # Under other limits a noisy run makes its estimates at other times.
        if not entries or (
            self._request.problem.noisy
            and not has_same_limits
            and not self._request.problem.constraints
        ):
            return None
        if self._why_it_may_part:
            self._go_on()
            raise Parted
        if has_same_limits:
            raise self._refusal(
                f"another point as evaluation {number:,}",
                ", or resume it with the versions and the kind of processor that wrote it",
            )
        return None

    def _add(self, number: int, answer: Answer, point: Floats, step: float | None) -> None:
        self._writer.add_evaluation(number, point, answer, step and float(f"{step:.4g}"))
        self._added += 1
        if self._added == 1:
            self._result = None
            self.note_code()

    def finish(self, summary: dict[str, Any]) -> None:
        if summary != self._result:
            self._writer.add({"result": summary})


def settings_of(request: RunRequest) -> dict[str, Any]:
    """Return what a checkpoint knows its run by: all that decides the points and their values.

    The budget, the target, the workers, `timeout` and `on_error` are no part of it. They change no
    stored value, and they are what people adjust before they resume.
    """
    problem, variables = request.problem, request.problem.variables
    given = variables.given
    options = {name: value for name, value in request.options.items() if value is not None}
    return as_json(
        {
            "problem": problem.name,
            "names": variables.names,
            "bounds": np.column_stack([given.lower, given.upper]),
            "x0": given.x0,
            "sigma0": given.sigma0,
            "integrality": variables.whole,
            "log_scale": variables.logs,
            "constraints": len(problem.constraints),
            **{name: getattr(problem, name) for name in _SETTINGS},
            "algorithm": request.algorithm.name,
            "structure": str(request.configuration),
            "options": options,
            "seed": request.seed,
            "revision": revision_of(bool(problem.constraints or problem.noisy)),
        }
    )


def variables_in(settings: dict[str, Any]) -> Variables:
    lower, upper = np.array(settings["bounds"], float).T
    whole, logs = (
        settings[key] and np.array(settings[key]) for key in ("integrality", "log_scale")
    )
    return Variables(Domain(lower, upper), tuple(settings["names"]), whole, logs)


def differences(stored: StoredRun, request: RunRequest) -> list[str]:
    """Return in words what the stored run had that this one has not."""
    words = {"problem": "the problem", "revision": "engine revision"}
    before = _SETTINGS | stored.settings  # a setting that is newer than the file had its default
    found = [
        f"{words.get(key, key)} {quoted(before.get(key))}, not {quoted(value)}"
        for key, value in settings_of(request).items()
        if before.get(key) != value and not (key == "revision" and before[key] in range(2, value))
    ]
    fades = request.algorithm.values(request.configuration).get("threshold") is True
    if fades and stored.limits.budget != request.budget:
        found.append(
            f"budget {stored.limits.budget}, not {request.budget} (the threshold fades over the "
            "budget, so every step depends on it)"
        )
    return found


class UsersCode:
    """Their function, its arguments, the constraints and any algorithm. Nothing is called."""

    def __init__(self, request: RunRequest) -> None:
        problem, items = request.problem, dict[str, Any]()
        if problem.is_users:
            items |= {"function": problem.fun, "args": problem.args}
            items |= {"constraints": problem.constraints}
        if not type(request.algorithm).__module__.startswith("structopt."):
            items |= {"algorithm": request.algorithm}
        self._codes = {name: Code(item, name) for name, item in items.items()}

    def edits(self, stored: Stored) -> list[str]:
        found = (code.edits(stored.get(name, {})) for name, code in self._codes.items())
        return list(dict.fromkeys(path for paths in found for path in paths))

    def to_store(self, stored: Stored) -> Stored:
        return {name: code.to_store(stored.get(name, {})) for name, code in self._codes.items()}
