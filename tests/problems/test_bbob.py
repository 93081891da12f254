import cocoex
import ioh
import numpy as np
import pytest

import structopt


def points_for(f):
    rng = np.random.default_rng([f.function, f.dimension, f.instance])
    shape = (7, f.dimension)
    near = f.solution + rng.normal(size=shape) * 10.0 ** -np.arange(7)[:, None]
    return np.vstack([rng.uniform(-5, 5, shape), rng.uniform(-9, 9, shape), near])


@pytest.mark.parametrize("function", range(1, 25))
def test_values_agree_with_coco(function):
    for dimension in (2, 3, 5, 10, 20, 40):
        for instance in (1, 2, 15, 1234):
            f = structopt.bbob(function, dimension, instance)
            coco = cocoex.BareProblem("bbob", function, dimension, instance)
            points = points_for(f)
            np.testing.assert_allclose(f(points), [coco(x) for x in points], rtol=1e-9)
            assert f.optimum == coco.best_value()


@pytest.mark.parametrize("function", range(1, 25))
def test_values_agree_with_ioh(function):
    for dimension in (2, 3, 5, 7, 10, 20):
        for instance in (1, 3, 77):
            f = structopt.bbob(function, dimension, instance)
            theirs = ioh.get_problem(function, instance, dimension)
            points = points_for(f)[:15]  # on f7's last plateau ioh itself differs from COCO
            np.testing.assert_allclose(f(points), [theirs(x) for x in points], rtol=1e-9)


@pytest.mark.parametrize("function", range(1, 25))
def test_the_solution_has_the_optimal_value(function):
    f = structopt.bbob(function, 6, 4)
    assert f(f.solution) == pytest.approx(f.optimum, abs=1e-10)
    assert isinstance(f(f.solution), float)


@pytest.mark.parametrize("arguments", [(0, 5), (25, 5), (1, 1), (1, 2.5), (1, 5, -1), ("1", 5)])
def test_wrong_numbers_are_refused(arguments):
    with pytest.raises(structopt.InputError, match="must be a whole number from"):
        structopt.bbob(*arguments)


def test_a_point_of_another_dimension_is_refused():
    with pytest.raises(structopt.InputError, match="5 coordinates"):
        structopt.bbob(1, 5)([1, 2, 3])


@pytest.mark.parametrize("function", [2, 4, 12, 17, 21, 22])
def test_a_value_does_not_depend_on_the_points_beside_it(function):
    """Half-empty blocks are packed, and Gallagher's peaks are ruled out by a block's leader."""
    f = structopt.bbob(function, 9)
    points = np.random.default_rng(function).uniform(-5, 5, (27, 9))
    assert f(points).tolist() == [f(point) for point in points] == f(points[::-1])[::-1].tolist()
