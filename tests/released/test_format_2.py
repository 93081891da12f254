"""Files that format 2 wrote. They are never made again: every later release must open them."""

import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import optuna
import pytest
from helpers import ROOT

import structopt

STORED = ROOT / "tests/stored/format-2"
EXPECTED = json.loads((STORED / "expected.json").read_text())


def unpickled(name):
    return pickle.loads((STORED / f"pickles/{name}.pickle").read_bytes())


def go_on(es):
    for _ in range(10):
        es.tell(points := es.ask(), [np.sum(np.abs(x - 1) + np.sin(x) ** 2) for x in points])
    return es.mean.tolist()


@pytest.mark.parametrize("name", EXPECTED["optimisers"])
def test_an_optimiser_goes_on_in_the_middle_of_its_generation(name):
    es, expected = unpickled(name), EXPECTED["optimisers"][name]
    assert (str(es.structure), es.result.nfev, es.result.fun) == tuple(
        expected[key] for key in ("structure", "nfev", "fun")
    )
    assert es.mean == pytest.approx(expected["mean"], rel=1e-12)
    assert es.ask().tolist() == expected["next"]
    assert go_on(es) == pytest.approx(expected["after ten"], rel=1e-7)


def test_a_modern_optimiser_goes_on_alike_in_another_process():
    program = (
        "import pickle, sys\n"
        "es = pickle.load(sys.stdin.buffer)\n"
        "for _ in range(30): es.tell(points := es.ask(), abs(points).sum(axis=1))\n"
        "pickle.dump(es, sys.stdout.buffer)"
    )
    es = unpickled("modern")
    done = subprocess.run(
        [sys.executable, "-c", program], input=pickle.dumps(es), capture_output=True, check=True
    )
    for _ in range(30):
        es.tell(points := es.ask(), abs(points).sum(axis=1))
    assert go_on(pickle.loads(done.stdout)) == go_on(es)


@pytest.mark.parametrize("name", EXPECTED["samplers"])
def test_a_sampler_proposes_what_it_did(name):
    study = optuna.create_study(sampler=unpickled(name))
    study.optimize(lambda trial: sum((trial.suggest_int(k, 0, 6) - 2) ** 2 for k in "abc"), 16)
    assert [trial.value for trial in study.trials] == EXPECTED["samplers"][name]


def valley(trial):
    x, k = trial.suggest_float("x", -5, 5), trial.suggest_int("k", 0, 40, step=2)
    rate = trial.suggest_float("rate", 1e-4, 1, log=True)
    return abs(x - 1) ** 2.5 + (x + k - 13) ** 2 + np.log(100 * rate) ** 2


def stored_cmaes_study(sampler):
    """It was asked in batches of three. One trial was enqueued, one failed and one still runs."""
    shutil.copy(STORED / "cmaes.journal", "cmaes.journal")
    backend = optuna.storages.journal.JournalFileBackend(str(Path("cmaes.journal").resolve()))
    storage = optuna.storages.JournalStorage(backend)
    return optuna.load_study(study_name="valley", storage=storage, sampler=sampler)


@pytest.mark.parametrize("is_pickled", [True, False])
def test_a_study_of_the_cmaes_sampler_goes_on(is_pickled):
    sampler = unpickled("cmaes") if is_pickled else structopt.CMAESSampler(sigma0=0.15)
    study, expected = stored_cmaes_study(sampler), EXPECTED["cmaes study"]
    assert (len(study.trials), study.best_value) == (expected["trials"], expected["best"])
    study.optimize(valley, 30)
    assert study.trials[expected["trials"]].params == pytest.approx(expected["next"], rel=1e-7)
    assert study.best_value < expected["best"] / 10
