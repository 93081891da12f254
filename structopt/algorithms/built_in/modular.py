"""The paper's space: the 4608 structures."""

from collections.abc import Mapping
from typing import Any

from structopt.algorithms.algorithm import CompiledAlgorithm
from structopt.algorithms.space import Choice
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
        if isinstance(given, Mapping) or (isinstance(given, str) and "=" in given):
            return Structure(**super().configuration(given))
        return Structure.parse(given)

    def configure(self, engine: ModularEngine, configuration: Structure, **options: Any) -> None:
        engine.configure(configuration, **options)

    def values(self, configuration: Structure) -> dict[str, Any]:
        return dict(vars(configuration))

    def describe(self, configuration: Structure) -> str:
        return configuration.describe()

    def usage(self, configuration: Structure) -> str:
        return f'structopt.minimize(fun, bounds, structure="{configuration}")'
