"""The parts of the model for numbers, against slow and obvious versions."""

import numpy as np
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import TrialState, create_trial
from scipy import stats
from sklearn.gaussian_process.kernels import Matern

from structopt.samplers.acquisition import log_excess
from structopt.samplers.encoding import ABSENT, Encoding
from structopt.samplers.pruning import guessed_finals
from structopt.samplers.surface import Describer, Surface
from structopt.samplers.warps import LogWarp, RankWarp, objective_warps

SPACE = {
    "x": FloatDistribution(0, 1),
    "n": IntDistribution(1, 3),
    "c": CategoricalDistribution("ab"),
}


def test_the_surface_is_scikit_learns_matern():
    kernel, places = (
        Describer(Encoding(SPACE)).first_kernel,
        np.random.default_rng(0).random((9, 4)),
    )
    expected = kernel.of.joint * Matern(length_scale=5**0.5, nu=2.5)(places)
    assert kernel.surface(places, places)[0] == pytest.approx(expected)


def test_the_prediction_is_the_textbook_one_and_a_running_point_only_takes_doubt_away():
    encoding, rng = Encoding(SPACE), np.random.default_rng(0)
    describe, points, values = Describer(encoding), encoding.drawn(20, rng), rng.random(12)
    kernel, warp = describe.first_kernel, LogWarp(values, 1.0)
    surface = Surface(kernel, describe(points[:15]), values, np.ones(15), [warp])
    means, deviations = surface.predict(describe(points[15:]))
    scaled = kernel.scaled(describe(points))
    prior = kernel.between(scaled, scaled) + 1
    noisy = prior + (kernel.of.noise + kernel.of.nugget) * np.eye(20)
    assert means == pytest.approx(prior[15:, :12] @ np.linalg.solve(noisy[:12, :12], warp(values)))
    left = prior[15:, 15:] - prior[15:, :15] @ np.linalg.solve(noisy[:15, :15], prior[:15, 15:])
    size = warp(values) @ np.linalg.solve(noisy[:12, :12], warp(values)) / 12
    assert deviations**2 == pytest.approx(size * left.diagonal())


def test_the_expected_excess_is_right_far_into_the_tail():
    z = np.array([-6, -1, 0, 0.5, 8])
    assert np.exp(log_excess(z)) == pytest.approx(stats.norm.pdf(z) + z * stats.norm.cdf(z))
    assert log_excess(np.array(-300.0)) == pytest.approx(stats.norm.logpdf(300) - 2 * np.log(300))


def test_warps_go_back_and_know_their_slope():
    values = np.random.default_rng(0).lognormal(0, 2, 40)
    for warp in objective_warps(values, has_floats=True):
        assert warp.back(warp(values)) == pytest.approx(values)
        if not isinstance(warp, RankWarp):
            slopes = (warp(values * (1 + 1e-6)) - warp(values)) / (1e-6 * values)
            assert warp.log_slope == pytest.approx(np.log(slopes).sum(), abs=1e-3)


def test_a_pruned_trial_ends_like_the_completed_one_of_its_rank():
    completed = [create_trial(value=k, intermediate_values={1: 10.0 + 2 * k}) for k in range(5)]
    reports = [{1: 14.0}, {1: 22.0}, {1: 10.0}, {2: 14.0}, {}]
    pruned = [create_trial(state=TrialState.PRUNED, intermediate_values=each) for each in reports]
    np.testing.assert_equal(guessed_finals(pruned, completed, 1), [2, 6, np.nan, np.nan, np.nan])


def test_a_whole_number_can_decide_which_parameters_apply():
    encoding = Encoding({"n": IntDistribution(1, 4), "x": FloatDistribution(0, 1)})
    tried = [{"n": 1}, {"n": 2}, {"n": 4, "x": 0.5}]
    encoding.learn_conditions(np.array(list(map(encoding.point, tried))))
    points = encoding.drawn(50, np.random.default_rng(0))
    assert {encoding.params(p)["n"] for p in points if p[1] == ABSENT} == {1, 2}
    assert {encoding.params(p)["n"] for p in points if p[1] != ABSENT} == {3, 4}
