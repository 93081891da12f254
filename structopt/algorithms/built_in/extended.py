"""The eleven modules, further rules, and the numbers that the paper leaves at their defaults."""

from collections.abc import Mapping
from typing import Any

from structopt.algorithms.algorithm import CompiledAlgorithm
from structopt.algorithms.built_in.modular import ModularAlgorithm
from structopt.algorithms.space import Choice, Number
from structopt.es.modular import (
    BOUNDARY_RULES,
    STEP_RULES,
    THRESHOLD_DECAY,
    THRESHOLD_SIZE,
    ModularEngine,
)
from structopt.es.parameters import default_population
from structopt.es.structure import Structure


class ExtendedAlgorithm(CompiledAlgorithm):
    name = "extended"
    title = "CMA-ES"
    space = {
        **ModularAlgorithm.space,
        "step_size": Choice(STEP_RULES, when={"tpa": False}),
        "boundary": Choice(BOUNDARY_RULES),
        # Multiples of the defaults, so that one value suits a class of several dimensions.
        "population_factor": Number(0.5, 8.0, log=True),
        "parent_share": Number(0.1, 0.6),
        "sigma0_factor": Number(0.05, 2.5, log=True),
        "threshold_size": Number(0.01, 0.5, log=True, when={"threshold": True}),
        "threshold_decay": Number(0.25, 8.0, log=True, when={"threshold": True}),
    }
    default = {
        **ModularAlgorithm.default,
        "step_size": "csa",
        "boundary": "reflect",
        "population_factor": 1.0,
        "parent_share": 0.5,
        "sigma0_factor": 1.0,
        "threshold_size": THRESHOLD_SIZE,
        "threshold_decay": THRESHOLD_DECAY,
    }
    engine_type = ModularEngine
    options = ("tol_fun",)

    def _read_text(self, text: str) -> Mapping[str, Any]:
        """A structure's code may stand first, for the eleven modules."""
        code, _, rest = text.partition(",")
        if not code.strip().isdigit():
            return super()._read_text(text)
        return {**vars(Structure.parse(code)), **(super()._read_text(rest) if rest else {})}

    def configure(self, engine: ModularEngine, configuration: Any, **options: Any) -> None:
        values = {**self.default, **configuration}
        population = values["population_factor"] * default_population(engine.state.params.n)
        engine.configure(
            Structure(**{name: values[name] for name in ModularAlgorithm.space}),
            population=max(round(population), 4),
            boundary=values["boundary"],
            step_size=values["step_size"],
            **options,
        )
        modules = engine.state.modules
        modules.sigma0 *= values["sigma0_factor"]
        for name in ("parent_share", "threshold_size", "threshold_decay"):
            setattr(modules, name, values[name])
