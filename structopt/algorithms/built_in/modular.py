"""The paper's space: the 4608 structures."""

from collections.abc import Mapping
from typing import Any

from structopt.algorithms.algorithm import CompiledAlgorithm
from structopt.algorithms.space import Choice
from structopt.algorithms.typo_hints import refuse_auto, refuse_newer_choice
from structopt.errors import MAX_POPULATION, whole_number
from structopt.es.choices import StepSize
from structopt.es.modular import ModularEngine
from structopt.es.structure import MODULES, Structure

# With fewer offspring these rules shrink σ until the search stalls, even on the sphere.
_LEAST_POPULATION = {StepSize.MEDIAN_SUCCESS: 4, StepSize.POPULATION_SUCCESS: 3}
_DEFAULT = Structure()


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
