"""The contract of a `Target`, for every kind."""

import dataclasses

import numpy as np
import optuna
import pytest
from helpers import made_up_table, only, sphere
from made_up_scenarios import made_up, runner_here
from toy_target import MadeUpSolver

import structopt
from structopt.comparison.arenas import LiveArena, ReplayArena, TableArena
from structopt.evaluation.evaluator import Evaluator
from structopt.evaluation.executors.threads import ThreadExecutor
from structopt.evaluation.optimiser_target import OptimiserTarget
from structopt.evaluation.target import FINISH, Order
from structopt.tuning.configuring.run_log import RunLog
from structopt.tuning.configuring.target import ScenarioTarget
from structopt.tuning.space import SearchSpace, suggest

WITH_CAPS = ["toy", "compiled", "python", "live"]
WITH_RACES = [*WITH_CAPS, "replay"]
KINDS = [*WITH_RACES, "table", "scenario"]
SEEDS = range(6)


class Forgetful(ScenarioTarget):
    """It makes every run anew, and leaves out how long each took."""

    def run(self, orders):
        self.log = RunLog()
        for costs in super().run(orders):
            yield tuple([ran._replace(time=0, seconds=0) for ran in own] for own in costs)


@pytest.fixture
def target(request):
    def evaluator(problem):
        return Evaluator.checked(problem, runs=len(SEEDS), budget=1500)

    def live():
        own = evaluator("bbob:f1:d2")
        return LiveArena(own, SearchSpace(own.algorithm)).prepare(1)

    def replay():
        [table] = structopt.sweep("bbob:f1:d2", "out", runs=8, restrict=only("active", "elitist"))
        return ReplayArena(table, len(SEEDS)).prepare(1)

    users = structopt.Problem(sphere, [(-1, 2)] * 2, optimum=0)
    with ThreadExecutor(2) as executor:
        yield {
            "toy": MadeUpSolver,
            "scenario": lambda: Forgetful(made_up(), range(3), 1, runner_here(made_up()), RunLog()),
            "compiled": lambda: OptimiserTarget(evaluator("bbob:f1,10:d2"), executor),
            "python": lambda: OptimiserTarget(evaluator(users), executor),
            "live": live,
            "replay": replay,
            "table": lambda: TableArena(made_up_table(0)).prepare(1),
        }[request.param]()


def on(kinds):
    return pytest.mark.parametrize("target", kinds, indirect=True)


def drawn(target, count=4):
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    return [target.configuration(suggest(study.ask(), target.space)) for _ in range(count)]


def costs_of(target, *order):
    [costs] = target.run([Order(*order)])
    return costs


def assert_same(these, those):
    def plain(costs):
        return [dataclasses.asdict(c) if dataclasses.is_dataclass(c) else c for c in costs]

    np.testing.assert_equal(plain(these), plain(those))


@on(KINDS)
def test_equal_values_make_one_configuration(target):
    assert drawn(target) == drawn(target)
    assert 1 < len({*drawn(target), *drawn(target)}) <= 4


@on(KINDS)
def test_a_run_depends_on_nothing_else_in_its_batch_or_before_it(target):
    orders = [Order(each, range(k, k + 3)) for k, each in enumerate(drawn(target))]
    together = list(target.run(orders))
    for order, costs in reversed(list(zip(orders, together, strict=True))):
        assert len(costs) == len(target.instances)
        assert_same(costs, costs_of(target, *order))
    scores = list(map(target.score, together))
    assert np.isfinite(scores).all()
    assert len(set(scores)) > 1
    assert list(target.run([])) == []


@on(WITH_RACES)
def test_runs_in_parts_join_to_the_whole(target):
    for each in drawn(target):
        whole, *parts = (costs_of(target, each, s) for s in (SEEDS, SEEDS[:2], SEEDS[2:]))
        assert_same(list(map(target.join, *parts)), whole)
        assert sum(map(target.effort, parts)) == pytest.approx(target.effort(whole))


@on(WITH_RACES)
def test_a_resample_scores_as_its_runs_would(target):
    each = drawn(target)[0]
    draws = np.array([[SEEDS, [3] * len(SEEDS)]] * len(target.instances))
    expected = [target.score(costs_of(target, each, s)) for s in (SEEDS, range(3, 4))]
    assert target.resampled_scores(costs_of(target, each, SEEDS), draws) == pytest.approx(expected)
    assert expected[0] != expected[1]


@on(WITH_CAPS)
def test_a_cap_ends_the_longer_runs_and_leaves_the_others(target):
    each = drawn(target)[0]
    whole = costs_of(target, each, SEEDS)
    charges = [target.charges(costs, FINISH)[0] for costs in whole]
    caps = [np.sort(own)[1] for own in charges]
    capped, at_best = costs_of(target, each, SEEDS, caps), []
    for costs, own, cap in zip(capped, charges, caps, strict=True):
        best, count = target.at_best(costs, cap)
        at_best.append(best)
        assert count == np.count_nonzero(own >= cap)
        assert np.array_equal(target.charges(best, FINISH)[0], np.minimum(own, cap))
        assert target.effort([costs]) == pytest.approx(np.minimum(own, cap).sum())
    assert target.score(at_best) < target.score(whole)


@on(WITH_CAPS)
def test_a_cap_out_of_reach_changes_nothing(target):
    each = drawn(target)[0]
    capped = costs_of(target, each, SEEDS, [1e9] * len(target.instances))
    assert_same(capped, costs_of(target, each, SEEDS))
    assert not any(target.at_best(costs, 1e9)[1] for costs in capped)
