"""Mistakes in naming a configuration, and values that an optimiser cannot take."""

import math
import re
import shlex

import numpy as np
import pytest
from helpers import only, small_study, sphere

import structopt
from structopt.algorithms.built_in import find_algorithm

BOUNDS = [(-5, 5)] * 3


@pytest.mark.parametrize(
    ("algorithm", "structure", "words"),
    [
        ("modern", "surrogate", "needs a value, as in surrogate=quadratic"),
        ("modern", "10000000001,surrogate", "as in surrogate=quadratic"),
        ("modern", "surrogate,boundary=clip", "as in surrogate=quadratic"),
        ("modern", "surrogate:quadratic", "as in surrogate=quadratic"),
        ("classic", "parents", "as in parents=6"),
        ("modern", "quadratic", 'reads "name=value,..."'),
        ("modern", "surrogate=quadratic,10000000001", "must stand first"),
        ("modern", "10000000001 surrogate=quadratic", "before a comma"),
        ("modular", "10000000001,elitist=true", 'algorithm="modern"'),
        ("modular", "10000000001,learning-rate=adaptive", "--algorithm modern"),
        ("modular", {"surrogate": "quadratic"}, "--algorithm modern"),
        ("extended", "surrogate=quadratic", "--algorithm modern"),
        ("modular", "pycma:lq", "name it with algorithm="),
        ("modern", "modern:surrogate=quadratic", "name it with algorithm="),
        ("pycma:lq", "default", "give 'lq' as its structure"),
        ("classic:Mine", "default", "there is no module 'classic'"),
    ],
)
def test_a_slip_is_named(algorithm, structure, words):
    with pytest.raises(structopt.InputError, match=re.escape(words)):
        structopt.minimize(sphere, BOUNDS, structure, algorithm=algorithm)


def test_restrictions_point_to_the_modern_space_and_quote_a_start_briefly():
    with pytest.raises(structopt.InputError, match="--algorithm modern"):
        small_study(restrict={"surrogate": "quadratic"})
    with pytest.raises(structopt.InputError, match=r"^00000000000,surrogate=quadratic lies"):
        small_study(
            algorithm="modern", restrict={"surrogate": "off"}, start=["surrogate=quadratic"]
        )


def test_an_option_that_belongs_in_the_structure():
    with pytest.raises(structopt.InputError, match="put boundary=clip in the structure"):
        structopt.ModularCMAES(BOUNDS, algorithm="modern", boundary="clip")


@pytest.mark.parametrize(
    ("name", "preset", "changes"),
    [("pycma", "lq", {"active": False}), ("classic", "row-2", {"parents": 3})],
)
def test_a_preset_may_stand_first(name, preset, changes):
    read = find_algorithm(name).configuration
    text = ",".join([preset, *(f"{key}={value}" for key, value in changes.items())])
    assert dict(read(text)) == {**read(preset), **changes}


@pytest.mark.parametrize(("rule", "least"), [("median-success", 4), ("population-success", 3)])
def test_a_success_rule_needs_enough_offspring(rule, least):
    for way in ({"algorithm": "modern", "structure": f"step_size={rule}"}, {"step_size": rule}):
        with pytest.raises(structopt.InputError, match=f"population with {rule} .* from {least}"):
            structopt.minimize(sphere, BOUNDS, population=least - 1, **way)
        assert structopt.minimize(sphere, BOUNDS, population=least, seed=0, **way).fun < 1e-8


@pytest.mark.parametrize("outside", [math.nan, math.inf])
def test_lq_cmaes_takes_values_that_are_not_finite(outside):
    def run(function, budget):
        options = {"algorithm": "pycma", "budget": budget, "target": 1e-8, "seed": 0}
        return structopt.minimize(function, BOUNDS, "lq", **options)

    assert run(lambda x: sphere(x) if x[0] < 0.5 else outside, 1500).success
    assert "NaN or infinite at all" in run(lambda x: outside, 40).message


@pytest.mark.parametrize("algorithm", ["modern", "pycma"])
def test_minus_infinity_is_no_convergence(algorithm):
    def bottomless(x):
        return -math.inf if x[0] > 1 else -x[0]

    result = structopt.minimize(bottomless, BOUNDS, "default", algorithm=algorithm, seed=0)
    assert (result.fun, result.success) == (-np.inf, False)
    assert "unbounded below" in result.message


def test_a_sweep_names_all_open_numbers_and_a_winner_that_can_be_evaluated(cli):
    restrict = only() | {"tpa": True, "covariance": "full", "learning_rate": "fixed"}
    restrict |= {"step_size": "median-success", "surrogate": "quadratic"}
    command = ["sweep", "bbob:f1:d2", "--algorithm", "modern", "--runs", 2, "--out", "sweep"]
    command += [f"--restrict={name}={value}" for name, value in restrict.items()]
    advice = " ".join(cli(*command).err.split()).partition("as in ")[2]
    assert "population_factor=1 " in advice
    swept = cli(*command, *shlex.split(advice))
    winner = re.search(r"bbob:f1:d2 +(\d{11}\S+)", swept.out)[1]
    assert cli("evaluate", f"modern:{winner}", "bbob:f1:d2", "--runs", 2).status == 0
