import json
import math
import pickle
import random

import numpy as np
import optuna
import pytest
from helpers import CountingStorage, load, two_processes
from optuna.distributions import FloatDistribution, IntDistribution
from optuna.trial import TrialState

from structopt import CMAESSampler, InputError, ResultWarning, Structure
from structopt.samplers.axes import Ranges, covering
from structopt.storage.storage import Storage


def bowl(trial):
    x = [trial.suggest_float(name, -5, 5) for name in "abc"]
    return (x[0] - 1) ** 2 + 30 * (x[0] + x[1]) ** 2 + abs(x[2] - 2) ** 2.5


def studied(trials=0, objective=bowl, seed=0, sampler=None, **options):
    study = optuna.create_study(sampler=sampler or CMAESSampler(seed), **options)
    study.optimize(objective, trials, catch=(ArithmeticError,))
    return study


def points(study):
    return [tuple(trial.params.values()) for trial in study.trials]


def in_batches(study, size, count, order=list):
    for _ in range(count):
        trials = [study.ask() for _ in range(size)]
        for trial, value in order([(trial, bowl(trial)) for trial in trials]):
            study.tell(trial, value)
    return study


def test_it_finds_the_optimum_in_either_direction():
    lowest = studied(150)
    assert lowest.best_value < 1e-5
    assert points(studied(150, lambda t: -bowl(t), direction="maximize")) == points(lowest)
    assert points(studied(5, seed=1)) != points(lowest)[:5]


def test_it_searches_every_kind_of_number():
    def objective(trial):
        errors = (
            math.log(trial.suggest_float("rate", 1e-9, 1, log=True) / 1e-7),
            10 * (trial.suggest_float("share", 0.1, 2.1, step=0.1) - 0.4),
            trial.suggest_int("layers", -20, 20) - 7,
            (trial.suggest_int("batch", 3, 103, step=5) - 88) / 5,
            5 * math.log(trial.suggest_int("width", 1, 4096, log=True) / 6),
            trial.suggest_int("fixed", 2, 2) - 2,
        )
        return sum(error**2 for error in errors)

    best = {"rate": 1e-7, "share": 0.4, "layers": 7, "batch": 88, "width": 6, "fixed": 2}
    assert studied(200, objective).best_params == pytest.approx(best, rel=0.02, abs=0)


@pytest.mark.parametrize(
    "distribution",
    [
        FloatDistribution(1e-300, 1e300, log=True),
        FloatDistribution(-1e300, 1e300),
        FloatDistribution(1, 1 + 1e-14),
        IntDistribution(0, 1),
        IntDistribution(1, 2, log=True),
        IntDistribution(-(2**62), 2**62),
    ],
    ids=str,
)
def test_one_variable_with_an_extreme_range(distribution):
    study = studied()
    for _ in range(60):
        study.tell(trial := study.ask({"x": distribution}), trial.params["x"])
    values = [x for (x,) in points(study)]
    assert distribution.low <= min(values) <= max(values) <= distribution.high
    assert min(values) - distribution.low <= 0.01 * (distribution.high - distribution.low)


def conditional(trial):
    if trial.suggest_categorical("kind", ["plain", "fancy"]) == "fancy":
        return bowl(trial) + (trial.suggest_float("extra", 0, 10) - 8) ** 2
    return bowl(trial) + 5


def test_categories_go_to_tpe_with_one_warning_and_conditional_numbers_are_searched():
    with pytest.warns(ResultWarning, match="category 'kind', so TPESampler") as caught:
        study = studied(160, conditional)
    assert len(caught) == 1
    assert study.best_value < 1  # random search stays near 10


@pytest.mark.filterwarnings("error")
def test_the_independent_sampler_can_be_chosen_and_the_warning_hidden():
    class Second(optuna.samplers.RandomSampler):
        def sample_independent(self, study, trial, name, distribution):
            return distribution.choices[1]

    sampler = CMAESSampler(0, independent_sampler=Second(), warn_independent_sampling=False)
    study = studied(20, conditional, sampler=sampler)
    assert {trial.params["kind"] for trial in study.trials} == {"fancy"}


def test_it_follows_a_space_that_grows_and_moves():
    study = studied(80)
    study.optimize(lambda t: bowl(t) + (t.suggest_float("d", 0, 1) - 0.9) ** 2, 80)
    assert min(trial.value for trial in study.trials[80:]) < 1e-4
    study.optimize(lambda t: bowl(t) + (t.suggest_float("d", 20, 30) - 27) ** 2, 120)
    assert min(trial.value for trial in study.trials[160:]) < 1e-3


@pytest.mark.parametrize(("wide", "log"), [((0, 10), False), ((1e-6, 1e6), True), ((4, 5), False)])
def test_it_searches_all_of_a_range_that_leaves_the_old_optimum_out(wide, log):
    def within(low, high):
        def objective(trial):
            x = np.array([trial.suggest_float(name, low, high, log=log) for name in "ab"])
            return min(np.sum((x - 3) ** 2), 1 + 20 * np.sum((x - 5.6) ** 2))

        return objective

    study = studied(40, within(*wide))
    study.optimize(within(5, 6), 60)
    assert min(trial.value for trial in study.trials[40:]) == pytest.approx(1, abs=1e-3)


def test_a_range_that_keeps_changing_back_is_soon_left_wide():
    ranges, axis, changes = Ranges(), None, 0
    for high in [1, 1, 1, 1, 1, 2] * 50:
        axis, before = ranges.axis(axis, FloatDistribution(0, high)), axis
        changes += axis != before
    assert (axis.high, changes) == (2, 4)


def test_a_range_may_depend_on_another_parameter():
    def objective(trial):
        high = trial.suggest_float("high", 1, 10)
        return (high - 7) ** 2 + (trial.suggest_float("x", 0, high) - 5) ** 2

    assert studied(120, objective).best_value < 1e-6


def test_a_covering_axis_keeps_a_step_only_if_both_grids_have_it():
    even = IntDistribution(0, 10, step=2)
    assert covering(even, IntDistribution(14, 20, step=2)) == IntDistribution(0, 20, step=2)
    assert covering(even, IntDistribution(1, 5, step=2)) == IntDistribution(0, 10)
    assert covering(FloatDistribution(0, 1, step=0.5), FloatDistribution(0, 2)).step is None


@pytest.mark.parametrize("mishap", ["raises", "nan", "inf", "pruned", "pruned early"])
def test_it_learns_to_keep_out_of_where_trials_go_wrong(mishap):
    def objective(trial):
        if trial.suggest_float("a", -5, 5) > 0.5:
            return bowl(trial)
        if mishap == "raises":  # before it has all its parameters
            raise ArithmeticError
        bowl(trial)
        if mishap == "pruned early":
            trial.report(-1000, step=0)  # which must not look like a good result
        if "pruned" in mishap:
            raise optuna.TrialPruned
        return float(mishap)

    study = studied(200, objective)
    assert study.best_value < 1e-3
    assert sum(trial.params["a"] <= 0.5 for trial in study.trials) < 60


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf, 0.0, 1e308])
def test_it_recovers_from_a_long_spell_without_information(value):
    study = studied(3)
    study.optimize(lambda trial: [bowl(trial), value][1], 50)
    study.optimize(bowl, 250)
    assert len(set(points(study))) > 290
    assert min(trial.value for trial in study.trials[53:]) < 0.1


def test_hyperband_s_brackets_share_one_search():
    def objective(trial):
        for step in range(9):
            trial.report(bowl(trial) + 9 - step, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return bowl(trial)

    study = studied(150, objective, pruner=optuna.pruners.HyperbandPruner(1, 9), study_name="s")
    assert any(trial.state == TrialState.PRUNED for trial in study.trials)
    assert study.best_value < 0.01


def two_basins(trial):
    x = np.array([trial.suggest_float(name, -5, 5) for name in "abc"])
    return min(np.sum(x**2), np.sum((x - 4.5) ** 2) - 20)


@pytest.mark.parametrize("before", [0, 40])
def test_it_moves_to_an_enqueued_point_that_is_the_best(before):
    study = studied(before, two_basins, sampler=CMAESSampler(0, sigma0=0.03))
    study.enqueue_trial({"a": 4, "b": 4, "c": 4})
    study.enqueue_trial({"a": -5, "b": 99, "c": -5})
    study.enqueue_trial({"a": 3})
    with pytest.warns(UserWarning, match="out of range"):
        study.optimize(two_basins, 60)
    assert study.best_value == pytest.approx(-20, abs=0.01)


def test_it_starts_at_a_trial_that_was_enqueued_in_part():
    study = studied(sampler=CMAESSampler(0, sigma0=1e-3))
    study.enqueue_trial({"a": 4, "c": -3})
    study.optimize(bowl, 2)
    assert study.trials[1].params == pytest.approx(study.trials[0].params, abs=0.05)


@pytest.mark.parametrize("first", [optuna.samplers.RandomSampler, CMAESSampler])
def test_it_starts_at_the_best_of_trials_from_elsewhere(first):
    earlier = in_batches(studied(sampler=first(1)), 4, 5)
    study = studied(sampler=CMAESSampler(0, sigma0=1e-3))
    study.add_trials(earlier.trials[1:])
    best = study.best_params
    study.optimize(bowl, 1)
    assert study.trials[-1].params == pytest.approx(best, abs=0.05)


@pytest.mark.filterwarnings("ignore::structopt.ResultWarning")
@pytest.mark.parametrize(
    ("place", "objective"), [("s.journal", conditional), ("sqlite:///s.db", bowl)]
)
def test_a_new_sampler_goes_on_where_the_stored_study_stopped(place, objective):
    for trials in (1, 7, 6):
        storage = place if "sqlite" in place else Storage(place).optuna
        study = studied(trials, objective, storage=storage, study_name="s", load_if_exists=True)
    assert [t.params for t in study.trials] == [t.params for t in studied(14, objective).trials]


def on_a_grid(trial):
    return sum(abs(trial.suggest_int(name, 0, 5) - 4) for name in "abc")


@pytest.mark.filterwarnings("ignore::structopt.ResultWarning")
@pytest.mark.parametrize("objective", [bowl, on_a_grid, conditional])
def test_a_study_keeps_the_seed_that_it_began_with(objective):
    study = studied(20, objective, seed=5)
    study.sampler = CMAESSampler()
    study.optimize(objective, 20)
    assert points(study) == points(studied(40, objective, seed=5))


def test_a_sampler_without_a_seed_makes_each_study_anew():
    sampler = CMAESSampler()
    first, second = (points(studied(5, sampler=sampler)) for _ in range(2))
    assert not set(first) & set(second)


def test_it_goes_on_from_the_trials_of_another_structure():
    study = studied(60, sampler=CMAESSampler(0, "00100000000"))
    study.sampler = CMAESSampler(0)
    study.optimize(bowl, 120)
    assert study.best_value < 1e-4


def test_a_pickled_study_goes_on_alike():
    study = pickle.loads(pickle.dumps(in_batches(studied(), 3, 10)))
    assert points(in_batches(study, 3, 10)) == points(in_batches(studied(), 3, 20))


def test_two_studies_with_one_storage_and_one_sampler_are_each_as_alone():
    shared = {"storage": optuna.storages.InMemoryStorage(), "sampler": CMAESSampler(0)}
    together = {objective: studied(**shared) for objective in (bowl, two_basins)}
    for _ in range(30):
        for objective, study in together.items():
            study.optimize(objective, 1)
    for objective, study in together.items():
        assert points(study) == points(studied(30, objective))


@pytest.mark.parametrize("size", [4, 20])
def test_a_batch_has_distinct_useful_points_and_the_order_of_telling_does_not_matter(size):
    study = in_batches(studied(), size, 200 // size)
    assert len(set(points(study))) == 200
    assert study.best_value < 0.01  # random search stays near 3
    assert points(in_batches(studied(), size, 3, reversed)) == points(study)[: 3 * size]


def test_a_grid_is_searched_without_repeats_and_can_be_used_up():
    study = studied(260, on_a_grid)
    assert len(set(points(study)[:60])) == 60
    assert min(trial.value for trial in study.trials[:30]) == 0
    assert len(study.trials) == 260


@pytest.mark.parametrize("seed", range(3))
def test_a_parameter_that_a_trial_does_not_use_does_not_make_its_point_new(seed):
    def objective(trial):
        layers = trial.suggest_int("layers", 1, 3)
        return layers + sum((trial.suggest_int(f"u{i}", 1, 16) - 5) ** 2 for i in range(layers))

    assert len(set(points(studied(100, objective, seed)))) >= 95


def test_a_tried_point_is_new_with_a_parameter_that_the_objective_gains():
    study = studied(60, on_a_grid)
    study.optimize(lambda trial: on_a_grid(trial) + abs(trial.suggest_int("d", 0, 5) - 1), 80)
    assert min(trial.value for trial in study.trials[60:]) == 0


def test_workers_that_overtake_each_other_or_die_make_one_search():
    """Each has its own sampler. Some are seen to end later than they say, as in a real race."""
    storage, rng = optuna.storages.InMemoryStorage(), random.Random(0)
    workers = [studied(storage=storage, study_name="s", load_if_exists=True) for _ in range(4)]
    running = {}
    for number in range(200):
        if (worker := rng.choice(workers)) in running and number % 30:
            trial = running[worker]
            if number % 7:
                worker.tell(trial, bowl(trial))
            else:
                storage.set_trial_state_values(trial._trial_id, TrialState.COMPLETE, [bowl(trial)])
        running[worker] = worker.ask()
        bowl(running[worker])
    assert workers[0].best_value < 0.01
    assert len(set(points(workers[0]))) == 200
    trial = workers[0].ask()
    samplers = [worker.sampler for worker in workers] + [CMAESSampler(0)]
    frozen, space = workers[0].trials[trial.number], workers[0].best_trial.distributions
    proposals = [
        s.sample_relative(w, frozen, space) for s, w in zip(samplers, workers * 2, strict=False)
    ]
    assert proposals == proposals[:1] * 5


def test_two_threads_get_distinct_points():
    study = studied()
    study.optimize(bowl, 150, n_jobs=2)
    assert len(set(points(study))) == 150
    assert study.best_value < 0.5


def test_two_processes_with_one_seed_get_distinct_points():
    studied(storage=Storage("shared.journal").optuna)
    two_processes("CMAESSampler")
    assert len(set(points(load("shared.journal")))) == 36


def test_of_two_that_claim_a_point_at_once_one_gives_way():
    class Racing(optuna.storages.InMemoryStorage):
        rival = None

        def set_trial_system_attr(self, *arguments):
            if (rival := self.rival) is not None:
                self.rival = None
                bowl(rival.ask())
            super().set_trial_system_attr(*arguments)

    study = studied(20, storage=(storage := Racing()), study_name="s")
    storage.rival = studied(storage=storage, study_name="s", load_if_exists=True)
    bowl(study.ask())
    assert points(study)[21] == points(studied(21))[20] != points(study)[20]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"structure": Structure.parse("00000000000")},
        {"structure": "00000110000", "population": 8},
        {"structure": "10000000001,covariance=separable", "algorithm": "modern"},
    ],
    ids=["auto", "no restarts", "threshold", "separable"],
)
def test_a_study_outlasts_its_budget_and_every_run(options):
    study = studied(sampler=CMAESSampler(0, budget=100, **options))
    space = {"x": FloatDistribution(-1, 1)}
    for _ in range(300):
        for trial in [study.ask(space), study.ask(space)]:
            study.tell(trial, trial.params["x"] ** 2)
    values = [trial.value for trial in study.trials]
    first = next(k for k, value in enumerate(values) if value < 1e-5)
    assert max(values[first + 100 :]) > 0.01


def test_it_stores_and_reads_no_more_late_in_a_study_than_early():
    storage, costs = CountingStorage(), []
    study = studied(storage=storage)
    for _ in range(50):
        before = storage.reads
        in_batches(study, 12, 1)
        costs.append(storage.reads - before)
    assert 0 < costs[-1] <= costs[8]
    assert max(len(json.dumps(trial.system_attrs)) for trial in study.trials) < 130


def test_a_trial_notes_how_many_there_were_when_it_ended():
    study = studied()
    for trial in [study.ask() for _ in range(20)]:
        study.tell(trial, 0)
    noted = [trial.system_attrs.get("structopt:arrival") for trial in study.trials]
    assert noted == [*([number, 20] for number in range(19)), None]


def test_several_objectives_are_refused_by_name():
    with pytest.raises(InputError, match=r"CMAESSampler takes one objective.*has 2"):
        studied(1, directions=["minimize", "maximize"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": -1}, "seed"),
        ({"structure": "123"}, "123"),
        ({"algorithm": "pycma"}, "algorithm"),
        ({"budget": 0}, "budget"),
        ({"sigma0": 2}, "share of each range"),
        ({"population": 1}, "population"),
        ({"independent_sampler": "tpe"}, "Optuna sampler"),
    ],
)
def test_a_mistake_is_named_at_once(options, message):
    with pytest.raises(InputError, match=message):
        CMAESSampler(**options)
