"""An algorithm is a search space plus a way to make one run."""

import functools
import json
import string
import threading
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from structopt.algorithms.replicates import run_driven, run_metered, run_replicates
from structopt.algorithms.space import Configuration, Parameter
from structopt.algorithms.task import Runs, Task
from structopt.algorithms.typo_hints import refuse_slip
from structopt.bounds import Domain
from structopt.errors import InputError, one_of, quoted
from structopt.es.engine import Engine
from structopt.es.modular import ModularEngine
from structopt.methods.engines import CMAES, EngineMethod
from structopt.methods.method import Capabilities, Method
from structopt.problems.problem import Problem


class Algorithm:
    """Subclass it to tune an optimiser of your own: set the three fields and write `minimize`."""

    name: str
    space: Mapping[str, Parameter]
    default: Mapping[str, Any]  # a value for every parameter; results are compared with it
    presets: Mapping[str, Any] = {}
    title = ""  # what sentences call it, if not by its name

    _unsearched: Mapping[str, Parameter] = {}  # what a configuration may name beside the space
    is_compiled: ClassVar[bool] = False
    seconds_per_evaluation: ClassVar[float] = 2e-5

    def minimize(
        self, function: Callable[[Any], float], domain: Domain, configuration: Any, seed: int
    ) -> None:
        """Search by calling `function`, which keeps the best value and ends the run in time."""
        raise NotImplementedError

    def run(self, task: Task, cancelled: threading.Event) -> Runs:
        self.check(task.problem)
        return run_metered(self.minimize, task, cancelled)

    def check(self, problem: Problem) -> None:
        """Refuse a problem that it cannot run."""
        if problem.constraints and not self._supports.constraints:
            lacking = "constraints"
        else:
            lacking = "noisy=True" if problem.noisy and not self._supports.noise else ""
        if lacking:
            raise InputError(
                f"the algorithm {self.name} cannot take {lacking}; "
                "modular, extended, modern and one-parent can"
            )

    @property
    def _supports(self) -> Capabilities:
        return CMAES.supports if self.is_cmaes else Capabilities()

    @property
    def is_cmaes(self) -> bool:
        return issubclass(getattr(self, "engine_type", object), ModularEngine)

    def configuration(self, given: Any = "default") -> Any:
        """Read a configuration: a mapping, "name=value,..." or a preset. Defaults fill the gaps."""
        given = self._as_mapping(given)
        chosen = {self.parameter_name(name): value for name, value in given.items()}
        values: dict[str, Any] = {}
        for name, parameter in self.space.items():
            if parameter.applies(values):
                values[name] = parameter.read(name, chosen.get(name, self.default[name]))
        return Configuration(values)

    def applicable(self, values: Mapping[str, Any]) -> Any:
        """Return the configuration for values that we combined, so that some may not apply."""
        return self.configuration(values)

    def guess_seconds(self, configuration: Any, dimension: int) -> float:
        """Return about how long it works for each evaluation, without the function's own time."""
        return self.seconds_per_evaluation

    def _as_mapping(self, given: Any) -> Mapping[str, Any]:
        if isinstance(given, str):
            given = self._read_text(given)
        if not isinstance(given, Mapping):
            raise InputError(f'a configuration reads "name=value,...", not {quoted(given)}')
        return given

    def _read_text(self, text: str) -> Mapping[str, Any]:
        """A preset may stand first."""
        presets = {"default": self.default, **self.presets}
        parameters = {**self.space, **self._unsearched}
        given: dict[str, Any] = {}
        first, _, rest = text.partition(",")
        if first.strip().lower() in presets and rest:
            given, text = dict(self._as_mapping(presets[first.strip().lower()])), rest
        elif "=" not in text:
            if text.strip().lower() not in presets:
                refuse_slip(text, parameters, self.default)
                self._refuse_foreign(first)
                if not self.presets:
                    raise InputError(f'a configuration reads "name=value,...", not {quoted(text)}')
            return presets[one_of(f"configuration of {self.name}", text, presets)]
        while text := text.lstrip(string.whitespace + ","):
            spelled, _, rest = text.partition("=")
            try:
                name = self._name_among(parameters, spelled)
            except InputError:
                refuse_slip(text, parameters, self.default)
                raise
            given[name], text = parameters[name].first_of(rest)
        return given

    def parameter_name(self, name: object) -> str:
        """Return the parameter that `name` spells."""
        if type(name) is str and name in self.space:
            return name
        return self._name_among(self.space, name)

    def _name_among(self, parameters: Mapping[str, Parameter], spelled: object) -> str:
        self._refuse_foreign(spelled)
        names = {known.lower(): known for known in parameters}
        return names[one_of("parameter", str(spelled).replace("-", "_"), names)]

    def _refuse_foreign(self, name: object) -> None:
        """Raise, if it is the parameter of a related algorithm."""

    def values(self, configuration: Any) -> dict[str, Any]:
        return dict(configuration)

    def describe(self, configuration: Any) -> str:
        """Return the configuration in words."""
        changed = [self.describe_value(*each) for each in self.changes(configuration).items()]
        title = self.title or self.name
        return f"{title} with {', '.join(changed)}" if changed else f"default {title}"

    def describe_value(self, name: str, value: Any) -> str:
        return f"{name} {value:.3g}" if isinstance(value, float) else f"{name} {str(value).lower()}"

    def changes(self, configuration: Any) -> Configuration:
        """Return the values that are not the default's."""
        values = self.values(configuration).items()
        return Configuration({name: value for name, value in values if value != self.default[name]})

    def shortest_text(self, configuration: Any) -> str:
        """Return what a user would write for it."""
        return str(self.changes(configuration)) or "default"

    def usage(self, configuration: Any) -> str:
        """Return the line of Python that runs it on `fun` and `bounds`."""
        is_ours = type(self).__module__.startswith("structopt.")
        algorithm = f'"{self.name}"' if is_ours else type(self).__name__
        structure = json.dumps(self.shortest_text(configuration), ensure_ascii=False)
        return f"structopt.minimize(fun, bounds, algorithm={algorithm}, structure={structure})"


class SteppedAlgorithm(Algorithm):
    """An algorithm that is a `Method`, so that the driver gives it all that a run can have."""

    method_type: type[Method]
    options: ClassVar[tuple[str, ...]] = ()  # further arguments of `structopt.minimize`

    def new_method(self, configuration: Any, domain: Domain, budget: int, **options: Any) -> Method:
        return self.method_type(**configuration, **options)

    @property
    def _supports(self) -> Capabilities:
        return self.method_type.supports

    def run(self, task: Task, cancelled: threading.Event) -> Runs:
        self.check(task.problem)
        arguments = task.configuration, task.problem.domain, task.budget
        return run_driven(lambda: self.new_method(*arguments), task, cancelled)


class CompiledAlgorithm(SteppedAlgorithm):
    """An algorithm that is an `Engine`. On a plain problem it needs no driver."""

    method_type: type[EngineMethod] = CMAES
    engine_type: ClassVar[type[Engine]]
    is_compiled = True
    seconds_per_evaluation = 0.0

    def configure(self, engine: Any, configuration: Any, **options: Any) -> None:
        raise NotImplementedError

    def new_engine(self, configuration: Any, domain: Domain, budget: int, **options: Any) -> Engine:
        engine = self.engine_type(domain, budget)
        self.configure(engine, configuration, **options)
        return engine

    def new_method(self, configuration: Any, domain: Domain, budget: int, **options: Any) -> Method:
        return self.method_type(self.new_engine(configuration, domain, budget, **options))

    def run(self, task: Task, cancelled: threading.Event) -> Runs:
        # Making an engine takes as long as several runs in 2-D, so each thread keeps a few.
        if not hasattr(_THREAD, "engine"):
            _THREAD.engine = functools.lru_cache(maxsize=5)(lambda kind, *sizes: kind(*sizes))
        problem = task.problem
        if not problem.is_plain:
            return super().run(task, cancelled)
        engine = _THREAD.engine(self.engine_type, problem.domain, task.budget, problem.precision)
        self.configure(engine, task.configuration)
        return run_replicates(engine, task, cancelled)


_THREAD = threading.local()
