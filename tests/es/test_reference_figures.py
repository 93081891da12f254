"""The engine against published figures and against pycma."""

import cma
import numpy as np
import pytest

import structopt
from structopt.evaluation.evaluate import evaluate_all
from structopt.evaluation.evaluator import Evaluator

# COCO's ERT to 1e-8 of BIPOP-CMA-ES in BBOB-2009 (Hansen, 2009), in 5-D and 20-D.
PUBLISHED = {
    1: (726, 2753),
    2: (2156, 19755),
    6: (1862, 10731),
    8: (2341, 21026),
    10: (2151, 19637),
    11: (2307, 15665),
    14: (2513, 23025),
    15: (25476, 463854),
    17: (9781, 130653),
}


@pytest.mark.parametrize("function", PUBLISHED)
@pytest.mark.parametrize("dimension", [5, 20])
def test_bipop_matches_the_published_ert(function, dimension):
    published = PUBLISHED[function][dimension == 20]
    # Rosenbrock's local minimum makes its ERT noisy.
    runs = {8: 300, 15: 16, 17: 32}.get(function, 64)
    ours = structopt.evaluate("00000000002", f"bbob:f{function}:d{dimension}", runs, budget=10**7)
    assert ours.successes == runs
    if function in (15, 17):
        assert ours.coco_ert <= 2 * published
    else:
        assert ours.coco_ert == pytest.approx(published, rel=0.2)


@pytest.mark.parametrize("function", [10, 11])
def test_the_active_update_keeps_up_with_pycma(function):
    theirs = []
    for instance in range(1, 6):
        f = structopt.bbob(function, 10, instance)
        options = {"ftarget": f.optimum + 1e-8, "seed": instance, "verbose": -9, "verb_log": 0}
        es = cma.CMAEvolutionStrategy(
            np.random.default_rng(instance).uniform(-4, 4, 10), 2, options
        )
        while not es.stop():
            es.tell(points := es.ask(), list(f(points)))
        assert "ftarget" in es.stop()
        theirs.append(es.countevals)
    assert structopt.evaluate("10000000000", f"bbob:f{function}:d10").ert <= 1.3 * np.mean(theirs)


def test_the_default_solves_the_linear_slope():
    assert structopt.evaluate("00000000000", "bbob:f5:d5,10").successes == 64


@pytest.mark.parametrize("problem", ["bbob:f21:d2", "bbob:f7:d3", "bbob:f10:d5"])
def test_all_structures_run_within_the_budget(problem):
    evaluator = Evaluator.checked(problem, runs=2)
    budget = evaluator.budget_for(evaluator.problems[0])
    results = evaluate_all(structopt.Structure.all(), evaluator, 1, None)
    for result in results:
        assert np.isfinite(result.errors).all(), result
        assert ((result.evaluations > 0) & (result.evaluations <= budget)).all(), result
    assert sum(result.successes > 0 for result in results) > 1000


def test_every_module_changes_the_search():
    codes = [str(s) for s in structopt.Structure.all() if sum(map(bool, s.digits)) <= 1]
    results = [structopt.evaluate(code, "bbob:f15:d3", runs=4, budget=20_000) for code in codes]
    assert len({(*r.errors, *r.evaluations) for r in results}) == len(codes) == 14
