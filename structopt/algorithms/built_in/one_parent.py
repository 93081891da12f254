"""The (1,λ)-CMA-ES of Brockhoff, Auger, Hansen, Arnold and Hohm (2010)."""

from typing import Any

from structopt.algorithms.algorithm import CompiledAlgorithm
from structopt.algorithms.built_in.modular import ModularAlgorithm
from structopt.algorithms.space import Number
from structopt.es.modular import ModularEngine
from structopt.es.structure import Structure

_MODULES = ("mirrored", "sequential", "restarts")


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
