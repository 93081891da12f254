"""Modules must combine. This asks no oracle, which could share a mistake with the engine."""

import functools
import itertools
from statistics import geometric_mean

import pytest

import structopt
from structopt.es.structure import MODULES

UNIMODAL = (1, 2, 6, 10, 11, 14)
# Restarts do not fire here, and the threshold is meant to put off convergence.
MEMBERS = [module for module in MODULES if module.name not in ("restarts", "threshold")]
OPTIONS = [(module.name, option) for module in MEMBERS for option in module.options[1:]]
# In docs/modules.md, with the functions on which they are worse.
EXPLAINED = {
    ("mirrored", "tpa"): (6,),
    ("tpa", "weights"): (6,),
    ("sequential", "weights"): (11,),
    ("pairwise", "weights"): (6, 10, 11),
}


@functools.cache
def erts(*options):
    structure = structopt.Structure(**dict(options))
    problems = [f"bbob:f{function}:d5" for function in UNIMODAL]
    return [structopt.evaluate(structure, each, 24, budget=20_000).ert for each in problems]


@pytest.mark.parametrize(
    ("first", "second"),
    [pair for pair in itertools.combinations(OPTIONS, 2) if pair[0][0] != pair[1][0]],
    ids=lambda option: option[0] if option[1] is True else option[1],
)
def test_no_pair_is_much_worse_than_its_members_suggest(first, second):
    figures = zip(UNIMODAL, erts(first, second), erts(first), erts(second), erts(), strict=True)
    excess = [
        both / max(a * b / neither, a, b)
        for function, both, a, b, neither in figures
        if function not in EXPLAINED.get((first[0], second[0]), ())
    ]
    assert geometric_mean(excess) < 1.6
    assert max(excess) < 2.5
