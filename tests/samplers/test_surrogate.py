import itertools
import pickle

import numpy as np
import optuna
import pytest
from helpers import load, made_up_table, two_processes
from optuna.trial import TrialState

from structopt import SurrogateSampler
from structopt.samplers.gaussian_process import Kernel, Posterior, fit_kernel
from structopt.storage.storage import Storage

TABLE = made_up_table(0)


def look_up(trial):
    values = {name: trial.suggest_categorical(name, o) for name, o in TABLE.options.items()}
    return TABLE.scores[TABLE.row_of(values)]


def study_of(trials=0, seed=0, objective=look_up, **options):
    study = optuna.create_study(sampler=SurrogateSampler(seed), **options)
    study.optimize(objective, trials)
    return study


def points(study):
    return [tuple(trial.params.values()) for trial in study.trials]


def test_the_posterior_is_the_textbook_one_after_appending_and_forgetting():
    rng = np.random.default_rng(0)
    x, candidates, y, noises = (
        rng.random((12, 3)),
        rng.random((9, 3)),
        rng.random(12),
        rng.random(12),
    )
    kernel = Kernel(np.array([1.0, 2.0, 0.5]), 1.3, 0.01, 0.1)
    posterior = Posterior(kernel, x[:8], noises[:8], candidates, 5)
    posterior.append(rng.random(3), 1.0)
    posterior.size = 8
    for point, noise in zip(x[8:], noises[8:], strict=True):
        posterior.append(point, noise)

    def covariance(a, b):
        return 1.3 * np.exp(-(((a[:, None] - b) * kernel.scales) ** 2).sum(axis=2))

    cross = covariance(x, candidates)
    solved = np.linalg.solve(covariance(x, x) + np.diag(0.01 + 0.1 * noises), cross)
    assert posterior.means(y) == pytest.approx(y @ solved)
    assert posterior.deviations() ** 2 == pytest.approx(1.3 - (cross * solved).sum(axis=0))


def test_the_fit_finds_what_matters_and_what_is_noisy():
    rng = np.random.default_rng(0)
    x, noises = rng.random((150, 3)), np.tile([0.0, 8.0], 75)
    y = np.sin(5 * x[:, 0]) + rng.normal(0, np.sqrt(0.04 * noises))
    kernel = fit_kernel(x, np.arange(3), y, noises)
    assert kernel.scales[0] > 4 * kernel.scales[1:].max()
    assert kernel.noise == pytest.approx(0.04, rel=0.5)


@pytest.mark.parametrize("sign", [1, -1])
def test_it_finds_the_best_and_never_repeats_itself(sign):
    direction = "minimize" if sign > 0 else "maximize"
    study = study_of(100, objective=lambda trial: sign * look_up(trial), direction=direction)
    assert sign * study.best_value == TABLE.scores.min()
    assert len(set(points(study)[12:]) - set(points(study)[:12])) == 88


def test_it_beats_tpe_in_a_space_with_numbers_and_conditions_too_large_to_enumerate():
    def objective(trial):
        error = sum(trial.suggest_categorical(f"c{k}", "abcd") != "b" for k in range(10))
        error += np.log10(trial.suggest_float("rate", 1e-6, 1, log=True) / 1e-2) ** 2
        if trial.suggest_categorical("kind", ["plain", "fancy"]) == "fancy":
            return error + abs(trial.suggest_int("depth", 0, 9) - 3) / 3
        return error + 2

    def typical(kind):
        studies = [optuna.create_study(sampler=kind(seed=seed)) for seed in range(3)]
        return np.mean([study.optimize(objective, 150) or study.best_value for study in studies])

    assert typical(SurrogateSampler) < typical(optuna.samplers.TPESampler)


def test_its_leaders_are_better_than_the_luckiest_trials():
    rng = np.random.default_rng(0)
    study = study_of(120, objective=lambda trial: np.log(look_up(trial)) + rng.normal(0, 1.5))
    luckiest = sorted(study.trials, key=lambda trial: trial.value)
    by_model, by_score = (
        np.mean([np.log(TABLE.scores[TABLE.row_of(trial.params)]) for trial in trials[:8]])
        for trials in (study.sampler.leaders(study), luckiest)
    )
    assert by_model < by_score


def test_a_new_or_pickled_sampler_goes_on_where_the_study_stopped():
    storage = optuna.storages.InMemoryStorage()
    study_of(17, storage=storage, study_name="s")
    resumed = study_of(12, storage=storage, study_name="s", load_if_exists=True)
    resumed.sampler = pickle.loads(pickle.dumps(resumed.sampler))
    resumed.optimize(look_up, 11)
    assert points(resumed) == points(study_of(40))


def test_two_studies_in_one_storage_with_one_sampler_are_each_as_alone():
    storage, sampler = optuna.storages.InMemoryStorage(), SurrogateSampler(0)
    directions = ["minimize", "maximize"]
    together = [
        optuna.create_study(storage=storage, sampler=sampler, direction=d) for d in directions
    ]
    for study in together * 26:
        study.optimize(look_up, 1)
    assert list(map(points, together)) == [points(study_of(26, direction=d)) for d in directions]


@pytest.mark.parametrize("state", [TrialState.FAIL, TrialState.PRUNED])
def test_it_goes_on_when_one_trial_or_twelve_do_not_finish(state):
    study = study_of(12)
    for number in range(12, 48):
        value = look_up(trial := study.ask())
        study.tell(trial, *([None, state] if number == 13 or 24 <= number < 36 else [value]))
    assert len(set(points(study)[12:])) == 36


def test_the_order_of_telling_and_of_suggesting_does_not_matter():
    def batches(order, suggest_at_once):
        study = study_of(12)
        for _ in range(2):
            asked = (study.ask() for _ in range(12))
            for trial, value in order(
                [(t, look_up(t)) for t in (asked if suggest_at_once else order(list(asked)))]
            ):
                study.tell(trial, value)
        return points(study)

    assert batches(list, True) == batches(reversed, True) == batches(list, False)
    assert len(set(batches(reversed, False)[12:])) == 24


def test_two_threads_clone_nothing():
    study = study_of(12)
    study.optimize(look_up, 48, n_jobs=2)
    assert len(set(points(study)[12:])) == 48


def test_two_processes_with_one_seed_clone_nothing():
    study_of(storage=Storage("shared.journal").optuna)
    two_processes("SurrogateSampler")
    assert len(set(points(load("shared.journal")))) == 36


def test_at_5000_trials_the_model_is_no_larger_than_at_400():
    study = study_of(1)
    distributions, rng = study.trials[0].distributions, np.random.default_rng(0)
    sizes = []
    for count in (400, 4600):
        study.add_trials(
            optuna.trial.create_trial(
                params=TABLE.rows[row], distributions=distributions, value=TABLE.scores[row]
            )
            for row in itertools.islice(itertools.cycle(rng.permutation(700)), count)
        )
        study.optimize(look_up, 1)
        sizes.append(len(study.sampler._model._by_ranks._fit.modelled))
    assert sizes[0] == sizes[1] < 400
