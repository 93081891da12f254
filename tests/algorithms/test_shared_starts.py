"""Runs that are derived from another restart rule's are those that would have been made."""

import itertools
import random
import threading

import numba
import numpy as np
import pytest

import structopt
from structopt.algorithms.built_in import find_algorithm
from structopt.algorithms.built_in.cmaes import ModularAlgorithm
from structopt.algorithms.shared_starts import Families, shares_starts
from structopt.algorithms.space import Choice
from structopt.algorithms.task import Task
from structopt.problems.names import resolve

RULES = "off", "ipop", "bipop"
BOX = [(-5, 5)] * 2


def terraces(x):
    return np.floor(np.abs(x - 1).sum() / 2)


def ripples(x):
    return (x * x - 3 * np.cos(5 * x)).sum() + 6


def constant(x):
    return 1.0


def at_random(algorithm, rng):
    return {
        name: rng.choice(p.options) if isinstance(p, Choice) else rng.uniform(p.low, p.high)
        for name, p in algorithm.space.items()
    }


def check(algorithm, values, problem, rules=RULES, runs=4, budget=3000):
    """Return the runs of each rule."""
    family = tuple(algorithm.applicable(values | {"restarts": rule}) for rule in rules)
    task, never = Task(None, family, problem, range(3, 3 + runs), budget, 0), threading.Event()
    shared = Families(algorithm).run(task, never).members
    for configuration, ours in zip(family, shared, strict=True):
        alone = algorithm.run(
            task._replace(algorithm=algorithm, configuration=configuration), never
        )
        for name in ("evaluations", "values", "optima", "hits", "hit_values", "trace", "restarts"):
            np.testing.assert_array_equal(getattr(ours, name), getattr(alone, name), strict=True)
    return shared


@pytest.mark.parametrize("name", ["modular", "extended", "modern"])
def test_random_configurations_on_bbob(name):
    algorithm, rng = find_algorithm(name), random.Random(name)
    restarts, converged = [], []
    for problem in resolve("bbob:f3,5,7,10,13,21,23:d2") * 4:
        values = at_random(algorithm, rng)
        is_slow = values.get("surrogate", "off") != "off"
        ipop = check(algorithm, values, problem, budget=600 if is_slow else 3000)[1]
        restarts += ipop.restarts.tolist()
        converged += (ipop.first_convergence[ipop.restarts > 0, 0] > 0).tolist()
    assert {0, 1, 2} <= set(restarts)
    assert set(converged) == {False, True}


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("function", [terraces, ripples, constant])
def test_users_functions_with_plateaus_and_local_minima(function, compiled):
    problem = structopt.Problem(numba.njit(function) if compiled else function, BOX, optimum=-1)
    algorithm, rng = find_algorithm("modular"), random.Random(0)
    runs = [check(algorithm, at_random(algorithm, rng), problem, runs=2) for _ in range(2)]
    assert any(ipop.restarts.any() for _, ipop, _ in runs)


@pytest.mark.parametrize("growth", [2.0, 3.0])
def test_any_rules_in_any_order_and_with_ipops_own_growth(growth):
    [problem] = resolve("bbob:f15:d2")
    for rules in (rules for count in (1, 2, 3) for rules in itertools.permutations(RULES, count)):
        check(find_algorithm("modern"), {"restart_growth": growth}, problem, rules, budget=1500)


def test_nothing_is_shared_where_others_steer_the_engine():
    class Mine(ModularAlgorithm):
        pass

    modular, plain = find_algorithm("modular"), structopt.Problem(ripples, BOX)
    assert shares_starts(modular, plain)
    assert not shares_starts(Mine(), plain)
    assert not shares_starts(modular, structopt.Problem(ripples, BOX, noisy=True))
