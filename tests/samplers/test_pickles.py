"""The first format's pickles are in tests/released."""

import pickle

import optuna
import pytest

from structopt import CMAESSampler, GASampler, InputError, SurrogateSampler, pickling

each_sampler = pytest.mark.parametrize(
    "make",
    [
        lambda: GASampler(population_size=3, mutation_rate=0.45),
        lambda: SurrogateSampler(exploration=0.0),
        # Without a seed it draws one for each study.
        lambda: CMAESSampler(7, structure="00100000001", sigma0=0.1, population=5),
    ],
    ids=["ga", "surrogate", "cmaes"],
)


class Labelled(GASampler):
    def __init__(self, label):
        super().__init__(1)
        self.seed = label


def proposals(sampler):
    study = optuna.create_study(sampler=sampler)
    study.optimize(lambda trial: sum(trial.suggest_int(k, 0, 6) ** 2 for k in "abcdef"), 16)
    return [trial.params for trial in study.trials]


@each_sampler
def test_a_pickle_keeps_the_settings_and_the_drawn_seed_and_nothing_of_a_study(make):
    sampler = make()
    unused = pickle.dumps(sampler)
    assert proposals(sampler) == proposals(pickle.loads(unused))
    assert pickle.dumps(sampler) == unused


@each_sampler
def test_a_newer_pickle_asks_for_an_upgrade(make, monkeypatch):
    sampler = make()
    with monkeypatch.context() as later:
        later.setattr(pickling, "FORMAT", 3)
        newer = pickle.dumps(sampler)
    with pytest.raises(InputError, match=f"{type(sampler).__name__} has format 3.*upgrade"):
        pickle.loads(newer)


def test_a_subclass_keeps_its_own_attributes():
    sampler = Labelled("mine")
    assert vars(pickle.loads(pickle.dumps(sampler))) == vars(sampler)
