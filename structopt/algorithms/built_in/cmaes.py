"""The spaces of CMA-ES. `modular` has the paper's 4608 structures, `extended` adds rules and
numbers, and `modern` the methods since 2016. `one-parent` is Brockhoff et al.'s (2010).
"""

from collections.abc import Mapping
from typing import Any, ClassVar

from structopt.algorithms.algorithm import CompiledAlgorithm
from structopt.algorithms.space import Choice, Number, Parameter
from structopt.algorithms.typo_hints import refuse_auto, refuse_newer_choice
from structopt.errors import MAX_POPULATION, InputError, whole_number
from structopt.es.choices import CHOICES, Declared, Space, StepSize
from structopt.es.modular import ModularEngine
from structopt.es.structure import MODULES, Structure, in_words
from structopt.es.surrogate.fit import count_terms, largest_kind

# With fewer offspring these rules shrink σ until the search stalls, even on the sphere.
_LEAST_POPULATION = {StepSize.MEDIAN_SUCCESS: 4, StepSize.POPULATION_SUCCESS: 3}
_DEFAULT = Structure()
_OVERRIDES = (
    ("population", "population_factor"),
    ("parents", "population_factor"),
    ("parents", "parent_share"),
)
_FITTING_SECONDS = 2e-9  # for each of the surrogate's points times each of its terms
_MODULES = ("mirrored", "sequential", "restarts")


class ModularAlgorithm(CompiledAlgorithm):
    name = "modular"
    space = {module.name: Choice(module.options) for module in MODULES}
    default = vars(Structure())
    engine_type = ModularEngine
    options = ("population", "parents", "boundary", "tol_fun", "step_size")

    def configuration(self, given: Any = "default") -> Structure:
        if isinstance(given, str) and given.strip().lower() == "default":
            return _DEFAULT
        if isinstance(given, str):
            refuse_auto(given, self.presets)
            for pair in given.split(","):
                self._refuse_foreign(pair.partition("=")[0])
        if isinstance(given, Mapping) or (isinstance(given, str) and {"=", ":"} & set(given)):
            return Structure(**super().configuration(given))
        return Structure.parse(given)

    def _refuse_foreign(self, name: object) -> None:
        refuse_newer_choice(name, self.name, self.space)

    def structure_of(self, configuration: Structure) -> Structure:
        return configuration

    def configure(self, engine: ModularEngine, configuration: Structure, **options: Any) -> None:
        engine.configure(configuration, **options)
        check_population(engine)

    def values(self, configuration: Structure) -> dict[str, Any]:
        return dict(vars(configuration))

    def describe(self, configuration: Structure) -> str:
        return configuration.describe()

    def describe_value(self, name: str, value: Any) -> str:
        [module] = (module for module in MODULES if module.name == name)
        return module.phrases[module.options.index(value) - 1]

    def shortest_text(self, configuration: Structure) -> str:
        return str(configuration)

    def usage(self, configuration: Structure) -> str:
        if type(self) is not ModularAlgorithm:
            return super().usage(configuration)
        return f'structopt.minimize(fun, bounds, structure="{configuration}")'


def check_population(engine: ModularEngine) -> None:
    """Refuse a population that is too small for the step-size rule."""
    for rule, least in _LEAST_POPULATION.items():
        if engine.state.rules.step_size == rule:
            population = engine.state.numbers.population
            whole_number(f"the population with {rule.word}", population, least, MAX_POPULATION)


def space_of(space: Space) -> tuple[dict[str, Parameter], dict[str, Any]]:
    """Return its parameters and their defaults."""
    choices = {name: each for name, each in CHOICES.items() if each.space <= space}
    return (
        {
            **ModularAlgorithm.space,
            **{name: _parameter(each, space) for name, each in choices.items()},
        },
        ModularAlgorithm.default | {name: each.default for name, each in choices.items()},
    )


def _parameter(declared: Declared, space: Space) -> Parameter:
    if declared.rules:
        words = tuple(word for word, rule in declared.rules.items() if rule.space <= space)
        return Choice(words, when=declared.when)
    return Number(*declared.limits, log=declared.log, when=declared.when)


class ExtendedAlgorithm(CompiledAlgorithm):
    name = "extended"
    title = "CMA-ES"
    space, default = space_of(Space.EXTENDED)
    engine_type = ModularEngine
    options: ClassVar[tuple[str, ...]] = ("tol_fun",)

    def _as_mapping(self, given: Any) -> Mapping[str, Any]:
        return vars(given) if isinstance(given, Structure) else super()._as_mapping(given)

    def _read_text(self, text: str) -> Mapping[str, Any]:
        """A structure's code may stand first, for the eleven modules."""
        refuse_auto(text, self.presets)
        code, _, rest = text.partition(",")
        if not code.strip().isdigit():
            return super()._read_text(text)
        return {**vars(Structure.parse(code)), **(super()._read_text(rest) if rest else {})}

    def _refuse_foreign(self, name: object) -> None:
        refuse_newer_choice(name, self.name, self.space)

    def structure_of(self, configuration: Any) -> Structure:
        return Structure(**{name: configuration[name] for name in ModularAlgorithm.space})

    def configure(self, engine: ModularEngine, configuration: Any, **options: Any) -> None:
        choices = {name: value for name, value in configuration.items() if name in CHOICES}
        engine.configure(self.structure_of(configuration), **choices, **options)
        check_population(engine)


class ModernAlgorithm(ExtendedAlgorithm):
    name = "modern"
    space, default = space_of(Space.MODERN)
    options = ("population", "parents", "tol_fun")

    def configuration(self, given: Any = "default") -> Any:
        """A choice that would have no effect is refused."""
        given = self._as_mapping(given)
        configuration = super().configuration(given)
        for spelt, value in given.items():
            name = self.parameter_name(spelt)
            parameter = self.space[name]
            if name not in configuration and parameter.read(name, value) != self.default[name]:
                raise InputError(f"{name}={value} applies only with {parameter.condition}")
        return configuration

    def applicable(self, values: Mapping[str, Any]) -> Any:
        return super().configuration(values)

    def configure(self, engine: ModularEngine, configuration: Any, **options: Any) -> None:
        for option, name in _OVERRIDES:
            if options.get(option) is not None and configuration[name] != self.default[name]:
                raise InputError(f"{name} has no effect beside {option}; give one of them")
        super().configure(engine, configuration, **options)

    def guess_seconds(self, configuration: Any, dimension: int) -> float:
        if configuration["surrogate"] == "off":
            return self.seconds_per_evaluation
        terms = count_terms(largest_kind(dimension), dimension)
        return _FITTING_SECONDS * configuration["surrogate_memory"] * terms**2

    def describe(self, configuration: Any) -> str:
        return in_words(
            [self.describe_value(*each) for each in self.changes(configuration).items()]
        )

    def describe_value(self, name: str, value: Any) -> str:
        if name not in CHOICES:
            return ModularAlgorithm().describe_value(name, value)
        if name == "restart_growth":
            if value == 1:
                return "a population that does not grow at a restart"
            return f"a population that grows {value:.3g}-fold at a restart"
        rules = CHOICES[name].rules
        return rules[value].phrase if rules else f"{name.replace('_', ' ')} {value:.3g}"

    def shortest_text(self, configuration: Any) -> str:
        more = (f",{k}={value}" for k, value in self.changes(configuration).items() if k in CHOICES)
        return f"{self.structure_of(configuration)}{''.join(more)}"


class OneParentAlgorithm(CompiledAlgorithm):
    name = "one-parent"
    title = "(1,λ)-CMA-ES"
    space = {
        "population": Number(2, 32, log=True),
        **{name: ModularAlgorithm.space[name] for name in _MODULES},
    }
    default = {"population": 4, **{name: ModularAlgorithm.default[name] for name in _MODULES}}
    presets = {"mirrored-sequential": {"population": 4, "mirrored": True, "sequential": True}}
    engine_type = ModularEngine
    options = ("boundary", "tol_fun")

    def configure(self, engine: ModularEngine, configuration: Any, **options: Any) -> None:
        structure = Structure(**{name: configuration[name] for name in _MODULES})
        engine.configure(structure, population=configuration["population"], **options)
        engine.state.variant.one_parent = True
