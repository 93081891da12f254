import optuna
from helpers import small_study

import structopt


def test_plain_optuna_makes_the_trials_that_tune_makes():
    study = optuna.create_study(sampler=structopt.GASampler(seed=0))
    study.optimize(structopt.Objective("bbob:f1:d2", runs=3, budget=400), n_trials=24)
    tuned = small_study().study
    assert [(t.params, t.value) for t in study.trials] == [
        (t.params, t.value) for t in tuned.trials
    ]
    assert study.best_trial.distributions == structopt.SEARCH_SPACE
    assert study.best_trial.user_attrs["ert"] == study.best_value
