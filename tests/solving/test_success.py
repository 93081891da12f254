"""`success` is a statement about the returned point."""

import pickle

import numpy as np
import pytest

import structopt

BOX = [(-5, 5)] * 2


def two_valleys(x):
    """A wide one with the value 1, and at (4, 4) a needle that slopes down to 0."""
    distance = np.linalg.norm(x - 4)
    return distance if distance < 1e-3 else 1 + np.sum((x + 1) ** 2)


@pytest.mark.parametrize(
    "options",
    [{}, {"workers": 1}, {"constraints": lambda x: x[0] - 4.5}, {"algorithm": "pycma"}],
    ids=["plain", "driven", "constrained", "pycma"],
)
def test_a_lucky_point_elsewhere_is_no_success(options):
    found = structopt.minimize(two_valleys, BOX, x0=[4.0005, 4], **options)
    assert found.x.tolist() == [4.0005, 4]
    assert not found.success
    assert "elsewhere than at x" in found.message
    assert structopt.minimize(two_valleys, BOX, x0=[3, 3], **options).success


def test_a_better_start_that_the_budget_cuts_short_is_no_success():
    def rugged(x):
        return float(x @ x + 10 * np.sum(1 - np.cos(2 * np.pi * x)))

    outcomes = set()
    for seed in range(30):
        found = structopt.minimize(rugged, BOX, "10000000001", seed=seed, budget=900)
        slope = 2 * found.x + 20 * np.pi * np.sin(2 * np.pi * found.x)
        outcomes |= {found.success} if found.restarts else set()
        assert not found.success or np.abs(slope).max() < 1e-2
    assert outcomes == {True, False}


def test_a_guess_elsewhere_is_no_success_also_after_pickling():
    es = structopt.ModularCMAES(BOX)
    es.tell([[4.0005, 4]], [5e-4])
    while not es.done:
        es.tell(points := es.ask(), list(map(two_valleys, points)))
    assert not es.result.success
    assert not pickle.loads(pickle.dumps(es)).result.success


@pytest.mark.parametrize("workers", [None, 1])
@pytest.mark.parametrize(
    "fun",
    [lambda x: (x @ x - 4) ** 2, lambda x: 1e-30 * x @ x, lambda x: 1e12 * abs(x).sum() ** 0.5],
    ids=["a ring of optima", "tiny", "steep"],
)
def test_restarts_that_find_the_same_again_are_a_success(fun, workers):
    for seed in range(10):
        assert structopt.minimize(
            fun, BOX, "10000000001", seed=seed, workers=workers, budget=4000
        ).success
