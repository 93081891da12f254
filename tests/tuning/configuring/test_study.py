"""The search of a scenario and its answer, on targets whose true costs are known."""

import json
import math
import re

import optuna
import pytest
from made_up_scenarios import DEFAULT, configure_here, made_up, noise, noisy_cost, true_cost

import structopt
from structopt import Choice, InputError, Number, RunError


def searched(calls, scenario):
    return [call for call in calls if call.instance_id <= len(scenario.train)]


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_the_optimum_and_says_what_brings_the_gain(seed):
    result = configure_here(made_up(), max_runs=400, seed=seed, validation_runs=210)
    assert true_cost(result.configuration) < 1.1
    assert result.gained
    assert result.gain.share == pytest.approx(1 - true_cost(result.pick) / 3.49, abs=0.05)
    assert result.ablation[0].values.keys() == {"rate"}
    assert result.ablation[1].values.keys() == {"method", "depth"}
    assert all(step.gain.is_real for step in result.ablation[:2])
    assert sum(step.gain.amount for step in result.ablation) == pytest.approx(result.gain.amount)
    text = json.dumps(result.summary(), allow_nan=False)
    assert not re.search(r"CMA|ERT|[Ss]tructure", text)


@pytest.mark.parametrize("sampler", ["auto", "ga", "tpe", "random", "surrogate", "cmaes"])
def test_every_sampler_keeps_to_the_space_and_the_limit_and_starts_from_the_default(sampler):
    scenario, calls = made_up(start=[{"rate": 0.123456}]), []
    result = configure_here(scenario, calls, max_runs=150, sampler=sampler)
    assert len(searched(calls, scenario)) == result.runs == 150
    assert len(calls) == result.runs + result.test_runs
    assert len({(c.configuration, c.instance_id, c.seed) for c in calls}) == len(calls)
    tried = list(dict.fromkeys(call.configuration for call in calls))
    assert tried[:2] == [DEFAULT, DEFAULT | {"rate": 0.123456}]
    for each in tried:
        assert ("depth" in each) == (each["method"] != "plain")
        assert not (each["method"] == "forest" and each["rate"] > 0.8)
    assert true_cost(result.configuration) < 2
    trials = result.study.get_trials(states=[optuna.trial.TrialState.COMPLETE])
    assert trials[0].params == DEFAULT
    assert len(trials) >= result.configurations


def test_the_same_seed_gives_the_same_study_whatever_the_scale_of_each_instance():
    def warped(c, instance, seed):
        return (-1e6 * instance + math.log(noisy_cost(c, instance, seed))) * 3

    first, again, other, scaled = [], [], [], []
    for calls, seed, target in (
        (first, 1, noisy_cost),
        (again, 1, noisy_cost),
        (other, 2, noisy_cost),
        (scaled, 1, warped),
    ):
        configure_here(made_up(target), calls, max_runs=100, seed=seed, validation_runs=0)
    assert first == again != other
    assert first[:90] == scaled[:90]  # only the final looks at the costs themselves


def test_parameters_that_do_nothing_seldom_claim_a_gain():
    scenario = made_up(lambda c, instance, seed: (1 + instance % 7) * noise(c, seed, 0.5))
    results = [configure_here(scenario, max_runs=40, seed=seed) for seed in range(30)]
    assert sum(result.gained for result in results) <= 3
    for result in results:
        assert result.gained != result.verdict.startswith("Tuning gained nothing")
        assert result.gained or not result.ablation
        if result.gain and result.gain.amount <= 0:
            assert result.configuration == DEFAULT != result.pick


def test_a_constant_cost_keeps_the_default():
    result = configure_here(made_up(lambda *_: 0), max_runs=100)
    assert (result.configuration, result.gained) == (DEFAULT, False)
    assert "gained nothing" in result.verdict


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "on 10 held-back instances"),
        ({"train": range(3)}, "fresh seeds of the 3 training instances.*not validated for other"),
        ({"train": range(3), "deterministic": True}, "not validated, since there are no test"),
    ],
)
def test_without_test_instances_all_runs_come_out_of_the_limit(changes, words):
    scenario, calls = made_up(**{"test": None, "train": range(40)} | changes), []
    result = configure_here(scenario, calls, max_runs=200)
    assert re.search(words, result.verdict)
    assert 150 <= len(calls) <= 200
    before, after = (
        {call[3:5] for call in part} for part in (calls[: result.runs], calls[result.runs :])
    )
    assert not before & after
    if not changes:
        assert not {instance for instance, _ in before} & {instance for instance, _ in after}


@pytest.mark.parametrize("sampler", ["auto", "ga", "tpe"])
def test_a_small_space_is_used_up_and_a_deterministic_run_is_made_once(sampler):
    def cost(c, instance, seed):
        return abs(c["a"] - 2) + c["b"] + instance

    space, calls = {"a": Number(0, 3), "b": Choice([True, False])}, []
    scenario = structopt.Scenario(cost, space, train=range(3), deterministic=True)
    result = configure_here(scenario, calls, sampler=sampler)
    assert result.configuration == {"a": 2, "b": False}
    assert len({(c.configuration, c.instance_id) for c in calls}) == len(calls) <= 24


def test_one_deterministic_instance_is_plain_minimisation():
    space = {name: Number(-5.0, 5.0) for name in "xyz"}
    scenario = structopt.Scenario(
        lambda c, *_: sum((v - 1) ** 2 for v in c.values()), space, deterministic=True
    )
    result = configure_here(scenario, max_runs=100)
    assert list(result.configuration.values()) == pytest.approx([1, 1, 1], abs=0.3)


@pytest.mark.parametrize("runs", [1, 2, 5, 11])
def test_a_tiny_limit_holds(runs):
    scenario, calls = made_up(), []
    assert configure_here(scenario, calls, max_runs=runs).runs == runs
    assert len(searched(calls, scenario)) == runs


def test_a_region_that_fails_is_left_alone():
    def cost(c, instance, seed):
        return math.nan if c["rate"] < 0.3 else noisy_cost(c, instance, seed)

    calls = []
    result = configure_here(made_up(cost), calls, max_runs=400)
    assert 0.3 <= result.configuration["rate"] < 0.45
    assert result.bad_runs == sum(call.configuration["rate"] < 0.3 for call in calls) < 100


def test_a_rare_disaster_is_mostly_avoided_although_ranks_hardly_show_it():
    def cost(c, instance, seed):
        is_disaster = c["risk"] and instance % 5 == 0
        return (100 if is_disaster else 0.9 if c["risk"] else 1) * noise(c, seed, 0.05)

    space = {"risk": Choice([False, True]), "idle": Number(0.0, 1.0)}
    scenario = structopt.Scenario(cost, space, default={"risk": False}, train=range(20))
    results = [configure_here(scenario, max_runs=300, seed=s, validation_runs=0) for s in range(8)]
    # By ranks alone it would never be avoided.
    assert sum(not result.pick["risk"] for result in results) >= 4


def test_a_target_that_always_fails_stops_early_and_leaves_no_runs():
    calls, is_broken = [], [True]
    scenario = made_up(lambda *run: math.nan if is_broken else noisy_cost(*run))
    with pytest.raises(RunError, match=r"failed in all of its first 20 runs.*cost was nan"):
        configure_here(scenario, calls, "s.journal", name="mine")
    assert len(calls) == 20
    is_broken.clear()
    result = configure_here(scenario, None, "s.journal", name="mine", max_runs=50)
    assert (result.bad_runs, result.reused_runs) == (0, 0)


def running_time(c, instance, seed, cutoff):
    return min((1 + instance % 7) * true_cost(c) ** 2 * noise(c, seed), cutoff)


def test_capping_saves_time_and_the_limit_on_it_is_strict():
    scenario, calls = made_up(running_time, cost="time", cutoff=300), []
    result = configure_here(scenario, calls, max_target_time=4000, validation_runs=0)
    spent = sum(running_time(c.configuration, c.instance_id - 1, c.seed, c.cutoff) for c in calls)
    uncapped = sum(running_time(c.configuration, c.instance_id - 1, c.seed, 300) for c in calls)
    assert 3500 < spent <= 4000
    assert uncapped > 1.1 * spent
    assert result.capped_runs > 20
    assert true_cost(result.configuration) < 1.2


def test_under_a_limit_on_time_the_test_is_no_longer_than_the_search():
    result = configure_here(made_up(running_time, cost="time", cutoff=100), max_target_time=1500)
    assert 40 <= result.test_runs <= result.runs < 400


def test_an_earlier_picks_test_counts_against_a_raised_limit():
    scenario, calls = made_up(test=None), []
    for runs in (100, 200):
        configure_here(scenario, calls, "s.journal", max_runs=runs)
    assert 170 <= len(calls) <= 200


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"default": None, "forbidden": "idle > -2"}, "are forbidden; give a default"),
        ({"cost": "time", "cutoff": 50}, "less than one cutoff"),
    ],
)
def test_a_study_without_any_run_says_why(changes, words):
    with pytest.raises(InputError, match=words):
        configure_here(made_up(**changes), max_target_time=10)


def test_without_a_default_a_forbidden_middle_is_never_run():
    calls = []
    result = configure_here(
        made_up(default=None, forbidden="0.4 < rate < 0.6"), calls, max_runs=100
    )
    assert not any(0.4 < call.configuration["rate"] < 0.6 for call in calls)
    assert "the first configuration tried" in result.verdict
    assert len(result.study.trials) == result.configurations


def test_a_negative_time_is_a_bad_run():
    scenario = made_up(lambda c, *_: c["rate"] - 0.5, cost="time", cutoff=1)
    result = configure_here(scenario, max_runs=100)
    assert (result.runs, result.bad_runs > 0, result.pick["rate"] >= 0.5) == (100, True, True)


def test_test_instances_that_the_search_has_seen_are_pointed_out():
    result = configure_here(made_up(test=range(15, 35)), max_runs=100)
    assert "the search has seen 6 of these instances" in result.verdict


def test_a_timeout_costs_the_penalty():
    scenario = made_up(running_time, cost="time", cutoff=8, penalty=7)
    result = configure_here(scenario, max_runs=200)
    assert result.gain.before == pytest.approx(56, rel=0.05)  # nearly all of the default's
    assert "timed out; those count with their penalty" in result.verdict


@pytest.mark.parametrize("storage", ["s.journal", "sqlite:///s.db"])
@pytest.mark.parametrize("sampler", ["auto", "ga"])
def test_a_study_that_is_stopped_again_and_again_repeats_no_run(storage, sampler):
    scenario, calls = made_up(), []

    def stop_now_and_then(*_):
        if len(calls) % 23 == 0:
            raise KeyboardInterrupt

    def go(**options):
        return configure_here(scenario, calls, storage, sampler=sampler, **options)

    result = None
    while result is None:
        try:
            result = go(max_runs=80, watcher=stop_now_and_then)
        except KeyboardInterrupt:
            continue
    assert len(calls) == len({call[:1] + call[3:5] for call in calls}) == 80 + result.test_runs
    assert result.reused_runs > 60
    again = go(max_runs=80)
    assert len(calls) == again.reused_runs
    assert again.summary() == result.summary() | {"reused_runs": len(calls)}
    longer = go(max_runs=120)
    assert (longer.study.study_name, len(searched(calls, scenario))) == (
        result.study.study_name,
        120,
    )
    shorter = go(max_runs=40)
    assert (shorter.runs, shorter.reused_runs) == (40, 0)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"train": range(5)}, "other training instances"),
        ({"default": DEFAULT | {"rate": 0.1}}, "another default"),
        ({"target": lambda c, *_: 1.0}, "another target"),
        ({"forbidden": ()}, "other forbidden"),
    ],
)
def test_another_scenario_gets_another_study(changes, words):
    for name in (None, "mine"):
        configure_here(made_up(name="n"), None, "s.journal", max_runs=10, name=name)
    other = made_up(name="n", **changes)
    assert configure_here(other, None, "s.journal", max_runs=10).reused_runs == 0
    with pytest.raises(InputError, match=words):
        configure_here(other, None, "s.journal", max_runs=10, name="mine")


def test_other_test_instances_are_run_anew():
    first = configure_here(made_up(), None, "s.journal", max_runs=100)
    second = configure_here(
        made_up(test=[7 * k for k in range(42)]), None, "s.journal", max_runs=100
    )
    assert second.pick == first.pick
    assert second.gain.before == pytest.approx(3.49, rel=0.15)
