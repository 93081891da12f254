"""Pickles that format 2 wrote. They are never made again: every later release must open them."""

import json
import pickle
import subprocess
import sys

import numpy as np
import optuna
import pytest
from helpers import ROOT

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
