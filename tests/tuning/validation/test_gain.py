"""The gain of one configuration over another, and its interval."""

import math

import numpy as np
import pytest
from scipy import stats

from structopt.scenarios.running import Job, Ran
from structopt.tuning.configuring.result import keeps_default, verdict_on
from structopt.tuning.validation.gain import Gain, gain_between


def runs(costs):
    """A row for each instance."""
    rows = np.array(costs, float).reshape(len(costs), -1).tolist()
    return [
        [
            Ran(Job(None, k, s), "finished" if c < math.inf else "failed", c, 0, 0)
            for s, c in enumerate(row)
        ]
        for k, row in enumerate(rows)
    ]


@pytest.mark.parametrize(("shape", "spread"), [((20, 1), 0.1), ((30, 2), 1.0), ((2, 15), 1.0)])
def test_the_interval_covers_the_truth_about_as_often_as_it_says(shape, spread):
    rng, covered, claimed = np.random.default_rng(0), [], []
    for _ in range(200):
        hardness = np.exp(spread * rng.normal(size=(shape[0], 1)))
        before, after = hardness * np.exp(0.4 * rng.normal(size=(2, *shape)))
        low, high = gain_between(runs(before), runs(0.8 * after)).share_interval
        covered.append(low <= 0.2 <= high)
        claimed.append(gain_between(runs(before), runs(after)).is_real)
    assert 0.9 <= np.mean(covered) <= 0.99
    assert np.mean(claimed) <= 0.06


def test_negative_costs_get_a_difference_no_narrower_than_students():
    before, after = np.random.default_rng(1).normal([[-1], [-2]], size=(2, 50))
    gain, student = gain_between(runs(before), runs(after)), stats.ttest_rel(before, after)
    low, high = student.confidence_interval()
    assert (gain.share, gain.amount) == (None, pytest.approx(np.mean(before - after)))
    assert gain.interval == pytest.approx((low, high), abs=0.05)
    assert gain.interval[0] <= low + 1e-12 < high - 1e-12 <= gain.interval[1]
    assert Gain.read(gain.summary()) == gain


def test_more_seeds_do_not_pass_for_more_instances():
    by_instance = np.array([[-1], [1], [-1], [1], [1], [1]]) + np.zeros((6, 50))
    assert not gain_between(runs(5 + by_instance), runs(5 + 0 * by_instance)).is_real


def test_failures_can_undo_a_gain_or_be_one():
    steady, flaky = runs([2.0] * 40), runs([1.0] * 30 + [math.inf] * 10)
    gain = gain_between(steady, flaky)
    assert (gain.is_cheaper, gain.is_real, keeps_default(gain)) == (True, False, True)
    assert "10 of the pick's and 0 of the default's failed" in verdict_on(gain, "test", "it", False)
    assert "since the search's pick fails more often" in verdict_on(gain, "test", "it", False)
    assert gain_between(runs([math.inf] * 40), steady).is_real


def test_both_intervals_say_the_same_of_zero_at_any_scale():
    rng = np.random.default_rng(2)
    for scale in 10.0 ** rng.uniform(-250, 250, 60):
        before, after = np.exp(2 * rng.normal(size=8) + rng.normal([[0.5], [0]], 0.3, (2, 8)))
        gain, plain = (gain_between(runs(s * before), runs(s * after)) for s in (scale, 1))
        assert np.divide(gain.interval, scale) == pytest.approx(plain.interval)
        assert gain.interval[0] < gain.amount < gain.interval[1]
        assert (gain.interval[0] > 0) == gain.is_real


def test_a_test_in_which_all_runs_fail_validates_nothing():
    gain = gain_between(runs([math.inf] * 9), runs([math.inf] * 9))
    assert verdict_on(gain, "test", "the default", False).startswith("The gain is not validated")


def test_a_few_pairs_cannot_excuse_many_failures():
    gain = gain_between(runs([2.0] * 6), runs([1.0, 1.1] + [math.inf] * 4), is_deterministic=True)
    assert (gain.is_real, keeps_default(gain), gain.instances) == (False, True, 2)


def test_one_pair_has_no_interval():
    gain = gain_between(runs([2.0]), runs([1.0]), is_deterministic=True)
    assert (gain.share, gain.interval, gain.is_real) == (0.5, None, False)
    assert "too few runs for an interval" in verdict_on(gain, "test", "the default", False)
