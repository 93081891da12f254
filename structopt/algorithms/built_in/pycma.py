"""Hansen's own CMA-ES, the `cma` package, in the same box and with the same kind of start."""

import contextlib
import functools
import math
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from structopt.algorithms.algorithm import Algorithm
from structopt.algorithms.space import Choice, Configuration, Number
from structopt.bounds import Domain
from structopt.errors import InputError
from structopt.es.box import SIGMA0, new_box, user_point
from structopt.es.parameters import default_population

_GLOBAL_GENERATOR = threading.RLock()
_FOR_INFINITY = 1e100  # pycma's surrogate fails on values that are not finite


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
    presets = {"lq": {"restarts": "ipop", "surrogate": "quadratic"}}
    _unsearched = {"surrogate": Choice(("off", "quadratic"))}
    seconds_per_evaluation = 1.5e-4

    def configuration(self, given: Any = "default") -> Any:
        """The surrogate is for a baseline. It is too slow to be searched, so no space holds it."""
        given = {str(name).strip().lower(): v for name, v in self._as_mapping(given).items()}
        surrogate = self._unsearched["surrogate"].read("surrogate", given.pop("surrogate", "off"))
        configuration = super().configuration(given)
        if surrogate == "off":
            return configuration
        if configuration["restarts"] == "bipop":
            raise InputError("pycma's surrogate takes no BIPOP restarts; choose restarts=ipop")
        return Configuration({**configuration, "surrogate": surrogate})

    def changes(self, configuration: Any) -> Configuration:
        values = configuration.items()
        return Configuration({k: value for k, value in values if value != self.default.get(k)})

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

            def objective(x: Any) -> float:
                value = function(user_point(box, x[: box.dimension]))
                if math.isinf(value) and "surrogate" in configuration:
                    return math.copysign(_FOR_INFINITY, value)
                return value

            fmin = functools.partial(cma.fmin2, bipop=configuration["restarts"] == "bipop")
            (cma.fmin_lq_surr2 if "surrogate" in configuration else fmin)(
                objective,
                start,
                SIGMA0 * configuration["sigma0_factor"],
                options,
                restarts=0 if configuration["restarts"] == "off" else 9,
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
