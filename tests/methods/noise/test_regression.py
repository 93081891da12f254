import numpy as np
import pytest
from scipy import stats

from structopt.methods.noise import regression as refinement
from structopt.problems.variables import read_variables

BOX, MEAN, BEST = [(-5, 5)] * 3, np.zeros(3), np.array([0.2, -0.1, 0.1])


def bowl(points, best=BEST):
    return np.sum((points - best) ** 2, axis=-1)


def rows_of(function, seed=0, count=3000, spread=0.5, noise=0.3, bounds=BOX):
    """A search that has stood at the origin."""
    rng = np.random.default_rng(seed)
    points = rng.normal(0, spread, (count, 3)).clip(*np.transpose(bounds))
    values = function(points) + noise * stats.cauchy.rvs(size=count, random_state=rng)
    return np.column_stack([points, values])


def refined(function, bounds=BOX, integrality=None, **options):
    variables = read_variables(bounds, integrality=integrality)
    return refinement.refined(MEAN, rows_of(function, bounds=bounds, **options), variables)


@pytest.mark.parametrize("seed", range(5))
def test_it_takes_most_of_the_means_error_away(seed):
    assert bowl(refined(bowl, seed=seed)) < 0.1 * bowl(MEAN)


@pytest.mark.parametrize(("length", "height"), [(1e-9, 1), (1e9, 1e-30), (1, 1e30)])
def test_units_do_not_matter(length, height):
    units = length * np.array([1, 1e-4, 1e4])
    rows = (rows_of(bowl) + np.array([0, 0, 0, 100])) * [*units, height]
    guess = refinement.refined(MEAN, rows, read_variables(BOX * units[:, None]))
    assert guess / units == pytest.approx(refined(bowl))


def test_noise_alone_hardly_moves_it():
    moves = [refined(lambda points: 0.0, seed=seed) for seed in range(10)]
    assert np.linalg.norm(moves, axis=1).mean() < 0.1  # the points are 0.8 away


def test_far_points_on_another_slope_do_not_mislead_it():
    def lopsided(points):
        return bowl(points) + 10 * points[:, 0].clip(0.6) - 10 * points[:, 1].clip(0.6)

    assert bowl(refined(lopsided, noise=0.01)) < 0.01 * bowl(MEAN)


def test_at_a_bound_the_other_variables_make_up_for_it():
    def valley(points):
        return bowl(points, [0.6, 0, 0]) + (points[:, 0] + points[:, 1] - 0.6) ** 2

    guess = refined(valley, [(-5, 0.2), (-5, 5), (-5, 5)], noise=0.01)
    assert guess == pytest.approx([0.2, 0.2, 0], abs=0.1)  # clipping would leave the second at 0
    assert guess[0] == pytest.approx(0.2)


@pytest.mark.parametrize("penalty", [np.nan, np.inf, 1e9, 20.0])
def test_it_does_not_step_into_failures_or_penalties(penalty):
    guess = refined(lambda points: np.where(points[:, 0] > 0.3, penalty, bowl(points, [1, 0, 0])))
    assert guess[0] <= 0.3


def test_calls_that_fail_anywhere_do_no_harm():
    def flaky(points):
        return np.where(np.arange(len(points)) % 5, bowl(points), np.nan)

    assert bowl(refined(flaky)) < 0.1 * bowl(MEAN)


def test_whole_and_fixed_variables_stay():
    def stepped(points):
        return bowl(points) + 5 * np.abs(np.rint(points[:, 0])) * points[:, 2]

    guess = refined(stepped, [(-5, 5), (0, 0), (-5, 5)], [1, 0, 0])
    assert guess[:2].tolist() == [0, 0]
    assert guess[2] == pytest.approx(BEST[2], abs=0.04)


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (bowl, {"count": 40}),
        (bowl, {"spread": 0}),
        (bowl, {"integrality": [1, 1, 1]}),
        (lambda points: 1.0, {"noise": 0}),
        (lambda points: np.nan, {}),
    ],
)
def test_where_the_values_say_nothing_the_mean_stands(function, options):
    assert refined(function, **options).tolist() == MEAN.tolist()
