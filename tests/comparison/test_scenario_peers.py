import math
import random

import numpy as np
import pytest
from helpers import need

from structopt.algorithms.space import Choice, Number
from structopt.comparison import smac_search, smac_speed
from structopt.comparison.irace.process import check_installed
from structopt.comparison.irace.scenario_search import search_by_irace
from structopt.comparison.smac_search import search_by_smac
from structopt.errors import InputError, RunError
from structopt.scenarios.scenario import Scenario

SPACE = {
    "the kind": Choice(("plain", 'a "b", #c', "NA")),
    "level": Choice((1, 2, 4), ordered=True),
    "size": Number(1, 100, log=True),
    "rate": Number(1e-6, 1.0, log=True),
    "extra": Number(0.0, 1.0, when="size > 10 or level == 4"),
    "deep": Choice((True, False), when="extra < 0.5"),
    "pinned": Number(3, 3),
}
DEFAULT = {"the kind": "plain", "level": 1, "size": 3, "rate": 3e-6, "pinned": 3}
RUNS = {search_by_irace: 150, search_by_smac: 50}


@pytest.fixture(params=[search_by_irace, search_by_smac], ids=["irace", "smac"])
def search(request, temporary):
    if request.param is search_by_smac:
        pytest.importorskip("smac")
    else:
        try:
            check_installed()
        except InputError:
            need(None, "R's irace")
    return lambda scenario, seed=0: request.param(scenario, RUNS[request.param], seed)


def distance(configuration, instance, seed):
    noise = random.Random(seed).random() / 10
    return abs(math.log10(configuration["rate"]) + 1) + instance + noise


def scenario(target=distance, **options):
    return Scenario(
        target, SPACE, **{"default": DEFAULT, "train": [1, 2, 3], "test": [9]} | options
    )


def test_it_improves_on_the_default_within_the_scenarios_rules(search):
    forbidden = ["level == 2 and extra > 0.3", lambda c: c["the kind"] == "NA" and c["size"] < 50]
    start = DEFAULT | {"level": 2, "rate": 1e-5}
    given = scenario(forbidden=forbidden, start=[start])
    found = search(given)
    tried = list(dict.fromkeys(ran.job.configuration for ran in found.runs))
    assert tried[:2] == [DEFAULT, start]
    assert 0.6 * min(RUNS.values()) < len(found.runs) <= max(RUNS.values())
    assert {ran.job.instance for ran in found.runs} == {0, 1, 2}
    assert not any(map(given.space.is_forbidden, tried))
    assert len({each["extra"] for each in tried if "extra" in each}) > 1
    assert distance(found.pick, 0, 0) < 2 < distance(DEFAULT, 0, 0)
    assert found.changes[-1][1] == found.pick
    assert found.changes[-1][0] <= len(found.runs)
    assert found.seconds > 0


def test_a_deterministic_target_runs_once_on_an_instance(search):
    runs = search(scenario(deterministic=True)).runs
    assert len({ran.job[:2] for ran in runs}) == len(runs) > 20


def fragile(configuration, instance, seed):
    if configuration["rate"] > 1e-2:
        raise ValueError("too fast")
    return distance(configuration, instance, seed)


def test_a_configuration_that_fails_is_not_picked(search):
    found = search(scenario(fragile))
    assert any(ran.is_bad for ran in found.runs)
    assert DEFAULT["rate"] < found.pick["rate"] <= 1e-2


def test_a_target_that_always_fails_is_quoted(search):
    with pytest.raises(RunError, match=r"runs failed.*division by zero"):
        search(scenario(lambda configuration, instance, seed: 1 / 0))


def running_time(configuration, instance, seed, cutoff):
    return min(distance(configuration, instance / 10, seed) / 1000, cutoff)


def test_running_times_have_their_penalty_and_irace_caps_them(search):
    found = search(scenario(running_time, cost="time", cutoff=0.004, penalty=5, default=None))
    assert {ran.cost for ran in found.runs if ran.is_bad} == {0.02}
    assert distance(found.pick, 0, 0) < 2
    is_irace = len(found.runs) > RUNS[search_by_smac]
    assert any(ran.ending == "capped" for ran in found.runs) == is_irace


@pytest.mark.parametrize("peer", RUNS)
def test_a_space_of_one_point_is_refused(peer):
    with pytest.raises(InputError, match="nothing to choose"):
        peer(Scenario(distance, {"rate": Number(0.1, 0.1)}), 100, 0)


def test_irace_needs_more_than_one_run_of_a_configuration():
    with pytest.raises(InputError, match="single training instance"):
        search_by_irace(scenario(train=[1], deterministic=True), 100, 0)


def test_the_variable_must_name_an_rscript(monkeypatch):
    monkeypatch.setenv("STRUCTOPT_RSCRIPT", "no-such-Rscript")
    with pytest.raises(InputError, match=r"STRUCTOPT_RSCRIPT.*no-such-Rscript"):
        search_by_irace(scenario(), 100, 0)


def test_smac_starts_elsewhere_if_the_middle_is_forbidden():
    pytest.importorskip("smac")
    found = search_by_smac(scenario(default=None, forbidden="level == 2"), 1, 0)
    assert found.pick["level"] != 2


def test_smac_predicts_and_races_as_it_does_without_our_quicker_steps(monkeypatch):
    pytest.importorskip("smac")
    quick, compared = search_by_smac(scenario(), 40, 0), []

    def only_the_forest(forest, intensifier, max_runs):
        own = forest.predict_marginalized
        smac_speed.speed_up(forest, intensifier, max_runs)
        del intensifier._get_next_trials
        quicker = forest.predict_marginalized

        def both(points):
            compared.append(np.allclose(own(points), answer := quicker(points), 1e-9, 1e-12))
            return answer

        forest.predict_marginalized = both

    monkeypatch.setattr(smac_search, "speed_up", only_the_forest)
    plain = search_by_smac(scenario(), 40, 0)
    assert [ran.job for ran in plain.runs] == [ran.job for ran in quick.runs]
    assert set(compared) == {True}
