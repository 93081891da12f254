"""Scores that are only bounds."""

import numpy as np
import optuna
import pytest
from scipy import stats

import structopt
from structopt.samplers.censoring import beyond_bounds, expected_ranks, shares_ahead


def test_ranks_are_those_of_the_true_scores():
    rng = np.random.default_rng(0)
    truth, caps = rng.random(4000), rng.random(4000)
    values, capped = np.minimum(truth, caps), caps < truth
    assert shares_ahead(values, capped)[values < 0.8] == pytest.approx(
        values[values < 0.8], abs=0.04
    )
    assert expected_ranks(values, capped)[capped].mean() == pytest.approx(
        truth[capped].mean(), 0.02
    )


@pytest.mark.parametrize("bound", [-40.0, 0.5, 3.0, 40.0])
def test_a_bound_becomes_the_mean_of_what_lies_beyond_it(bound):
    precision = np.linalg.inv([[1, 0.8], [0.8, 1]])
    filled = beyond_bounds(np.ones(2), np.full(2, bound), np.array([False, True]), precision)
    expected = stats.truncnorm.mean((bound - 0.8) / 0.6, np.inf, 0.8, 0.6)
    assert filled == pytest.approx([1, expected])


@pytest.mark.parametrize("sign", [1, -1])
def test_the_surrogate_does_not_take_low_bounds_for_good_scores(sign):
    def side_of_the_leaders(attributes):
        sampler = structopt.SurrogateSampler(0, exploration=0)
        study = optuna.create_study(
            sampler=sampler, direction="maximize" if sign < 0 else "minimize"
        )
        space = {"x": optuna.distributions.FloatDistribution(0, 1)}
        for x in np.linspace(0, 1, 24):  # the left half is stopped before it can show anything
            value, own = (0.5, attributes) if x < 0.5 else (1 + abs(x - 0.8), {})
            trial = {"params": {"x": x}, "value": sign * value, "user_attrs": own}
            study.add_trial(optuna.trial.create_trial(distributions=space, **trial))
        return sampler.leaders(study)[0].params["x"] > 0.5, study.ask(space).params["x"] > 0.5

    assert side_of_the_leaders({}) == (False, False)
    assert side_of_the_leaders({"capped": True}) == (True, True)
