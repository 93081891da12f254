"""The paper's space: the 4608 structures."""

from collections.abc import Mapping
from typing import Any

from structopt.algorithms.algorithm import CompiledAlgorithm
from structopt.algorithms.space import Choice
from structopt.errors import InputError
from structopt.es.choices import CHOICES
from structopt.es.modular import ModularEngine
from structopt.es.structure import MODULES, Structure


class ModularAlgorithm(CompiledAlgorithm):
    name = "modular"
    space = {module.name: Choice(module.options) for module in MODULES}
    default = vars(Structure())
    engine_type = ModularEngine
    options = ("population", "parents", "boundary", "tol_fun", "step_size")

    def configuration(self, given: Any = "default") -> Structure:
        if isinstance(given, str) and given.strip().lower() == "default":
            return Structure()
        if isinstance(given, str) and (choice := _first_modern_choice(given)):
            raise InputError(f'{choice} is no module of the eleven; add algorithm="modern"')
        if isinstance(given, Mapping) or (isinstance(given, str) and "=" in given):
            return Structure(**super().configuration(given))
        return Structure.parse(given)

    def structure_of(self, configuration: Structure) -> Structure:
        return configuration

    def configure(self, engine: ModularEngine, configuration: Structure, **options: Any) -> None:
        engine.configure(configuration, **options)

    def values(self, configuration: Structure) -> dict[str, Any]:
        return dict(vars(configuration))

    def describe(self, configuration: Structure) -> str:
        return configuration.describe()

    def describe_value(self, name: str, value: Any) -> str:
        [module] = (module for module in MODULES if module.name == name)
        return module.phrases[module.options.index(value) - 1]

    def usage(self, configuration: Structure) -> str:
        if type(self) is not ModularAlgorithm:
            return super().usage(configuration)
        return f'structopt.minimize(fun, bounds, structure="{configuration}")'


def _first_modern_choice(text: str) -> str | None:
    names = (pair.partition("=")[0].strip().lower() for pair in text.split(","))
    return next((name for name in names if name in CHOICES), None)
