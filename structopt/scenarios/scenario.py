"""An algorithm to configure: its parameters, its instances, and what a run costs."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from typing import Any

from structopt.algorithms.space import Configuration
from structopt.calling.command import Command
from structopt.errors import InputError, finite_number, one_of, option_of, quoted
from structopt.options.kinds import in_seconds
from structopt.provenance.code_parts import code_parts
from structopt.scenarios.space import Rule, ScenarioSpace
from structopt.scenarios.subjects import FunctionSubject, ProgramSubject, Subject

_HASHED_BYTES = 2**16  # of each end of an instance's file


class Scenario:
    """Anybody's algorithm, for `configure` and `compare`. Lower costs are better.

    Args:
        target: `target(configuration, instance, seed)`, which returns the run's cost, or a
            `Command` with {instance}, {seed}, and {switches} or a placeholder for each parameter.
            A function that takes `cutoff`, or a Command with {cutoff}, is told when to stop.
        space: A `Number` or `Choice` by name, a `ConfigurationSpace`, or a file of parameters.
        default: The values that the target has today. The search starts there, and the gain is
            measured against them.
        forbidden: Combinations that are never run: expressions such as "a == 'off' and b > 2",
            mappings of values, or functions of a configuration.
        train: The instances for the search: a list of anything, a folder, or a file that lists
            them. Without any, the target gets None.
        test: Those on which the gain is measured. Without any, some of `train` are held back.
        cutoff: Seconds, or text such as "2m", after which a run is ended and counts as bad.
        cost: "quality", or "time" to minimise the running time. That is measured, unless a
            function returns it or a Command has a `pattern` or `output` for it.
        penalty: With cost="time", a run that fails or times out costs this many cutoffs.
        deterministic: The seed makes no difference, so an instance is run only once.
        start: Further configurations to try first.
        name: What studies and pages call it; by default the target's name.
    """

    def __init__(
        self,
        target: Any,
        space: Any,
        *,
        default: Mapping[str, Any] | None = None,
        forbidden: Rule | Iterable[Rule] | None = (),
        train: Any = None,
        test: Any = None,
        cutoff: float | str | None = None,
        cost: str = "quality",
        penalty: float = 10,
        deterministic: bool = False,
        start: Iterable[Mapping[str, Any]] = (),
        name: str | None = None,
    ) -> None:
        self.cost = one_of("cost", cost, ("quality", "time"))
        self.cutoff = None if cutoff is None else in_seconds("cutoff", cutoff)
        self.penalty = finite_number("penalty", penalty)
        if self.penalty < 1:
            raise InputError(f"penalty is a factor on the cutoff from 1 on, not {quoted(penalty)}")
        if self.is_timed and self.cutoff is None:
            raise InputError('cost="time" needs a cutoff: the time after which a run is given up')
        self.deterministic: bool = option_of("deterministic", deterministic, (False, True))
        self.space = _space(space, _rules(forbidden), default)
        # A file's reader has told of its slips, which irace runs with.
        if type(space) is dict and not isinstance(target, Subject):
            self.space.refuse_slips()
        starts = [start] if isinstance(start, Mapping) else start
        self.start = tuple(self.space.read(each, "start") for each in starts)
        self.target = _subject(target, self.space, self.is_timed)
        self.name = str(name or self.target.name)
        is_program = isinstance(target, Command)
        self.train = (None,) if train is None else _instances("train", train, is_program)
        self.test = () if test is None else _instances("test", test, is_program)
        if not self.train:
            raise InputError("train has no instances")
        has_some = any(each is not None for each in self.instances)
        if has_some and not self.target.takes_instance:
            needed = "{instance}" if is_program else "an argument instance"
            raise InputError(f"{self.target.name} would not get its instance: give it {needed}")
        if is_program and self.target.takes_instance and not has_some:
            raise InputError(f"{self.target.name} takes an {{instance}}, but train gives none")

    def __repr__(self) -> str:
        counts = f"{len(self.train)} training and {len(self.test)} test instances"
        return f"<Scenario {self.name}: {len(self.space)} parameters, {counts}>"

    @property
    def is_timed(self) -> bool:
        return self.cost == "time"

    @property
    def default(self) -> Configuration:
        return self.space.default

    @property
    def instances(self) -> tuple[Any, ...]:
        """The training and then the test instances. A run names its own by its position here."""
        return self.train + self.test

    def digests(self, instances: Iterable[Any]) -> list[str]:
        """Return what tells each instance from others. A file may have been moved."""
        return [_digest(each) for each in instances]


def _rules(given: Any) -> list[Rule]:
    is_one = isinstance(given, str | Mapping) or not isinstance(given, Iterable)
    return [] if given is None else [given] if is_one else list(given)


def _space(given: Any, forbidden: list[Rule], default: Any) -> ScenarioSpace:
    # A ConfigurationSpace is a mapping too.
    is_described = isinstance(given, str | os.PathLike) or hasattr(given, "forbidden_clauses")
    if is_described:
        from structopt.scenarios.space_files import read_space

        parameters, own_rules, own_default = read_space(given)
        if default is None or (own_default and isinstance(default, Mapping)):
            default = own_default and {**own_default, **(default or {})}
        return ScenarioSpace(parameters, [*own_rules, *forbidden], default)
    if isinstance(given, ScenarioSpace):
        own = given.fallbacks if given.has_default else None
        rules = [*given.forbidden, *forbidden]
        return ScenarioSpace(given.declared, rules, own if default is None else default)
    if not isinstance(given, Mapping):
        raise InputError(
            "space must map names to a Number or a Choice, or be a ConfigurationSpace or a file, "
            f"not {quoted(given)}"
        )
    return ScenarioSpace(given, forbidden, default)


def _subject(target: Any, space: ScenarioSpace, is_timed: bool) -> Subject:
    if isinstance(target, Subject):
        return target
    if isinstance(target, Command):
        return ProgramSubject(target, space, is_timed)
    if not callable(target):
        raise InputError(f"the target must be a function or a Command, not {quoted(target)}")
    return FunctionSubject(target, is_timed)


def _instances(what: str, given: Any, is_program: bool) -> tuple[Any, ...]:
    if isinstance(given, str | os.PathLike):
        from structopt.scenarios.space_files import read_instances

        return tuple(read_instances(given))
    if isinstance(given, Mapping | bytes) or not isinstance(given, Iterable):
        raise InputError(f"{what} must be a list of instances or a folder, not {quoted(given)}")
    # A set of texts has another order in each process.
    instances = sorted(given, key=repr) if isinstance(given, set | frozenset) else given
    return tuple(map(_for_a_program, instances) if is_program else instances)


def _for_a_program(instance: Any) -> Any:
    """It runs in a folder of its own, where a relative path would lead nowhere."""
    if isinstance(instance, os.PathLike) and not os.path.exists(instance):
        raise InputError(f"there is no instance {instance}")
    is_path = isinstance(instance, str | os.PathLike) and os.path.exists(instance)
    return os.path.abspath(instance) if is_path else instance


def _is_whole_path(item: Any) -> bool:
    return isinstance(item, str | os.PathLike) and os.path.isabs(item) and os.path.exists(item)


def _digest(instance: Any) -> str:
    if isinstance(instance, tuple) and instance and _is_whole_path(instance[0]):
        data = repr([_digest(each) for each in instance]).encode()  # a file with its options
    elif _is_whole_path(instance) and os.path.isdir(instance):  # a run may write into it
        data = os.fsencode(os.path.basename(instance))
    elif isinstance(instance, str | os.PathLike) and os.path.isfile(instance):
        with open(instance, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            data = file.read(_HASHED_BYTES)
            file.seek(max(size - _HASHED_BYTES, len(data)))
            data += file.read() + f"{os.path.basename(instance)} {size}".encode(errors="replace")
    else:
        data = repr(sorted(code_parts(instance, "instance").items())).encode()
    return hashlib.sha256(data).hexdigest()[:12]
