"""Resuming a run. It is deterministic, so it starts afresh and is served its stored answers."""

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
from structopt.es.revision import REVISION
from structopt.methods.driver import Driver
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
def open_checkpoint(
    request: RunRequest, workers: Workers, driver: Driver | None
) -> Iterator["Checkpoint"]:
    location = request.checkpoint
    if not isinstance(location, str | os.PathLike) or not str(location).strip():
        raise InputError(f"checkpoint must be a file's path, not {quoted(location)}")
    with held(Path(location).expanduser()) as writer:
        checkpoint = Checkpoint(writer, request, workers, lambda: driver and driver.step_size)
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
        if path and path.is_file() and (stored := read_checkpoint(path)).entries:
            configuration = request.algorithm.configuration(stored.settings["structure"])
            return request._replace(configuration=configuration)
    return request  # opening the file says what is wrong with it


class Checkpoint:
    """Workers that serve stored answers first, and store the others as their calls end.

    Making one refuses another run's file, before anything in it changes.
    """

    def __init__(
        self, writer: Writer, request: RunRequest, workers: Workers, step_size: Callable[[], Any]
    ) -> None:
        self._writer, self._path, self._code = writer, writer.path, UsersCode(request)
        self._workers, self._step_size = workers, step_size
        target = None if math.isnan(request.target) else request.target
        self._limits = RunLimits(request.budget, target)
        self._stored: dict[int, list[StoredCall]] = collections.defaultdict(list)
        self._waiting: dict[int, Floats] = {}
        self._sizes = np.zeros(len(request.problem.domain.lower))
        self._has_added = False
        self.seed, self.reused = request.seed, 0

        contents = read_checkpoint(self._path)
        if not contents.entries:  # there is nothing to lose, as when the first call met a typo
            self._known_code, self._result = self._code.to_store({}), None
            writer.begin(settings_of(request), self._known_code, self._limits)
            return
        if request.is_seed_drawn:
            self.seed = contents.settings["seed"]
        if found := differences(contents, request._replace(seed=self.seed)):
            raise self._refusal("; ".join(found))
        self._check_code(contents.code)
        self._known_code, self._result = contents.code, contents.result
        for entry in contents.entries:
            self._stored[entry.number].append(entry)
        writer.go_on_from(contents.size)
        if contents.limits != self._limits:
            writer.add({"limits": self._limits._asdict()})
            self._result = None
        notices.tell(f"Resuming from {self._path}, which has {len(self._stored):,} evaluations.")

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
        step = self._step_size() if new else None
        for number, point in new.items():
            out[number] = point, step
            self._workers.submit(number, point)

    def _look_up(self, number: int, point: Floats) -> Answer | None:
        entries = self._stored.pop(number, ())
        for entry in reversed(entries):
            if (np.abs(point - entry.point) <= _ROUNDING * self._sizes).all():
                return entry.answer
        # Under other limits a noisy run makes its estimates at other times.
        if any(entry.limits == self._limits for entry in entries):
            raise self._refusal(
                f"another point as evaluation {number:,}",
                ", or resume it with the versions and the kind of processor that wrote it",
            )
        return None

    def _add(self, number: int, answer: Answer, point: Floats, step: float | None) -> None:
        self._writer.add_evaluation(number, point, answer, step and float(f"{step:.4g}"))
        if not self._has_added:
            self._has_added, self._result = True, None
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
            "revision": REVISION,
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
        if before.get(key) != value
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
