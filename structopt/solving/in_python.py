"""One run of an optimiser that is written in Python."""

import math
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from structopt.algorithms.python_runs import Meter
from structopt.bounds import Domain
from structopt.es.box import SIGMA0, new_box
from structopt.es.status import Status
from structopt.es.stopping import SHRUNK
from structopt.solving.request import RunRequest
from structopt.solving.result import make_result
from structopt.values import Floats

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


def minimize_in_python(
    request: RunRequest, function: Callable[[Floats], float]
) -> "OptimizeResult":
    problem, budget, target = request.problem, request.budget, request.target
    meter = Meter(problem, function, 0, budget, threading.Event())
    meter.target = target
    if problem.domain.x0 is not None:
        meter(problem.domain.x0)
    meter.measure(request.algorithm.minimize, request.configuration, request.seed)
    status = Status.BUDGET if meter.evaluations == budget else Status.RETURNED
    if meter.best_value <= target:
        status = Status.TARGET
    elif status == Status.RETURNED and _ended_on_a_plateau(meter, problem.domain):
        status = Status.FLAT
    success = status == (Status.RETURNED if math.isnan(target) else Status.TARGET)
    x = problem.variables.decode(meter.best_point)
    names = {"params": problem.variables.by_name(x)} if problem.variables.names else {}
    return make_result(x, meter.best_value, meter.evaluations, status, success, **names)


def _ended_on_a_plateau(meter: Meter, domain: Domain) -> bool:
    """Other optimisers take equal values for convergence, however far apart their points are."""
    if len(meter.latest) < 2:
        return False
    points, values = map(np.array, zip(*meter.latest, strict=True))
    spreads = np.ptp(points, axis=0)[domain.free] / (SIGMA0 * new_box(domain).scale)
    return bool(values.max() <= values.min() + 1e-10 and spreads.min() >= SHRUNK)
