"""The extended space, and the methods since 2016."""

from collections.abc import Mapping
from typing import Any

from structopt.algorithms.built_in.extended import ExtendedAlgorithm, space_of
from structopt.algorithms.built_in.modular import ModularAlgorithm
from structopt.errors import InputError
from structopt.es.choices import CHOICES, Space
from structopt.es.modular import ModularEngine
from structopt.es.structure import in_words
from structopt.es.surrogate.fit import count_terms, largest_kind

_OVERRIDES = (
    ("population", "population_factor"),
    ("parents", "population_factor"),
    ("parents", "parent_share"),
)
_FITTING_SECONDS = 2e-9  # for each of the surrogate's points times each of its terms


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
