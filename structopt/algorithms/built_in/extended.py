"""The eleven modules, further rules, and the numbers that the paper leaves at their defaults."""

from collections.abc import Mapping
from typing import Any, ClassVar

from structopt.algorithms.algorithm import CompiledAlgorithm
from structopt.algorithms.built_in.modular import ModularAlgorithm, check_population
from structopt.algorithms.space import Choice, Number, Parameter
from structopt.algorithms.typo_hints import refuse_auto, refuse_newer_choice
from structopt.es.choices import CHOICES, Declared, Space
from structopt.es.modular import ModularEngine
from structopt.es.structure import Structure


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
