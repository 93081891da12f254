"""The classic ES, seen through the points that it asks for and the genes that it keeps."""

import itertools

import numpy as np
import pytest

import structopt
from structopt.bounds import read_domain
from structopt.es.classic import ClassicEngine

N = 4


def started(parents=3, offspring=20, patience=0, **choices):
    engine = ClassicEngine(read_domain(None, np.zeros(N), 2), 10**6)
    choices = {"recombination": "intermediate", "mutation": "custom", "selection": "plus"} | choices
    engine.configure(parents, offspring, patience=patience, **choices)
    engine.start(0)
    return engine


def recombined(kind):
    """Return three parents and their offspring, whose mutation is too small to see."""
    engine = started(offspring=200, recombination=kind)
    parents = engine.ask()
    engine.state.genes[N:] = 1e-30
    engine.tell(np.arange(3.0))
    return parents, engine.ask()


def test_the_four_recombinations():
    parents, offspring = recombined("global-intermediary")
    assert np.allclose(offspring, parents.mean(axis=0))

    midpoints = np.array([(a + b) / 2 for a, b in itertools.combinations(parents, 2)])
    for kind, sources, most in (
        ("intermediate", midpoints, 1),
        ("global-intermediate", midpoints, 3),
        ("discrete", parents, 2),
    ):
        matches = np.isclose(recombined(kind)[1][:, None], sources)
        assert matches.any(axis=1).all()
        assert matches.any(axis=2).sum(axis=1).max() == most


@pytest.mark.parametrize(("mutation", "is_shared"), [("individual", True), ("custom", False)])
def test_step_sizes_mutate_log_normally(mutation, is_shared):
    engine = started(offspring=20_000, mutation=mutation)
    engine.tell(np.arange(3.0))
    covariance = np.cov(np.log(engine.state.genes[N : 2 * N, :20_000]))
    shared, own = 1 / (2 * N), 1 / (2 * N**0.5)
    expected = shared + own * np.eye(N) if is_shared else (shared + own) * np.eye(N)
    assert covariance == pytest.approx(expected, abs=0.015)


def test_correlated_mutation_turns_the_steps_by_angles_that_evolve():
    engine = started(parents=1, offspring=5000, mutation="correlated")
    [parent] = engine.ask()
    engine.state.genes[N : 2 * N, 0] = [1, 1e-6, 1e-6, 1e-6]
    engine.state.genes[2 * N, 0] = 0.25  # an eighth of a turn in the first plane
    engine.tell(np.zeros(1))
    assert np.corrcoef((engine.ask() - parent).T)[0, 1] > 0.95
    assert engine.state.genes[2 * N :, :5000].std(axis=1) == pytest.approx(1 / 36, rel=0.05)


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"selection": "plus"}, [0, 0, 0, 0, 0]),
        ({"selection": "comma"}, [10, 20, 30, 40, 50]),
        ({"selection": "plus", "patience": 50}, [0, 0, 30, 30, 30]),
    ],
)
def test_selection_and_the_fallback(options, kept):
    engine, best = started(**options), []
    engine.tell(np.arange(3.0))
    for generation in range(1, 6):
        engine.tell(10.0 * generation + np.arange(20.0))
        best.append(engine.state.survivor_values[0])
    assert best == kept


def test_each_row_of_their_table_closes_in_on_the_separable_ellipsoid():
    for row in range(1, 6):
        assert structopt.evaluate(f"classic:row-{row}", "bbob:f2:d5", 8, 50_000).median_error < 1e-5
