"""Noise in other processes is independent, and follows from the caller's generators."""

import copy
import importlib
import multiprocessing
import os
import random
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from random import gauss

import numpy as np
import pytest
import scipy.stats
from helpers import small_study
from numpy.random import normal

import structopt
from structopt import Problem, ray_start

BOX = [(-5, 5)] * 2


def draws(fun, workers=3, count=9, **options):
    with Problem(fun, BOX, **options).open_calls(workers) as calls:
        return [answer for _, answer in sorted(calls(np.zeros((count, 2))))]


class Noise:
    def __init__(self):
        self.rng = np.random.Generator(np.random.Philox(1))


def test_every_way_to_a_generator_gives_independent_draws():
    rng, legacy, own = np.random.default_rng(1), np.random.RandomState(1), random.Random(1)
    frozen, seeded, held = scipy.stats.norm(), scipy.stats.norm(), Noise()
    seeded.random_state = 2
    sequence, other = np.random.SeedSequence(1), np.random.RandomState(np.random.PCG64(3))
    ways = [normal, gauss, rng.normal, legacy.normal, own.random, frozen.rvs, seeded.rvs]
    ways += [other.normal, lambda: held.rng.random(), lambda: np.random.rand()]
    ways += [lambda: np.random.default_rng(sequence.spawn(1)[0]).random()]
    found = draws(
        lambda x, given: given.random(),
        args=np.random.default_rng(5),
        constraints=lambda x: [way() for way in ways],
    )
    numbers = [number for answer in found for number in (answer.value, *answer.constraints)]
    assert len(set(numbers)) == 9 * 12


def test_a_generator_in_a_module_that_is_imported_afresh_does_too(folder, monkeypatch):
    Path("noisy_model.py").write_text(
        "import threading, numpy as np\nLOCK, RNG = threading.Lock(), np.random.default_rng(1)\n"
        "draw = RNG.random\ndef fun(x):\n    with LOCK: return RNG.random() - draw()"
    )
    monkeypatch.syspath_prepend(folder)
    try:
        fun = importlib.import_module("noisy_model").fun
        assert len({answer.value for answer in draws(fun) + draws(fun)}) == 18
    finally:
        del sys.modules["noisy_model"]


def test_numbas_generator_follows_its_seed():
    import numba

    draw, seed = numba.njit(lambda x: np.random.rand()), numba.njit(lambda: np.random.seed(1))
    found = [seed() or draws(draw, 2, 4) for _ in range(2)]
    assert found[0] == found[1]
    assert len(set(found[0])) == 4


def test_a_worker_that_replaces_another_does_not_repeat_it():
    rng = np.random.default_rng(1)
    problem = Problem(lambda x: os._exit(1) if x[0] else rng.random(), BOX, on_error="worst")
    with problem.open_calls() as calls:
        found = dict(calls(np.array([[0.0, 0], [1, 0], [0, 0]])))
    assert found[0].value != found[2].value


def noisy_bowl(x):
    time.sleep(int.from_bytes(os.urandom(1)) * 1e-5)
    return x @ x + normal() + gauss()


def solve(workers, fun=noisy_bowl, **options):
    np.random.seed(1)
    random.seed(1)
    found = structopt.minimize(fun, BOX, seed=3, budget=90, noisy=True, workers=workers, **options)
    return found.x.tolist(), found.fun, found.fun_error


def test_seeds_give_one_result_whatever_the_workers():
    with multiprocessing.get_context("fork").Pool(2) as pool:
        found = [solve(workers) for workers in (2, 5, pool.map, pool.imap_unordered)]
    found += [solve(None, timeout=60), solve(map, timeout=60)]
    assert found == found[:1] * 6


def test_a_resumed_run_meets_the_noise_of_the_unbroken_one():
    def stop(result):
        if result.nfev > 30:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(2, checkpoint="run.log", callback=stop)
    assert solve(3, checkpoint="run.log") == solve(2)


def test_only_a_generator_that_was_used_moves_on():
    rng = np.random.default_rng(1)
    np.random.seed(1)
    assert not set(draws(lambda x: rng.random())) & set(draws(lambda x: rng.random()))
    assert np.random.rand() == np.random.RandomState(1).rand()


def test_a_call_that_seeds_for_itself_keeps_its_values():
    def fun(x):
        np.random.seed(4)
        return normal() + np.random.default_rng(2).random()

    assert {answer.value for answer in draws(fun)} == {fun(0)}


def test_threads_draw_from_the_callers_generators():
    rng = np.random.default_rng(1)
    with ThreadPoolExecutor(2) as threads:
        found = draws(lambda x: rng.random(), threads.map)
    assert {answer.value for answer in found} == set(np.random.default_rng(1).random(9))


def noting(name, **options):
    """Return a problem that writes down its draws."""
    rng, log = np.random.default_rng(1), Path(name).absolute()

    def fun(x):
        with log.open("a") as file:
            print(x[0], drawn := rng.random(), file=file)
        return x @ x + drawn

    return Problem(fun, BOX, optimum=0, name="noted", **options)


def noted(name):
    return dict(line.split() for line in Path(name).read_text().splitlines())


def evaluate(name, timeout=None, **where):
    structopt.evaluate("default", noting(name, timeout=timeout), runs=4, budget=6, **where)
    assert len(set(noted(name).values())) == len(noted(name)) >= 24
    return noted(name)


def test_the_runs_of_a_study_have_their_own_noise():
    assert evaluate("one", 60, workers=1) == evaluate("two", 60, workers=2)


def test_so_it_is_on_ray(monkeypatch):
    with ray_start.environment(RAY_TMPDIR="/tmp"), ray_start.local_ray(2):
        assert solve("ray") == solve(2)
        assert evaluate("one", ray="auto") == evaluate("two", ray="auto")
        monkeypatch.setenv("GAIN", "7")  # after Ray has started
        problem = Problem(lambda x: float(os.environ["GAIN"]), BOX, optimum=0)
        assert small_study(problem, trials=2, budget=9, ray="auto").best.median_error == 7


def test_one_notice_says_that_a_seeded_generator_is_seeded_anew(caplog):
    unseeded, seeded = np.random.default_rng(), np.random.default_rng(3)
    draws(lambda x: unseeded.random())
    assert not caplog.text
    draws(lambda x: copy.deepcopy(seeded).random())
    assert caplog.text.count("seeded anew") == 1
    np.random.seed(1)
    draws(lambda x: normal())
    assert caplog.text.count("seeded anew") == 2
