"""The manual's example of Ray Tune, on a Ray that stays on this machine."""

import re

import pytest
from helpers import ROOT

import structopt
from structopt import ray_start

# Enough trials to get past the random ones, and what each sampler then writes on a trial.
SAMPLERS = {
    "CMAESSampler": (6, "structopt:cmaes"),
    "GASampler": (14, "structopt:ga"),
    "SurrogateSampler": (15, "structopt:claim"),
}


@pytest.fixture
def example():
    page, names = (ROOT / "docs/optuna.md").read_text(), {"__name__": "tune_job"}
    code = re.search(r"^# tune_job.py\n(.*?)^```", page, re.MULTILINE | re.DOTALL)[1]
    with ray_start.environment(RAY_TMPDIR="/tmp"), ray_start.local_ray(1):
        exec(code, names)
        yield names


def test_each_sampler_drives_tune_and_is_saved_with_it(example):
    for name, (trials, attribute) in SAMPLERS.items():
        results = example["search"](getattr(structopt, name)(seed=0), trials)
        assert (len(results), results.num_errors) == (trials, 0)
        searcher = example["OptunaSearch"]()
        searcher.restore_from_dir(results.experiment_path)
        study = searcher._ot_study
        assert type(study.sampler).__name__ == name
        assert attribute in study.trials[-1].system_attrs
        assert study.best_params == results.get_best_result().config
        assert searcher.suggest("one more").keys() == {"rate", "layers"}
