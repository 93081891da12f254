"""What a scenario runs: a Python function or a program. irace's runner is in `irace/`."""

import inspect
import math
import numbers
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from structopt.algorithms.space import Configuration
from structopt.calling.command import Command
from structopt.calling.programs.running import reused_run
from structopt.errors import InputError, RunError, quoted
from structopt.scenarios.space import ScenarioSpace

_GRACE_SECONDS = 1.0  # for a target that is told its cutoff, beside twice that cutoff


class Call(NamedTuple):
    configuration: Configuration
    configuration_id: int  # from 1, like the instance's
    instance: Any
    instance_id: int
    seed: int
    cutoff: float | None  # the scenario's, or less where the run is capped


class Reading(NamedTuple):
    cost: float  # anything but a finite number means that the run has failed
    time: float  # in the target's own unit if it reports one, or else in seconds


class Subject(ABC):
    """It is pickled to the workers. A run that fails raises; one that is ended, TimeUpError."""

    name: str
    takes_instance = True
    has_own_default = False  # it can run with an empty configuration, and then sets its own

    @abstractmethod
    def __call__(self, call: Call) -> Reading: ...

    @abstractmethod
    def code(self) -> Any:
        """Return what decides its answers: a function, or texts by name that survive a move."""

    def seconds_until_killed(self, cutoff: float | None) -> float | None:
        """Return after how long its worker must be ended. None if it keeps the time itself."""
        return None

    def cap_from(self, wanted: float) -> float:
        """Return the least cap from this on that it can be given."""
        return wanted

    def command_line(self, configuration: Configuration) -> list[str] | None:
        """Return how a user runs it, with {instance} and {seed} left open."""
        return None


class FunctionSubject(Subject):
    """`function(configuration, instance, seed)`, which may also take `cutoff`.

    Arguments with these very names may come in any order, and then one may be left out.
    """

    def __init__(self, function: Callable[..., Any], is_timed: bool) -> None:
        self._function, self._is_timed = function, is_timed
        self.name = getattr(function, "__name__", type(function).__name__)
        self._keywords = _keywords_of(function, self.name)
        self._takes_cutoff = "cutoff" in self._keywords
        self._has_own_cutoff = self._takes_cutoff and _has_default(function, "cutoff")
        self._is_in_order = self._keywords.keys() <= {"cutoff"}
        self.takes_instance = self._is_in_order or "instance" in self._keywords

    def __call__(self, call: Call) -> Reading:
        given = (call.instance, call.seed) * self._is_in_order
        told = {keyword: getattr(call, field) for field, keyword in self._keywords.items()}
        if call.cutoff is None and self._has_own_cutoff:
            del told["cutoff"]
        began = time.perf_counter()
        cost = self._function(dict(call.configuration), *given, **told)
        seconds = time.perf_counter() - began
        if cost is None and self._is_timed:
            return Reading(seconds, seconds)
        if getattr(cost, "size", None) == 1:
            cost = cost.item()
        if not isinstance(cost, numbers.Real) or (self._is_timed and isinstance(cost, bool)):
            wanted = "its running time or None" if self._is_timed else "one number, its cost"
            raise RunError(f"{self.name} must return {wanted}, but returned {quoted(cost)}")
        return Reading(float(cost), float(cost) if self._is_timed else seconds)

    def code(self) -> Any:
        return self._function

    def seconds_until_killed(self, cutoff: float | None) -> float | None:
        return _with_grace(cutoff) if self._takes_cutoff else cutoff


class ProgramSubject(Subject):
    """A `Command` with {instance}, {seed}, {cutoff}, and {switches} or a placeholder for each."""

    def __init__(self, command: Command, space: ScenarioSpace, is_timed: bool) -> None:
        self._command, self._space, self._is_timed = command, space, is_timed
        self.name, used = command.__name__, command.placeholders
        if taken := [n for n in ("instance", "seed", "cutoff", "switches") if n in space]:
            raise InputError(f"a Command has its own {{{taken[0]}}}; rename that parameter")
        self._filled(Call(space.default, 1, "", 1, 1, 1), Path())  # refuses unknown placeholders
        self.takes_instance = "instance" in used
        self.has_own_default = used.isdisjoint(space)
        if "switches" not in used and (unused := [f"{{{n}}}" for n in space if n not in used]):
            raise InputError(
                f"{self.name} would not get every parameter: put {', '.join(unused[:12])} in its "
                "arguments or its template, or {switches} for all"
            )

    @property
    def command(self) -> Command:
        return self._command

    def __call__(self, call: Call) -> Reading:
        command = self._command
        answers = not self._is_timed or command.says_where_its_answer_is
        limit = _with_grace(call.cutoff) if "cutoff" in command.placeholders else call.cutoff
        with reused_run() as run:
            answer = command.execute(run, *self._filled(call, run.folder), limit, answers=answers)
        cost = answer if answers else run.seconds
        return Reading(cost, cost if self._is_timed and math.isfinite(cost) else run.seconds)

    def _filled(self, call: Call, folder: Path) -> tuple[list[str], str]:
        space, own = self._space, call.configuration
        used = self._command.placeholders
        switches = space.switches({name: value for name, value in own.items() if name not in used})
        values = {**space.fallbacks, **own, "switches": " ".join(switches)}
        values |= {"instance": call.instance, "seed": call.seed, "cutoff": call.cutoff}
        absent = [name for name in space if name not in own] + ["cutoff"] * (call.cutoff is None)
        return self._command.substituted(values, folder, {"{switches}": switches}, absent)

    def code(self) -> Any:
        return self._command.identity()

    def command_line(self, configuration: Configuration) -> list[str] | None:
        seed, cutoff = _Open("seed"), _Open("cutoff")
        call = Call(configuration, 1, _Open("instance"), 1, seed, cutoff)  # type: ignore[arg-type]
        return [self._command.arguments[0], *self._filled(call, Path())[0]]


class _Open(NamedTuple):
    """A value that fills its placeholder with the placeholder itself, whatever the format."""

    name: str

    def __format__(self, form: str) -> str:
        return f"{{{self.name}}}"


def _keywords_of(function: Callable[..., Any], name: str) -> dict[str, str]:
    """Return the keyword for each field of a `Call` that is not passed by its position."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # compiled code may have none
        return {}
    every = list(signature.parameters.values())
    named = [p for p in every[1:] if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    keywords = dict(zip(["seed"], (p.name for p in named if "seed" in p.name), strict=False))
    keywords |= {p.name: p.name for p in named if p.name in ("instance", "seed", "cutoff")}
    if every[1:] and every[1].kind is every[1].VAR_KEYWORD:
        keywords = {"instance": "instance", "seed": "seed"}
    if len(missing := {"instance", "seed"} - keywords.keys()) == 1:  # it may have another name
        others = (p.name for p in named if p.name not in keywords.values() and p.default is p.empty)
        keywords |= list(zip(missing, others, strict=False))
    elif missing and len(named) > 1 and named[1].default is not named[1].empty:
        keywords["instance"] = named[0].name  # the next is an option of its own, and no seed
        missing.clear()
    try:
        if every and every[0].name in ("instance", "seed"):
            raise TypeError
        signature.bind(*range(3 if len(missing) == 2 else 1), **dict.fromkeys(keywords.values()))
    except TypeError:
        raise InputError(
            f"the target must take (configuration, instance, seed), but {name} takes {signature}"
        ) from None
    return keywords


def _has_default(function: Callable[..., Any], name: str) -> bool:
    parameter = inspect.signature(function).parameters[name]
    return parameter.default is not parameter.empty


def _with_grace(cutoff: float | None) -> float | None:
    return cutoff and 2 * cutoff + _GRACE_SECONDS
