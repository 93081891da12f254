"""Racing, and limits on what a search spends."""

import math

import numpy as np
import pytest
from helpers import Recorded, history, only, small_study
from toy_target import MadeUpSolver

import structopt
from structopt import InputError
from structopt.tuning.racing.race import race, stages


class Repeating(MadeUpSolver):
    """A configuration lists its costs, which repeat."""

    instances, runs = ["only"], 32

    def run(self, orders):
        for costs, seeds, _ in orders:
            yield (np.take(costs, seeds, mode="wrap"),)


def raced(costs, incumbent):
    return [result.stages for result in race(Repeating(), costs, incumbent)]


def test_stages_double_up_to_the_runs():
    assert stages(32) == [range(3), range(3, 6), range(6, 12), range(12, 24), range(24, 32)]
    assert [stages(runs)[-1].stop for runs in range(1, 70)] == list(range(1, 70))


def test_only_those_that_can_still_win_go_on():
    hopeless, doubtful, lucky, winner = (
        [200, 210],
        [170, 20, 130, 20, 150, 70],
        [50] * 3 + [900] * 29,
        [80, 90],
    )
    assert [len(raced([costs], 100)[0]) for costs in (hopeless, doubtful, lucky, winner)] == [
        1,
        5,
        2,
        5,
    ]
    assert list(map(len, raced([hopeless, winner, [150, 151]], math.inf))) == [5, 5, 1]


def test_a_race_spends_less_on_the_same_seeds_and_says_how_noisy_each_score_is():
    options = {"runs": 32, "budget": None, "trials": 60, "sampler": "random"}
    fast, full = (small_study("bbob:f10:d3", race=each, **options) for each in (True, False))
    assert fast.search_runs < 0.35 * full.search_runs
    assert fast.best.runs == 32
    assert fast.best.ert < 1.1 * full.best.ert
    for trial in fast.study.trials[:12]:
        own = trial.user_attrs
        assert (
            trial.value == structopt.evaluate(own["structure"], "bbob:f10:d3", own["runs"]).ert
            or "ert" not in own
        )
        assert own["noise"] == 32 / own["runs"]


@pytest.mark.parametrize("racing", [False, True])
def test_a_limit_on_evaluations_holds_and_changes_no_trial(racing):
    problem = structopt.Problem(f := Recorded(), [(-1, 2)] * 2)
    options = {"race": racing, "runs": 4, "budget": 100}
    limited = small_study(problem, trials=None, max_evaluations=12_000, **options)
    assert 12_000 - 400 < limited.search_evaluations == len(f.points) - 3 <= 12_000
    assert history(limited.study) == history(
        small_study(problem, trials=limited.trials, **options).study
    )


def test_a_limit_on_runs_counts_through_a_resume_and_replaces_the_240_trials():
    options = {"trials": None, "runs": 2, "budget": 20, "sampler": "random", "storage": "s.journal"}
    assert small_study(max_runs=51, **options).search_runs == 50
    resumed = small_study(max_runs=600, **options)
    assert resumed.search_runs == 600
    assert resumed.trials >= 300


def test_a_limit_on_time_ends_the_search_with_an_answer(cli):
    result = cli("tune", "bbob:f1:d2", "--max-time", "0.000001s", "--json").json
    assert (result["trials"], result["validation"]["runs"]) == (1, 128)


def test_a_limit_that_a_small_space_cannot_spend_still_ends():
    assert small_study(trials=None, max_runs=10**6, restrict=only("active")).search_runs == 6


@pytest.mark.parametrize(
    ("limit", "words"),
    [({"max_runs": 2}, "no room for one trial"), ({"max_time": "soon"}, "90s, 20m")],
)
def test_a_limit_that_makes_no_sense_is_refused(limit, words):
    with pytest.raises(InputError, match=words):
        small_study(**limit)
