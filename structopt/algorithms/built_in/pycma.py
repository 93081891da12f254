"""Hansen's own CMA-ES, the `cma` package, in the same box and with the same kind of start."""

import contextlib
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from structopt.algorithms.algorithm import Algorithm
from structopt.algorithms.space import Choice, Number
from structopt.bounds import Domain
from structopt.es.box import SIGMA0, new_box, user_point
from structopt.es.parameters import default_population

_GLOBAL_GENERATOR = threading.RLock()


class PycmaAlgorithm(Algorithm):
    name = "pycma"
    space = {
        "active": Choice((True, False)),
        "elitist": Choice((False, True)),
        "mirrored": Choice((False, True)),
        "diagonal_decoding": Choice((False, True)),
        "step_size": Choice(("csa", "tpa")),
        "restarts": Choice(("off", "ipop", "bipop")),
        "population_factor": Number(0.5, 8.0, log=True),
        "sigma0_factor": Number(0.05, 1.5, log=True),
    }
    default = {
        "active": True,
        "elitist": False,
        "mirrored": False,
        "diagonal_decoding": False,
        "step_size": "csa",
        "restarts": "off",
        "population_factor": 1.0,
        "sigma0_factor": 1.0,
    }
    seconds_per_evaluation = 1.5e-4

    def minimize(
        self, function: Callable[[Any], float], domain: Domain, configuration: Any, seed: int
    ) -> None:
        box = new_box(domain)
        # pycma does not work in 1-D, so there it gets a second variable that has no effect.
        lower, upper = (np.resize(bound, max(box.dimension, 2)) for bound in (box.lower, box.upper))
        starts = [np.zeros(len(lower))] * box.has_start

        def start() -> Any:
            if starts or np.isinf(upper - lower).any():
                return starts.pop() if starts else np.zeros(len(lower))
            return lower + (upper - lower) * np.random.uniform(0.1, 0.9, len(lower))

        with _seeded(seed):
            import cma

            rules = cma.sigma_adaptation
            rule = {"csa": rules.CMAAdaptSigmaCSA, "tpa": rules.CMAAdaptSigmaTPA}
            population = configuration["population_factor"] * default_population(len(lower))
            options = {
                "CMA_active": configuration["active"],
                "CMA_elitist": configuration["elitist"],
                "CMA_diagonal_decoding": configuration["diagonal_decoding"],
                "AdaptSigma": rule[configuration["step_size"]],
                "popsize": max(round(population), 4),
                "bounds": [lower, upper],
                "seed": np.nan,
                "verbose": -9,
                "verb_log": 0,
                "signals_filename": "",  # it would evaluate such a file as code
            } | ({"CMA_mirrors": True} if configuration["mirrored"] else {})
            cma.fmin2(
                lambda x: function(user_point(box, x[: box.dimension])),
                start,
                SIGMA0 * configuration["sigma0_factor"],
                options,
                restarts=0 if configuration["restarts"] == "off" else 9,
                bipop=configuration["restarts"] == "bipop",
            )


@contextlib.contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """pycma draws from NumPy's global generator, so runs take turns and put it back as it was."""
    with _GLOBAL_GENERATOR, warnings.catch_warnings(action="ignore"):
        before = np.random.get_state()
        np.random.seed(seed)
        try:
            yield
        finally:
            np.random.set_state(before)
