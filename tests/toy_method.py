"""A method that is no CMA-ES, written against the protocol alone."""

import numpy as np

from structopt.algorithms.algorithm import SteppedAlgorithm
from structopt.es.status import Status
from structopt.methods.method import Capabilities, Handover, Method


class CrossEntropy(Method):
    supports = Capabilities(constraints=True)

    def __init__(self, size=40):
        self.population = size

    def start(self, ledger, seed, handover=None):
        self.variables, self.box = ledger.variables, ledger.variables.search_domain()
        self.rng = np.random.default_rng(seed)
        steps = (
            (self.box.upper - self.box.lower) / 3 if self.box.sigma0 is None else self.box.sigma0
        )
        self.centre, self.scales, _ = handover or Handover(self.box.centre, steps)

    def ask(self, most):
        draws = self.rng.normal(self.centre, self.scales, (self.population, len(self.centre)))
        inside = draws.clip(self.box.lower, self.box.upper)
        return self.variables.decode(inside[: 0 if self.tally.status else most])

    def tell(self, told):
        best = self.variables.encode(told.points[told.values.argsort()[: self.population // 4]])
        self.scales = np.sqrt(0.6 * self.scales**2 + 0.4 * np.mean((best - self.centre) ** 2, 0))
        self.centre = best.mean(axis=0)
        self.tally.generations += 1
        if self.scales.max() < 1e-7:
            self.tally.status, self.tally.converged = Status.TOL_X, True

    def revalue(self, anew):
        """It holds no value from one generation to the next."""

    def handover(self):
        return Handover(self.centre, self.scales)


class Toy(SteppedAlgorithm):
    name, method_type = "toy", CrossEntropy
    space = default = {}
