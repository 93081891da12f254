"""What the driver relies on, for every kind of method."""

import math

import numpy as np
import pytest
from toy_method import CrossEntropy

from structopt import Problem
from structopt.algorithms.built_in import find_algorithm
from structopt.calling.workers import open_workers
from structopt.es.status import Status
from structopt.methods.driver import Driver
from structopt.methods.engines import CMAES
from structopt.methods.ledger import Ledger
from structopt.methods.method import MISSING, Handover, Method, Tally

BOX = [(-5, 5), (2, 2), (-5, 5), (0, 40)]
OPTIMUM = np.array([1, 2, -3, 7])


def bowl(x):
    return float(np.sum((x - OPTIMUM) ** 2) ** 0.75)  # no quadratic, which a model solves at once


def built_in(name, text="default"):
    algorithm = find_algorithm(name)
    configuration = algorithm.configuration(text)
    return lambda problem, budget: algorithm.new_method(configuration, problem.domain, budget)


METHODS = {
    "modular": built_in("modular"),
    "probing": built_in("modular", "11101010012"),
    "surrogate": built_in("modern", "surrogate=quadratic,boundary=transform"),
    "separable": built_in("modern", "covariance=separable"),
    "one-parent": built_in("one-parent"),
    "classic": built_in("classic"),
    "toy": lambda problem, budget: CrossEntropy(),
}
KINDS = {
    "plain": {},
    "whole": {"integrality": [0, 0, 1, 1]},
    "constraints": {"constraints": lambda x: x[0] - 4},
    "noise": {"noisy": True},
    "both": {"constraints": lambda x: x[0] - 4, "noisy": True},
}


def is_supported(name, kind):
    supports = METHODS[name](Problem(bowl, BOX), 9).supports
    asked = KINDS[kind]
    return supports.constraints >= ("constraints" in asked) and supports.noise >= ("noisy" in asked)


every_case = pytest.mark.parametrize(
    ("name", "kind"), [(n, k) for n in METHODS for k in KINDS if is_supported(n, k)]
)


def run(name, kind, budget, seed=(1, 0), target=math.nan, fun=bowl, **how):
    seen = []
    problem = Problem(lambda x: seen.append(x) or fun(x), BOX, **KINDS[kind])
    driver = Driver(Ledger.of(problem, budget, target), METHODS[name](problem, budget))
    driver.start(seed)
    with open_workers(problem) as workers:
        driver.run(workers, **how)
    return driver, np.array(seen)


@every_case
@pytest.mark.parametrize("budget", [1, 2, 7, 101])
def test_it_spends_its_budget_within_the_bounds(name, kind, budget):
    driver, points = run(name, kind, budget)
    assert len(points) == driver.ledger.evaluations == budget
    assert (driver.ledger.ending, len(driver.points)) == (Status.BUDGET, 0)
    assert (points == points.clip(*np.transpose(BOX))).all()
    assert kind != "whole" or (points[:, 2:] == points[:, 2:].round()).all()


@every_case
def test_a_run_is_a_function_of_its_seed_and_replicate(name, kind):
    first, again, other, next_one = (
        run(name, kind, 120, seed)[1] for seed in ((1, 0), (1, 0), (2, 0), (1, 1))
    )
    assert (first == again).all()
    assert (first != other).any()
    assert (first != next_one).any()


@every_case
def test_a_cap_leaves_the_beginning_of_the_run(name, kind):
    driver, capped = run(name, kind, 300, cap=131)
    assert not driver.ledger.ending
    assert (capped == run(name, kind, 300)[1][:131]).all()


@every_case
def test_it_solves_a_bowl_and_hands_over_where_it_stands(name, kind):
    driver, _ = run(name, kind, 20_000, target=1e-6)
    assert driver.ledger.ending == Status.TARGET
    assert bowl(driver.ledger.point) == pytest.approx(driver.ledger.value)
    centre, scales, covariance = driver.method.handover()
    assert centre == pytest.approx(OPTIMUM, abs=0.6)
    assert (scales > 0).tolist() == [True, False, True, True]
    assert covariance is None or np.sqrt(covariance.diagonal()) == pytest.approx(scales)


@every_case
def test_it_gets_past_values_that_are_not_numbers(name, kind):
    driver, _ = run(
        name, kind, 20_000, target=1e-3, fun=lambda x: bowl(x) if x[0] < 2 else math.nan
    )
    assert driver.ledger.ending == Status.TARGET


@every_case
def test_it_goes_on_without_some_answers(name, kind):
    problem = Problem(bowl, BOX, **KINDS[kind])
    driver = Driver(Ledger.of(problem, 600, math.nan), METHODS[name](problem, 600))
    driver.start((0, 0))
    while not driver.ledger.ending:
        answers = problem.caller().many(driver.points[:5])
        for point, answer in zip(driver.points, answers, strict=False):
            driver.ledger.note(point, answer)
        driver.tell(answers + [MISSING] * (len(driver.points) - len(answers)))
    assert driver.ledger.value < bowl(problem.domain.centre)


@pytest.mark.parametrize("name", sorted(set(METHODS) - {"classic"}))
def test_it_starts_where_it_is_handed_a_search(name):
    problem, centre = Problem(bowl, BOX), np.array([4.99, 2, -1, 30])
    scales, points = np.array([1e-3, 0, 1e-2, 0.1]), []
    for seed in range(200):
        method = METHODS[name](problem, 100)
        method.start(Ledger.of(problem, 100, math.nan), (seed, 0), Handover(centre, scales))
        points.append(method.ask(100)[0])
    assert np.mean(points, axis=0) == pytest.approx(centre, abs=0.03)
    assert np.std(points, axis=0)[2:] == pytest.approx(scales[2:], rel=0.2)


def test_cmaes_takes_over_a_covariance():
    problem, covariance = Problem(sum, [(-5, 5), (0, 100)]), np.array([[0.01, -0.09], [-0.09, 1]])
    method = find_algorithm("modular").new_method(
        find_algorithm("modular").configuration(), problem.domain, 9000, population=4000
    )
    given = Handover(np.array([1.0, 50]), np.sqrt(covariance.diagonal()), covariance)
    method.start(Ledger.of(problem, 9000, math.nan), (0, 0), given)
    assert method.handover().covariance == pytest.approx(covariance)
    assert np.cov(method.ask(4000).T) == pytest.approx(covariance, rel=0.1)


class Turns(Method):
    """A schedule: whenever CMA-ES would restart, `between` makes a method that goes first."""

    def __init__(self, cmaes, between):
        self.cmaes, self.between, self.tally, self.handed = cmaes, between, Tally(), []

    def start(self, ledger, seed, handover=None):
        self.ledger, self.seed, self.now = ledger, seed, self.cmaes
        self.now.start(ledger, seed)

    def ask(self, most):
        if self.cmaes.tally.status == Status.RETURNED and self.now.tally.status:
            other = self.between() if self.now is self.cmaes else None
            if self.now is self.cmaes:
                self.handed.append(self.cmaes.handover())
            self.now = other or self.cmaes
            wider = self.handed[-1]._replace(scales=self.handed[-1].scales + 1e-3)
            self.now.start(self.ledger, self.seed, other and wider)
        return self.now.ask(most)

    def tell(self, told):
        self.now.tell(told)


def in_turns(between):
    seen = []
    problem = Problem(lambda x: seen.append(x) or bowl(x), BOX)
    engine = METHODS["probing"](problem, 9000).engine
    driver = Driver(
        Ledger.of(problem, 9000, math.nan), Turns(CMAES(engine, hands_back=True), between)
    )
    driver.start((1, 0))
    with open_workers(problem) as workers:
        driver.run(workers)
    return driver, np.array(seen)


def test_handing_back_at_each_restart_leaves_the_run_as_it_was():
    driver, points = in_turns(lambda: None)
    unbroken, expected = run("probing", "plain", 9000)
    assert len(driver.core.handed) == unbroken.tally.restarts > 1
    assert (points == expected).all()


def test_a_schedule_puts_another_method_at_a_restart():
    made = []
    driver, points = in_turns(lambda: made.append(CrossEntropy()) or made[-1])
    first = driver.core.handed[0]
    assert first.centre == pytest.approx(OPTIMUM, abs=1e-4)
    assert first.scales.max() < 1e-4
    assert made[0].tally.converged
    assert len(made) > 1
    assert len(points) == driver.ledger.evaluations == 9000
