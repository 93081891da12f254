import itertools
import pickle
import subprocess
import sys

import numpy as np
import pytest
import scipy.optimize
from helpers import Recorded, sphere

import structopt
from structopt.atlas.choice import Situation, choose
from structopt.atlas.measurements import BUDGETS
from structopt.es.parameters import default_population

BOUNDS = [(-5, 5)] * 3


def valley(x):
    return (1 - x[0]) ** 2 + 100 * np.sum((x[1:] - x[:-1] ** 2) ** 2)


def test_the_result_says_what_ran_and_that_runs_alike():
    auto = structopt.minimize(valley, BOUNDS, "auto", target=1e-8)
    again = structopt.minimize(
        valley, BOUNDS, auto.structure, algorithm=auto.algorithm, target=1e-8
    )
    assert (auto.algorithm, auto.success) == ("modern", True)
    assert (again.nfev, again.fun) == (auto.nfev, auto.fun)
    plain = structopt.minimize(sphere, BOUNDS, budget=10)
    assert (plain.algorithm, plain.structure) == ("modular", "00000000000")


def test_it_needs_under_half_the_standards_evaluations_on_a_function_of_ones_own():
    problem = structopt.Problem(
        lambda x: np.sum(np.cosh(x - 1) * [1, 10, 100]), BOUNDS, optimum=111
    )
    auto, standard = (structopt.evaluate(s, problem, 8) for s in ("auto", "10000000001"))
    assert auto.ert < standard.ert / 2


def test_every_situation_has_a_choice_that_restarts_and_keeps_the_first_step():
    kinds = ("plain", "integers", "constraints", "noise")
    for situation in itertools.product((1, 4, 15, 40, 60), BUDGETS, (0, 1), kinds, (1, 6)):
        chosen = choose(Situation(*situation)).configuration
        assert chosen["restarts"] != "off"
        assert (chosen["sigma0_factor"], chosen["threshold"]) == (1, False)
        assert situation[0] <= 43 or chosen["surrogate"] == "off"
        assert situation[2] or chosen["boundary"] == "reflect"


@pytest.mark.parametrize("workers", [12, 20, 32])
def test_many_workers_all_get_work(workers):
    chosen = choose(Situation(5, 1000, True, workers=workers)).configuration
    assert (chosen["surrogate"], chosen["sequential"]) == ("off", False)
    population = round(chosen["population_factor"] * default_population(5))
    assert (population - 2 * chosen["tpa"]) % workers == 0


@pytest.mark.parametrize(
    ("options", "best", "tolerance"),
    [
        ({"integrality": [True, False, False]}, [1, 1.2, 1.2], 1e-4),
        ({"constraints": lambda x: x.sum() - 3}, [1, 1, 1], 1e-3),
        ({"noisy": True}, [1.2] * 3, 0.15),
        ({"population": 20}, [1.2] * 3, 1e-4),
        ({"parents": 3}, [1.2] * 3, 1e-4),
    ],
)
def test_it_solves_every_kind_of_problem(options, best, tolerance):
    rng, noise = np.random.default_rng(0), 0.1 * options.get("noisy", 0)
    result = structopt.minimize(
        lambda x: sphere(x - 1.2) + noise * rng.normal(), BOUNDS, "auto", budget=2000, **options
    )
    assert result.x == pytest.approx(best, abs=tolerance)


def test_ask_and_tell_and_scipy_take_it_too():
    es = structopt.ModularCMAES(BOUNDS, " AUTO", target=1e-8)
    while not es.done:
        es = pickle.loads(pickle.dumps(es))
        es.tell(points := es.ask(), list(map(sphere, points)))
    direct = structopt.minimize(sphere, BOUNDS, "auto", target=1e-8)
    assert (es.result.structure, es.result.success) == (direct.structure, True)
    options = {"structure": "auto"}
    result = scipy.optimize.minimize(sphere, [1, 2], method=structopt.scipy_method, options=options)
    assert (result.algorithm, result.fun < 1e-10) == ("modern", True)


def test_a_checkpoint_keeps_its_choice_when_the_budget_and_the_workers_change():
    first = structopt.minimize(valley, BOUNDS, "auto", budget=40, checkpoint="run.log")
    options = {"budget": 3000, "workers": map, "target": 1e-3}
    assert structopt.minimize(valley, BOUNDS, "auto", **options).structure != first.structure
    resumed = structopt.minimize(valley, BOUNDS, "auto", checkpoint="run.log", **options)
    assert (resumed.structure, resumed.reused) == (first.structure, 40)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"algorithm": "pycma"}, "leave out algorithm=pycma"), ({"boundary": "clip"}, "chooses it")],
)
def test_what_contradicts_it_is_refused_before_any_call(options, words):
    with pytest.raises(structopt.InputError, match=words):
        structopt.minimize(fun := Recorded(), BOUNDS, "auto", **options)
    assert not fun.points


def test_a_users_preset_of_that_name_stays_theirs():
    class Centre(structopt.Algorithm):
        name, space, default = "centre", {"at": structopt.Choice([0, 1])}, {"at": 0}
        presets = {"auto": {"at": 1}}

        def minimize(self, function, domain, configuration, seed):
            function(np.full(3, configuration["at"], float))

    assert structopt.minimize(sphere, BOUNDS, "auto", algorithm=Centre).fun == 3


def test_the_command_line_takes_it(cli):
    ran = cli("minimize", "bbob:f1:d2", "--structure", "auto", "--budget", 99, "--json").json
    assert ran["algorithm"] == "modern"
    measured = cli("evaluate", "auto", "default", "bbob:f2:d2,3", "--runs", 4, "--json").json
    assert measured["results"][0]["ert"] < measured["results"][1]["ert"]


def test_it_imports_neither_ray_nor_optuna():
    program = (
        "import sys, structopt; structopt.minimize(sum, [(0, 1)], 'auto');"
        "structopt.recommend(sum, bounds=[(0, 1)]);"
        "sys.exit(', '.join({'optuna', 'ray'} & set(sys.modules)) or 0)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
