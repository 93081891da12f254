"""What a Scenario takes, and what it refuses."""

import numpy as np
import pytest
from made_up_scenarios import DEFAULT, SPACE, made_up, noisy_cost

from structopt import Choice, Command, InputError, Number, Scenario
from structopt.scenarios.subjects import Call


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"target": 3}, "a function or a Command"),
        ({"target": lambda c: 0}, r"must take \(configuration, instance, seed\)"),
        ({"target": Command(["echo", "{rate}", "{instance}"])}, r"every parameter: put \{"),
        ({"target": Command(["echo", "{switches}"])}, "would not get its instance"),
        ({"target": Command(["echo", "{switches}", "{instanse}"])}, "unknown placeholder"),
        ({"target": lambda c, seed=0: 0}, "would not get its instance"),
        ({"target": lambda instance, c, seed: 0}, r"must take \(configuration"),
        ({"space": {}}, "no parameters"),
        ({"space": {"a": (0, 1)}}, "a must be a Number"),
        ({"space": {"a": Number(2, 1)}}, "from low to high"),
        ({"space": {"a": Number(0, 1, log=True)}}, "above 0"),
        ({"space": {"a": Choice([1, 1])}}, "options that differ"),
        ({"space": {"a": Choice([len, max])}}, "must be texts"),
        (
            {"space": {"a": Choice("xy", when="b > 1"), "b": Number(0, 3, when="a == 'x'")}},
            "circle",
        ),
        ({"space": SPACE | {"a": Number(0, 1, when="rat > 0")}}, "'rat'.*did you mean 'rate'"),
        ({"space": SPACE | {"a": Number(0, 1, when="method == 'trea'")}}, "trea"),
        ({"space": SPACE | {"a": Number(0, 1, when={"method": "trea"})}}, "trea"),
        ({"default": {"rate": 2}}, "in default, rate must be a number from 0 to 1"),
        ({"default": {"rte": 0}}, "default names 'rte'"),
        ({"default": {"rate": 1}, "forbidden": "rate > 0.9"}, "default is forbidden by"),
        ({"forbidden": "__import__('os')"}, "__import__"),
        ({"forbidden": [3]}, "forbidden takes"),
        ({"train": []}, "no instances"),
        ({"train": 5}, "list of instances"),
        ({"train": "nowhere"}, "nowhere"),
        ({"cost": "time"}, "needs a cutoff"),
        ({"cutoff": -1}, "cutoff must be seconds"),
        ({"penalty": 0.5}, "from 1 on"),
    ],
)
def test_a_mistake_is_named(changes, words):
    with pytest.raises(InputError, match=words):
        Scenario(**{"target": noisy_cost, "space": SPACE, "train": [1]} | changes)


@pytest.mark.parametrize(
    "rule",
    [
        "method == 'tree' & depth == 3",
        {"method": "tree", "depth": 3},
        lambda c: c["depth"] == 3 and c["method"] == "tree",
    ],
)
def test_forbidden_combinations_in_each_form(rule):
    space = made_up(forbidden=rule).space
    verdicts = [
        space.is_forbidden(space.configuration({"method": method, "depth": depth}))
        for method, depth in (("tree", 3), ("tree", 4), ("forest", 3), ("plain", 3))
    ]
    assert verdicts == [True, False, False, False]


def test_a_condition_may_name_a_later_parameter_and_the_default_fills_gaps():
    space = made_up().space
    assert space.default == DEFAULT
    assert list(space.read({"method": "tree"}).items())[:2] == [("depth", 32), ("method", "tree")]


def test_reals_are_rounded_within_their_range():
    numbers = {
        "a": Number(np.float64(0.001), 1e5, log=True),
        "b": Number(0.99951, 0.99999),
        "c": Number(0.0, 1.0, digits=2),
    }
    space = Scenario(noisy_cost, numbers).space
    rounded = space.rounded({"a": 0.00123456, "b": 0.999765432, "c": 0.126})
    assert rounded == {"a": 0.001235, "b": 0.9997654, "c": 0.13}


@pytest.mark.parametrize(
    "target",
    [
        lambda c, a, b: 10 * a + b,
        lambda *run: 10 * run[1] + run[2],
        lambda c, seed=0, instance=None: 10 * instance + seed,
        lambda c, seed, graph: 10 * graph + seed,
        lambda c, graph, *, seed, cutoff: 10 * graph + seed + cutoff - 5,
        lambda c, rng_seed, graph: 10 * graph + rng_seed,
        lambda c, graph, scale=10: scale * graph + 2,
        lambda c, **run: 10 * run["instance"] + run["seed"],
        lambda c, instance: 10 * instance + 2,
    ],
)
def test_the_instance_and_the_seed_reach_the_right_arguments(target):
    scenario = made_up(target)
    assert scenario.target(Call(scenario.default, 1, 4, 1, 2, 5)).cost == 42


def test_a_function_keeps_its_own_cutoff_where_the_scenario_has_none():
    scenario = made_up(lambda c, instance, seed, cutoff=7: cutoff)
    assert scenario.target(Call(scenario.default, 1, 4, 1, 2, None)).cost == 7


def test_a_command_leaves_out_what_does_not_apply():
    words = ["echo", "--depth", "{depth}", "-m={method}", "{switches}", "{instance}", "{seed:d}"]
    scenario = made_up(Command(words))
    rest = ["--rate", "0.7", "--care", "medium", "--idle", "0.0", "{instance}", "{seed}"]
    assert scenario.target.command_line(scenario.default) == ["echo", "-m=plain", *rest]
    tree = scenario.space.read({"method": "tree"})
    assert scenario.target.command_line(tree) == ["echo", "--depth", "32", "-m=tree", *rest]
