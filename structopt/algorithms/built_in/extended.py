"""The eleven modules, further rules, and the numbers that the paper leaves at their defaults."""

from collections.abc import Mapping
from typing import Any

from structopt.algorithms.algorithm import CompiledAlgorithm
from structopt.algorithms.built_in.modular import ModularAlgorithm
from structopt.algorithms.space import Choice, Number, Parameter
from structopt.es.choices import CHOICES, Declared
from structopt.es.modular import ModularEngine
from structopt.es.structure import Structure


def _parameter(declared: Declared) -> Parameter:
    if declared.rules:
        return Choice(tuple(declared.rules), when=declared.when)
    return Number(*declared.limits, log=declared.log, when=declared.when)


class ExtendedAlgorithm(CompiledAlgorithm):
    name = "extended"
    title = "CMA-ES"
    space = ModularAlgorithm.space | {name: _parameter(each) for name, each in CHOICES.items()}
    default = ModularAlgorithm.default | {name: each.default for name, each in CHOICES.items()}
    engine_type = ModularEngine
    options = ("tol_fun",)

    def _read_text(self, text: str) -> Mapping[str, Any]:
        """A structure's code may stand first, for the eleven modules."""
        code, _, rest = text.partition(",")
        if not code.strip().isdigit():
            return super()._read_text(text)
        return {**vars(Structure.parse(code)), **(super()._read_text(rest) if rest else {})}

    def configure(self, engine: ModularEngine, configuration: Any, **options: Any) -> None:
        choices = dict(configuration)
        structure = Structure(**{name: choices.pop(name) for name in ModularAlgorithm.space})
        engine.configure(structure, **choices, **options)
