import numpy as np
import pytest
from scipy import stats

from structopt.methods.noise import history as trail
from structopt.methods.noise.history import NoiseHistory, explained_share

POINTS = np.random.default_rng(0).normal(size=(2000, 3))
NOISE = np.random.default_rng(1).normal(size=2000)


def trail_of(values, **options):
    kept = NoiseHistory()
    for start in range(0, len(values), 10):
        kept.add(POINTS[start : start + 10], values[start : start + 10], **options)
    return kept


def test_a_long_run_keeps_its_latest_points_and_then_trusts_its_mean(monkeypatch):
    monkeypatch.setattr(trail, "_MOST_POINTS", 500)
    assert trail_of(NOISE[:1000]).rows().tolist() == np.c_[POINTS, NOISE][500:1000].tolist()
    assert trail_of(NOISE).rows() is None


@pytest.mark.parametrize("slope", [0, 0.3, 1, 3])
def test_a_slopes_share_is_its_squared_correlation_with_the_ranks(slope):
    values = slope * POINTS[:, 0] + NOISE
    expected = stats.pearsonr(POINTS[:, 0], stats.rankdata(values)).statistic ** 2
    assert explained_share(POINTS, values) == pytest.approx(expected, abs=0.005)


def test_a_bowl_counts_in_any_units_and_beside_a_fixed_variable():
    values = (POINTS**2).sum(axis=1)
    share = explained_share(POINTS, values)
    assert share > 0.75
    stretched = np.c_[POINTS * [1e-6, 1, 1e6] + 1, np.full(len(POINTS), 0.1)]
    assert explained_share(stretched, np.exp(values)) == pytest.approx(share)


@pytest.mark.parametrize(("slope", "growth"), [(0, 3), (0.35, 1.5), (1, 1)])
def test_the_fainter_the_signal_the_longer_the_steps_get_once(slope, growth):
    watched = trail_of(NOISE + slope * POINTS[:, 0], is_watched=True)
    assert [watched.wanted_growth(), watched.wanted_growth()] == [growth, 1]


def test_it_waits_for_enough_watched_points():
    assert trail_of(NOISE).wanted_growth() == 1
    assert trail_of(NOISE[:100], is_watched=True).wanted_growth() == 1
