"""SurrogateSampler in the studies that people have: floats, losses, constraints, objectives."""

import math
import pickle

import numpy as np
import optuna
import pytest
from optuna.trial import TrialState

from structopt import CMAESSampler, GASampler, InputError, SurrogateSampler

has_set_constraint = pytest.mark.skipif(
    not hasattr(optuna.Trial, "set_constraint"), reason="it came with Optuna 5.1"
)


def run(objective, trials, sampler=None, **options):
    study = optuna.create_study(sampler=sampler or SurrogateSampler(0), **options)
    study.optimize(objective, trials, catch=[ArithmeticError])
    return study


def floats(trial, count=3):
    return np.array([trial.suggest_float(f"x{k}", -2, 3) for k in range(count)])


def mixed(trial):
    """0 at best."""
    loss = math.log10(trial.suggest_float("rate", 1e-6, 1, log=True) / 0.02) ** 2
    loss += (trial.suggest_int("width", 1, 200) - 150) ** 2 / 2000
    if trial.suggest_categorical("kind", ["plain", "fancy", "odd"]) == "fancy":
        return loss + (trial.suggest_float("momentum", 0, 1) - 0.8) ** 2
    return loss + 1


def distinct(study):
    return len({tuple(sorted(trial.params.items())) for trial in study.trials})


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_the_optimum_of_a_mixed_conditional_space(seed):
    study = run(mixed, 70, SurrogateSampler(seed))
    assert study.best_value < 0.02
    assert distinct(study) == 70


@pytest.mark.parametrize("change", [lambda y: 1e-200 * y, lambda y: 1e12 + y, lambda y: 1e200 * y])
def test_the_scale_of_the_values_does_not_matter(change):
    study = run(lambda trial: change(float(((floats(trial, 2) - 1) ** 2).sum())), 40)
    assert list(study.best_params.values()) == pytest.approx([1, 1], abs=0.1)


@pytest.mark.parametrize("value", [0.0, math.inf, -math.inf])
def test_values_that_say_nothing_leave_it_exploring(value):
    assert distinct(run(lambda trial: floats(trial) is None or value, 25)) == 25


def test_an_optimum_in_a_corner_is_not_tried_twice():
    study = run(lambda trial: floats(trial, 2).sum(), 40)
    assert (study.best_value, distinct(study)) == (-4, 40)


def layers(trial):
    count = trial.suggest_int("layers", 1, 3)
    return sum(trial.suggest_int(f"units{k}", 1, 3) for k in range(count))


def letters(trial):
    return sum(ord(trial.suggest_categorical(name, "abc")) for name in "xy")


def triangle(trial):
    return (a := trial.suggest_int("a", 0, 7)) + trial.suggest_int("b", 0, a)


def test_a_range_may_depend_on_another_parameter():
    # A value can only be seen to be out of range once, and a random one then stands in.
    assert distinct(run(triangle, 30)) >= 25


@pytest.mark.parametrize(("objective", "size"), [(layers, 39), (letters, 9)])
def test_no_point_is_tried_twice_until_the_space_is_used_up(objective, size):
    study = run(objective, size)
    assert distinct(study) == size
    study.optimize(objective, 3)
    assert distinct(study) == size


def test_a_long_study_keeps_converging_and_resumes_alike():
    def valley(trial):
        x = floats(trial)
        return float((100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum())

    study = run(valley, 300)
    resumed = optuna.create_study(sampler=SurrogateSampler(0))
    resumed.add_trials(study.trials)
    resumed.optimize(valley, 4)
    study.optimize(valley, 400)
    assert [t.params for t in resumed.trials] == [t.params for t in study.trials[:304]]
    assert study.best_value < 1e-8


@pytest.mark.parametrize(
    "way", [optuna.TrialPruned, ArithmeticError, math.inf, 1e308, "good report"]
)
def test_it_stays_out_of_a_half_in_which_trials_are_lost(way):
    def objective(trial):
        x = floats(trial)
        trial.report(value := float(((x - 1) ** 2).sum()), 0)
        if x[0] + x[1] < 1:
            return value
        if isinstance(way, float):
            return way
        raise optuna.TrialPruned if way == "good report" else way

    study = run(objective, 100)
    assert sum(t.params["x0"] + t.params["x1"] >= 1 for t in study.trials[50:]) <= 10
    assert study.best_value < 0.8  # 0.5 on the border


@pytest.mark.parametrize("seed", range(4))
def test_failures_all_over_the_space_do_not_stop_it(seed):
    def objective(trial):
        x = floats(trial)
        return (
            1
            / int(np.random.default_rng([seed, trial.number]).random() > 0.3)
            * ((x - 1) ** 2).sum()
        )

    assert run(objective, 70, SurrogateSampler(seed)).best_value < 0.01


@pytest.mark.parametrize(
    "pruner", [optuna.pruners.MedianPruner(), optuna.pruners.HyperbandPruner(1, 9)]
)
def test_it_learns_from_what_a_pruner_leaves(pruner):
    def objective(trial):
        loss = mixed(trial)
        for step in range(1, 10):
            trial.report(-loss - 3 / step, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return -loss

    study = run(objective, 80, pruner=pruner, direction="maximize", study_name="fixed brackets")
    assert len(study.get_trials(states=[TrialState.PRUNED])) > 10
    assert study.best_value > -0.05


def outside_the_disc(trial):
    return [math.hypot(trial.params["x0"] - 1, trial.params["x1"] - 1) - 0.7]


@pytest.mark.parametrize("way", ["function", pytest.param("trial", marks=has_set_constraint)])
@pytest.mark.parametrize(
    ("kind", "trials", "gap"),
    [(SurrogateSampler, 50, 0.01), (CMAESSampler, 300, 0.02), (GASampler, 300, 0.3)],
)
def test_each_sampler_honours_constraints(kind, trials, gap, way):
    def objective(trial):
        value = floats(trial, 2).sum()
        if way == "trial":
            trial.set_constraint("disc", *outside_the_disc(trial))
        return value

    sampler = kind(0, constraints_func=outside_the_disc if way == "function" else None)
    study = run(objective, trials, pickle.loads(pickle.dumps(sampler)))
    assert study.best_value == pytest.approx(2 - 0.7 * math.sqrt(2), abs=gap)
    # Without the constraint they would end near -4.
    assert np.median([trial.value for trial in study.trials[trials // 2 :]]) > 0


def test_a_constraint_may_be_a_flag_and_its_leaders_are_feasible():
    sampler = SurrogateSampler(0, constraints_func=lambda t: [float(outside_the_disc(t)[0] > 0.5)])
    study = run(lambda trial: floats(trial, 2).sum(), 60, sampler)
    assert study.best_value < 2 - 1.2 * math.sqrt(2) + 0.15
    assert all(outside_the_disc(trial)[0] <= 0.5 for trial in sampler.leaders(study))


@pytest.mark.parametrize("count", [2, 3])
def test_it_covers_the_front_of_several_objectives(count):
    corners = np.eye(3)[:count]

    def objective(trial):
        distances = ((floats(trial) - corners) ** 2).sum(axis=1)
        return [-distances[0], *distances[1:]]

    study = run(objective, 70, directions=["maximize"] + ["minimize"] * (count - 1))
    front = np.array([list(trial.params.values()) for trial in study.best_trials])
    assert len(front) > 30
    for place in (*corners, corners.mean(axis=0)):  # the front is the simplex between the corners
        assert np.linalg.norm(front - place, axis=1).min() < 0.3


@pytest.mark.parametrize("kind", [CMAESSampler, GASampler])
def test_the_others_refuse_several_objectives_and_name_it(kind):
    with pytest.raises(InputError, match="SurrogateSampler takes several"):
        run(lambda trial: list(floats(trial, 2)), 1, kind(), directions=["minimize"] * 2)


def test_a_batch_spreads_out():
    study = run(lambda trial: float(np.sin(2 * floats(trial, 2)).sum()), 12)
    batch = np.array([floats(study.ask(), 2) for _ in range(8)])
    distances = np.linalg.norm(batch[:, None] - batch, axis=2)[np.triu_indices(8, 1)]
    assert distances.min() > 0.01
    assert np.median(distances) > 0.5


def test_noise_does_not_hide_the_optimum():
    def objective(trial):
        return ((floats(trial) - 1) ** 2).sum() + np.random.default_rng(trial.number).normal()

    late = np.array([list(trial.params.values()) for trial in run(objective, 100).trials[50:]])
    assert np.median(late, axis=0) == pytest.approx([1, 1, 1], abs=0.4)


def test_a_resumed_study_equals_an_unbroken_one():
    def objective(trial):
        value = mixed(trial)
        return value / (trial.params["width"] > 30)

    storage = optuna.storages.InMemoryStorage()
    for trials in (5, 14, 11):
        resumed = run(objective, trials, storage=storage, study_name="s", load_if_exists=True)
    assert [t.params for t in resumed.trials] == [t.params for t in run(objective, 30).trials]
