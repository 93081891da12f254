"""The classic self-adaptive ES, with the options of Ieronymakis and Ieronymaki (2021)."""

from typing import Any

from structopt.algorithms.algorithm import CompiledAlgorithm
from structopt.algorithms.space import Choice, Number
from structopt.es.classic import MUTATIONS, RECOMBINATIONS, ClassicEngine
from structopt.methods.engines import EngineMethod


class ClassicAlgorithm(CompiledAlgorithm):
    name = "classic"
    title = "classic ES"
    space = {
        "parents": Number(1, 20, log=True),
        "offspring": Number(20, 200, log=True),
        "recombination": Choice(RECOMBINATIONS),
        "mutation": Choice(MUTATIONS),
        "selection": Choice(("plus", "comma")),
        "fallback": Choice((True, False), when={"selection": "plus"}),
        "patience": Number(100, 50_000, log=True, when={"fallback": True}),
    }
    default = {
        "parents": 6,
        "offspring": 80,
        "recombination": "intermediate",
        "mutation": "custom",
        "selection": "plus",
        "fallback": True,
        "patience": 1000,
    }
    # The rows of their Table 1.
    presets = {
        "row-1": {},
        "row-2": {"recombination": "global-intermediate", "patience": 5000},
        "row-3": {"recombination": "global-intermediate", "mutation": "individual"},
        "row-4": {"selection": "comma"},
        "row-5": {"parents": 4, "offspring": 100, "patience": 5000},
    }
    engine_type, method_type = ClassicEngine, EngineMethod

    def configure(self, engine: ClassicEngine, configuration: Any, **options: Any) -> None:
        engine.configure(**{k: value for k, value in configuration.items() if k != "fallback"})
