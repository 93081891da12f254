"""The model of runs, against slow and obvious versions."""

import numpy as np
import pytest
from made_up_scenarios import made_up
from scipy import optimize, stats

from structopt.scenarios.running import Job, Ran
from structopt.tuning.configuring.coding import Coding
from structopt.tuning.configuring.model import RunModel, first_kernel
from structopt.tuning.configuring.ranks import ScoredRuns, by_rank


def ran(cost, ending="finished"):
    return Ran(Job(None, 0, 0), ending, cost, 0, 0)


@pytest.fixture
def fitted():
    rng, coding = np.random.default_rng(0), Coding(made_up().space)
    points = coding.drawn(80, rng)
    truth = 4 * (points[:, list(coding.space).index("rate")] - 0.3) ** 2
    owners = np.repeat(range(80), 3)
    rounds = np.concatenate([rng.choice(12, 3, replace=False) for _ in range(80)])
    costs = 10.0**rounds * np.exp(truth[owners] + 0.2 * rng.normal(size=240))
    runs = [{owners[k]: ran(costs[k]) for k in np.flatnonzero(rounds == r)} for r in range(12)]
    return RunModel(coding, first_kernel(coding), points, ScoredRuns(runs)).refitted(), truth


def test_it_sees_through_instances_and_noise(fitted):
    model, truth = fitted
    assert stats.spearmanr(model.means, truth).statistic > 0.9
    weights = dict(zip(model.coding.space, model.kernel.weights, strict=True))
    assert max(weights, key=weights.get) == "rate"


def test_the_gradient_of_the_likelihood_is_right(fitted, monkeypatch):
    def check(loss, start, **_):
        numerical = optimize.approx_fprime(start + 0.3, lambda logs: loss(logs)[0], 1e-6)
        assert loss(start + 0.3)[1] == pytest.approx(numerical, abs=2e-3)
        raise StopIteration

    monkeypatch.setattr(optimize, "minimize", check)
    with pytest.raises(StopIteration):
        fitted[0].refitted()


def test_samples_scatter_around_the_mean_as_the_posterior_says(fitted):
    model, rng = fitted[0], np.random.default_rng(1)
    [mean] = model.samples(np.zeros(1), rng)(model.points).T
    assert mean == pytest.approx(model.predict(model.points))
    samples = np.hstack([model.samples(np.ones(20), rng)(model.points) for _ in range(30)])
    errors = model.behind(list(range(1, 80)), 0)[1]
    assert np.median((samples[1:] - samples[0]).std(axis=1) / errors) == pytest.approx(1, abs=0.35)


def test_a_capped_run_is_behind_those_within_its_cap_and_a_failure_behind_all():
    runs = [ran(1), ran(2), ran(2.5, "capped"), ran(3), ran(50), ran(np.inf, "failed")]
    scores = by_rank(runs)
    assert scores[0] < scores[1] < scores[3] < scores[2] < scores[5]


def test_points_and_configurations_agree():
    space, rng = made_up().space, np.random.default_rng(2)
    coding = Coding(space)
    points = coding.drawn(200, rng)
    for point in (*points, *coding.mutants(points, 2, rng)):
        configuration = coding.configuration(point)
        assert coding.point(configuration) == pytest.approx(point, abs=1e-3)
        assert ("depth" in configuration) == (configuration["method"] != "plain")
    assert coding.configuration(coding.point(space.default)) == space.default
