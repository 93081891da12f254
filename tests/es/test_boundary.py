"""The boundary transformation."""

import numpy as np
import pytest
from cma import BoundTransform
from helpers import Recorded, sphere
from modern_runs import evaluations, optimiser, pycma_evaluations, solve, step

from structopt.bounds import read_domain
from structopt.es.boundary import transform_point
from structopt.es.box import new_box

TRANSFORM = "boundary=transform"


def transformed(genes, lower, upper):
    box = new_box(read_domain([(lower, upper)], [0.0], 2.0))  # in the engine's own units
    points = np.array(genes, dtype=float)[:, None]
    for point in points:
        transform_point(box, point)
    return points[:, 0]


def test_the_map_is_pycmas_where_the_margins_are_equal():
    genes, theirs = np.linspace(-60, 60, 1201), BoundTransform([-10, 10])  # a twentieth of a bound
    expected = [theirs.repair([gene])[0] for gene in genes]
    np.testing.assert_allclose(transformed(genes, -10, 10), expected, atol=1e-12)


@pytest.mark.parametrize(("lower", "upper"), [(-5, 5), (-1, 1.5), (-1, np.inf), (-np.inf, 3)])
def test_the_map_is_the_identity_inside_and_smooth_at_the_walls(lower, upper):
    genes, spacing = np.linspace(-12, 12, 9601, retstep=True)
    points, margin = transformed(genes, lower, upper), 0.05 * min(upper - lower, 10)
    inside = (lower + margin <= genes) & (genes <= upper - margin)
    assert np.array_equal(points[inside], genes[inside])
    assert ((lower <= points) & (points <= upper)).all()
    assert all(np.abs(points - wall).min() < 1e-9 for wall in (lower, upper) if np.isfinite(wall))
    assert np.abs(np.diff(points, 2)).max() < 1.001 * spacing**2 / (2 * margin)


def against_walls(x):
    """Every other variable would like to be beyond the bound 1."""
    return sphere(x[::2] - 2) - len(x[::2]) + sphere(x[1::2] - 0.3)


def test_an_optimum_on_walls_costs_what_it_does_pycma_and_less_than_with_reflection():
    ours, reflecting = (
        evaluations(against_walls, choice, 8, bounds=[(-4, 1)] * 8)
        for choice in (TRANSFORM, "boundary=reflect")
    )
    assert 0.7 < ours / pycma_evaluations(against_walls, 8, bounds=[-4, 1]) < 1.3
    assert ours < 0.6 * reflecting


@pytest.mark.parametrize("x0", [[0, 1, 0.5], [0.01, 0.98, 1e-9]])
def test_the_mean_starts_at_x0_even_on_a_wall(x0):
    es = optimiser(TRANSFORM, [(0, 1)] * 3, x0=x0)
    assert es.mean == pytest.approx(x0, abs=1e-12)


@pytest.mark.parametrize("code", ["00000000000", "11000010001", "10101001012"])
def test_points_and_mean_stay_inside_and_the_corner_is_found(code):
    bounds = [(0, 1), (-3, np.inf), (2, 2), (1e6, 1e6 + 1)]
    lower, upper = np.array(bounds).T
    f = Recorded(lambda x: float(np.sum(x - lower)))
    es = optimiser(TRANSFORM, bounds, code, x0=[0.5, 0, 2, 1e6 + 1], sigma0=0.3, target=1e-8)
    while not es.done:
        step(es, f)
        assert ((lower <= es.mean) & (es.mean <= upper)).all()
    assert ((lower <= f.points) & (f.points <= upper)).all()
    assert es.result.success


def test_steps_stay_shorter_than_the_box_when_selection_is_random():
    es, rng = optimiser(f"{TRANSFORM},sigma0_factor=2.5", [(0, 3)] * 4), np.random.default_rng(0)
    for _ in range(100):
        step(es, lambda x: rng.normal())
        assert es.deviations.max() <= 1 + 1e-9


def test_far_from_the_walls_it_changes_nothing():
    options = {"bounds": [(-1e3, 1e3)] * 3, "x0": np.ones(3), "sigma0": 1, "budget": 300}
    assert solve(sphere, TRANSFORM, **options).fun == solve(sphere, "", **options).fun
