"""An engine in mid-run as plain data, which outlives changes to the records."""

from typing import Any

import numpy as np

from structopt.bounds import Domain
from structopt.es.box import SIGMA0
from structopt.es.choices import Boundary
from structopt.es.modular import ModularEngine
from structopt.es.structure import Structure


def save_engine(engine: ModularEngine) -> dict[str, Any]:
    return engine.state.as_plain()


def load_engine(saved: dict[str, Any]) -> ModularEngine:
    """Return the engine. Fields that are newer than the data are as in a default one."""
    ones = np.ones(saved["params"]["n"])
    engine = ModularEngine(Domain(-ones, ones), saved["run"]["budget"])
    engine.configure(Structure())
    engine.state.fill({name: saved[name] for name in ("rules", "numbers", "regimes")})
    engine.make_room()  # for the records that these rules need, and arrays that the data lacks
    engine.state.fill(saved)
    if "settled_point" not in saved["run"]:  # it did not note where a start had converged
        run = engine.run
        run.settled_point, run.settled_value = run.best_point.copy(), run.best_value
    engine.link()
    return engine


def from_format_1(pickled: ModularEngine) -> dict[str, Any]:
    """Format 1 pickled the records themselves, with every choice among the modules."""
    saved = pickled.state.as_plain()
    modules = saved["modules"]
    modules["weights"] = modules.pop("equal_weights")
    modules["quasi_gaussian"] = saved["sequence"]["kind"]
    saved["rules"] = {
        "step_size": modules.pop("step_rule"),
        "boundary": Boundary.CLIP if modules.pop("clip") else Boundary.REFLECT,
    }
    numbers = ("population", "parent_share", "threshold_size", "threshold_decay", "tol_fun")
    saved["numbers"] = {name: modules.pop(name) for name in numbers}
    saved["numbers"]["sigma0_factor"] = modules.pop("sigma0") / SIGMA0
    saved["variant"] = {name: modules.pop(name) for name in ("one_parent", "isotropic")}
    saved["step_memory"] = {"signal": saved.pop("tpa_signal"), "factors": saved.pop("step_factors")}
    return saved
