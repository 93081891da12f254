"""The races and the search loop on a target that is no optimiser."""

import ast
import itertools
import math
import re

import optuna
import pytest
from helpers import ROOT
from toy_target import MadeUpSolver

from structopt.algorithms.space import Configuration
from structopt.evaluation.target import Order
from structopt.tuning.racing.capping import race_with_caps
from structopt.tuning.racing.race import race
from structopt.tuning.search_loop import SearchLoop

ALL = [
    Configuration({"branching": branching, "restart": restart})
    for restart, branching in itertools.product([3, 0, 7, 5, 1, 6, 2, 4], ["active", "first"])
]


def true_score(configuration, runs=MadeUpSolver.runs):
    target = MadeUpSolver()
    return target.score(*target.run([Order(configuration, range(runs))]))


@pytest.mark.parametrize("caps", [False, True])
def test_the_best_wins_a_race_for_less_than_half_the_runs_and_the_time(caps):
    target, full = MadeUpSolver(), MadeUpSolver()
    list(full.run([Order(each, range(full.runs)) for each in ALL]))
    results = list(race_with_caps(target, ALL, None, None) if caps else race(target, ALL, math.inf))
    assert [result.candidate for result in results] == ALL
    winner = min(results, key=lambda result: result.score)
    assert (winner.candidate, winner.score) == (target.best, true_score(target.best))
    assert winner.is_full(target)
    assert sum(result.spent.runs for result in results) == target.made < full.made / 2
    assert sum(result.spent.effort for result in results) == pytest.approx(target.seconds)
    assert target.seconds < full.seconds / 2


def test_a_capped_score_is_a_lower_bound():
    results = race_with_caps(MadeUpSolver(), ALL, None, None)
    capped = [result for result in results if result.is_capped]
    assert len(capped) > len(ALL) / 2
    for result in capped:
        runs = result.runs // len(MadeUpSolver.instances)
        assert true_score(MadeUpSolver.best) < result.score < true_score(result.candidate, runs)


def test_a_search_finds_the_best_sooner_with_races_and_sooner_still_with_caps():
    seconds = []
    for races, caps in (False, False), (True, False), (True, True):
        target, sampler = MadeUpSolver(), optuna.samplers.RandomSampler(0)
        loop = SearchLoop(target, lambda _, own=sampler: own, races=races, caps=caps)
        assert len(list(loop.run(96))) == 96
        assert loop.best.candidate == loop.leaders(1)[0] == target.best
        assert loop.spent == (target.made, pytest.approx(target.seconds))
        seconds.append(target.seconds)
    assert seconds[0] > 2 * seconds[1] > 2 * seconds[2]


def test_the_races_and_the_loop_know_no_other_part_of_the_evaluation():
    tuning = ROOT / "structopt/tuning"
    for file in [tuning / "search_loop.py", *tuning.glob("racing/*.py")]:
        text = file.read_text("utf-8")
        modules = {n.module for n in ast.walk(ast.parse(text)) if isinstance(n, ast.ImportFrom)}
        below = {m for m in modules if re.match(r"structopt\.(?!tuning|samplers)", m)}
        assert below <= {"structopt.evaluation.target"}, file
        assert not re.search(r"(?i)\bert\b", text), file
