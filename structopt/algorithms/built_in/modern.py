"""The extended space, and the methods since 2016."""

from typing import Any

from structopt.algorithms.built_in.extended import ExtendedAlgorithm, space_of
from structopt.algorithms.built_in.modular import ModularAlgorithm
from structopt.algorithms.space import Configuration
from structopt.errors import InputError
from structopt.es.choices import CHOICES, Space
from structopt.es.structure import in_words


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
                needed = Configuration(parameter.when)
                raise InputError(f"{name}={value} applies only with {str(needed).lower()}")
        return configuration

    def describe(self, configuration: Any) -> str:
        return in_words(
            [self.describe_value(*each) for each in self.changes(configuration).items()]
        )

    def describe_value(self, name: str, value: Any) -> str:
        if name not in CHOICES:
            return ModularAlgorithm().describe_value(name, value)
        rules = CHOICES[name].rules
        return rules[value].phrase if rules else f"{name.replace('_', ' ')} {value:.3g}"

    def shortest_text(self, configuration: Any) -> str:
        more = (f",{k}={value}" for k, value in self.changes(configuration).items() if k in CHOICES)
        return f"{self.structure_of(configuration)}{''.join(more)}"
