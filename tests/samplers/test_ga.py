import itertools

import numpy as np
import optuna
import pytest
from helpers import CountingStorage, load, two_processes
from optuna.trial import TrialState

from structopt import SEARCH_SPACE, GASampler
from structopt.storage.storage import Storage


def ones(trial):
    """How many of twenty genes are not yet at their best."""
    return sum(trial.suggest_categorical(f"gene {k}", "abc") != "c" for k in range(20))


def ga_study(trials=0, seed=0, **options):
    study = optuna.create_study(sampler=GASampler(seed), **options)
    study.optimize(ones, trials)
    return study


def generations(study):
    trials = study.trials
    return [trials[first : first + 12] for first in range(0, len(trials), 12)]


def assert_whole(study):
    for number, generation in enumerate(generations(study)):
        assert {trial.user_attrs["generation"] for trial in generation} == {number}
        assert len({trial.user_attrs.get("parent") for trial in generation}) == 1
        assert len({trial.user_attrs["mutation_rate"] for trial in generation}) > 1
        assert len({tuple(sorted(trial.params.items())) for trial in generation}) >= 7


@pytest.mark.parametrize(("direction", "best"), [("minimize", min), ("maximize", max)])
def test_the_parent_is_the_best_of_the_last_generation_alone(direction, best):
    study = ga_study(120, direction=direction)
    assert_whole(study)
    assert "parent" not in study.trials[0].user_attrs
    for before, after in itertools.pairwise(generations(study)):
        assert after[0].user_attrs["parent"] == best(before, key=lambda trial: trial.value).number


def test_genes_change_at_the_recorded_rate_which_stays_in_its_bounds():
    trials = ga_study(1200).trials
    rates = np.array([trial.user_attrs["mutation_rate"] for trial in trials[12:]])
    changes = [
        np.mean(
            [value != trials[t.user_attrs["parent"]].params[k] for k, value in t.params.items()]
        )
        for t in trials[12:]
    ]
    assert rates.min() == 2 / 20
    assert rates.max() <= 0.5
    assert np.mean(changes) == pytest.approx(rates.mean(), abs=0.01)


def test_the_rate_takes_logistic_normal_steps_from_a_fifth():
    study = optuna.create_study(sampler=GASampler(0, population_size=1000))
    for _ in range(1000):
        study.ask()
    rates = np.array([trial.user_attrs["mutation_rate"] for trial in study.trials])
    steps = np.log(rates / (1 - rates) * 4)
    assert steps.mean() == pytest.approx(0, abs=0.03)
    assert steps.std() == pytest.approx(0.22, abs=0.02)


def test_it_beats_random_search_on_numbers_and_conditions():
    def objective(trial):
        error = (np.log(trial.suggest_float("rate", 1e-6, 1, log=True) / 1e-2)) ** 2
        error += sum(abs(trial.suggest_int(f"n{k}", 0, 9) - 3) for k in range(8))
        if trial.suggest_categorical("kind", ["plain", "fancy"]) == "fancy":
            return error + trial.suggest_float("x", 0, 1, step=0.25)
        return error + 2

    def typical(kind):
        studies = [optuna.create_study(sampler=kind(seed=seed)) for seed in range(3)]
        return np.mean([study.optimize(objective, 240) or study.best_value for study in studies])

    assert typical(GASampler) < 0.6 * typical(optuna.samplers.RandomSampler)


def test_a_new_sampler_goes_on_where_the_stored_study_stopped():
    storage = optuna.storages.InMemoryStorage()
    ga_study(17, storage=storage, study_name="s")
    resumed = ga_study(19, storage=storage, study_name="s", load_if_exists=True)
    assert [t.params for t in resumed.trials] == [t.params for t in ga_study(36).trials]


def test_two_studies_in_one_storage_are_each_as_alone():
    storage = optuna.storages.InMemoryStorage()
    together = [ga_study(seed=seed, storage=storage) for seed in (1, 2)]
    for _ in range(30):
        for study in together:
            study.optimize(ones, 1)
    for seed, study in enumerate(together, start=1):
        assert [t.params for t in study.trials] == [t.params for t in ga_study(30, seed).trials]


@pytest.mark.parametrize("state", [TrialState.FAIL, TrialState.PRUNED])
def test_it_goes_on_when_one_offspring_or_all_do_not_finish(state):
    study = ga_study()
    for number in range(36):
        ones(trial := study.ask())
        if number == 0 or 12 <= number < 24:
            study.tell(trial, state=state)
        else:
            study.tell(trial, number)
    assert_whole(study)
    assert {trial.user_attrs["parent"] for trial in study.trials[12:]} == {1}


def test_the_order_of_telling_does_not_matter():
    study = ga_study()
    for _ in range(3):
        trials = [study.ask() for _ in range(12)]
        for trial, value in reversed([(trial, ones(trial)) for trial in trials]):
            study.tell(trial, value)
    assert [t.params for t in study.trials] == [t.params for t in ga_study(36).trials]


def test_two_threads_keep_generations_whole():
    study = ga_study()
    study.optimize(ones, 60, n_jobs=2)
    assert_whole(study)


def test_two_processes_with_one_seed_keep_generations_whole():
    ga_study(storage=Storage("shared.journal").optuna)
    two_processes("GASampler")
    assert len(load("shared.journal").trials) == 36
    assert_whole(load("shared.journal"))


def test_asking_reads_no_more_trials_at_5000_than_at_100():
    storage, costs = CountingStorage(), []
    study = ga_study(storage=storage)
    for _ in range(417):
        before = storage.reads
        for _ in range(12):
            study.tell(trial := study.ask(SEARCH_SPACE), trial.number % 7)
        costs.append(storage.reads - before)
    assert 0 < costs[-1] <= costs[8]
