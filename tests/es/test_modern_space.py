"""The methods since 2016, together and with the modules."""

import pickle
import threading

import numpy as np
import pytest
from helpers import Recorded, sphere
from modern_runs import optimiser, solve, step

import structopt
from structopt.algorithms.built_in import find_algorithm
from structopt.algorithms.replicates import run_replicates
from structopt.algorithms.space import Choice
from structopt.algorithms.task import Task
from structopt.es.modular import ModularEngine
from structopt.es.structure import MODULES
from structopt.problems.names import resolve

MODERN = find_algorithm("modern")
METHODS = [
    ("surrogate", "quadratic"),
    ("boundary", "transform"),
    ("covariance", "diagonal-decoding"),
    ("covariance", "separable"),
    ("step_size", "median-success"),
    ("step_size", "population-success"),
    ("learning_rate", "adaptive"),
]
OPTIONS = [(module.name, option) for module in MODULES for option in module.options[1:]]
OLDER_RULES = [("boundary", "clip"), ("step_size", "self-adaptation"), ("step_size", "rank-tpa")]


def drawn(rng):
    def value(parameter):
        if isinstance(parameter, Choice):
            return parameter.options[rng.integers(len(parameter.options))]
        return float(
            np.clip(rng.uniform(0.5 * parameter.low, 1.1 * parameter.high), *ends(parameter))
        )

    return MODERN.applicable({name: value(parameter) for name, parameter in MODERN.space.items()})


def ends(number):
    return number.low, number.high


def test_the_released_spaces_keep_their_parameters():
    modular, extended = (find_algorithm(name).space for name in ("modular", "extended"))
    assert list(modular) == [module.name for module in MODULES]
    assert list(extended) == [
        *modular,
        *("step_size", "boundary", "population_factor", "parent_share", "sigma0_factor"),
        *("threshold_size", "threshold_decay"),
    ]
    assert extended["step_size"].options == ("csa", "self-adaptation", "rank-tpa")
    assert extended["boundary"].options == ("reflect", "clip")


@pytest.mark.parametrize("text", ["00000000000", "11111101122,boundary=clip,step_size=rank-tpa"])
def test_without_its_own_methods_it_is_the_extended_space(text):
    modern, extended = (
        structopt.evaluate(f"{a}:{text}", "bbob:f15:d3") for a in ("modern", "extended")
    )
    assert modern.errors.tolist() == extended.errors.tolist()


def course(values):
    # Restarts show only in long runs, whose first start converges elsewhere.
    setting = ("bbob:f21:d3", 8, 10_000) if "restarts" in values else ("bbob:f24:d3", 2, 600)
    [runs] = structopt.evaluate(values, *setting, algorithm="modern").problems
    return runs.trace.tobytes(), runs.evaluations.tolist()


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method[1])
def test_a_method_and_any_other_choice_both_count_or_are_refused(method):
    for other in (each for each in OPTIONS + OLDER_RULES + METHODS if each[0] != method[0]):
        both = dict([method, other])
        if both.keys() == {"tpa", "step_size"}:
            with pytest.raises(structopt.InputError, match="applies only with tpa=false"):
                course(both)
            continue
        for name in both:
            assert course(both) != course(both | {name: MODERN.default[name]}), (name, both)


@pytest.mark.parametrize("name", ["surrogate_threshold", "surrogate_memory", "threshold_size"])
def test_a_number_without_its_method_is_refused(name):
    with pytest.raises(structopt.InputError, match=f"{name}=.* applies only with"):
        MODERN.configuration({name: MODERN.space[name].low})


@pytest.mark.parametrize(
    ("choice", "option"),
    [
        ("population_factor", "population"),
        ("population_factor", "parents"),
        ("parent_share", "parents"),
    ],
)
def test_a_number_that_an_option_overrides_is_refused(choice, option):
    with pytest.raises(structopt.InputError, match=f"{choice} has no effect beside {option}"):
        solve(sphere, f"{choice}=0.6", [(0, 1)], **{option: 6})


@pytest.mark.parametrize(
    ("n", "count"), [(1, 500), (2, 500), (3, 400), (5, 300), (9, 200), (17, 70), (40, 30)]
)
def test_random_configurations_keep_to_box_and_budget_without_nan(n, count):
    rng = np.random.default_rng(n)
    for seed in range(count):
        configuration, centre = drawn(rng), rng.uniform(-1.5, 1.5, n)
        budget, scales, calls = int(rng.integers(1, 200 + 10 * n)), rng.lognormal(0, 3, n), []

        def f(points, centre=centre, scales=scales, calls=calls, kind=seed % 4):
            calls.append(points.copy())
            values = (points - centre) ** 2 @ scales
            failing = np.where(points[:, 0] > 0.5, np.nan, values)
            return [values, np.sqrt(values), np.floor(values), failing][kind]

        options = {"algorithm": "modern", "budget": budget, "seed": seed, "vectorized": True}
        result = structopt.minimize(f, [(-1, 1)] * n, configuration, **options)
        points = np.concatenate(calls)
        assert result.nfev == len(points) <= budget, configuration
        assert (np.abs(points) <= 1).all(), configuration
        assert not np.isnan(result.fun), configuration


@pytest.mark.parametrize(("name", "budget"), [("bbob:f7:d2", 3000), ("bbob:f21:d9", 600)])
def test_a_reused_engine_runs_as_a_fresh_one(name, budget):
    [problem], rng = resolve(name), np.random.default_rng(0)
    reused = ModularEngine(problem.domain, budget)

    def outcome(engine, configuration, replicates):
        MODERN.configure(engine, configuration)
        task = Task(MODERN, configuration, problem, replicates, budget, 0)
        runs = run_replicates(engine, task, threading.Event())
        return runs.evaluations[-1], runs.values[-1], runs.trace[-1].tobytes()

    for _ in range(150):
        configuration, fresh = drawn(rng), ModularEngine(problem.domain, budget)
        expected = outcome(fresh, configuration, range(1, 2))
        assert outcome(reused, configuration, range(2)) == expected, configuration


def test_ask_and_tell_makes_minimizes_run_however_often_it_is_pickled():
    rng, box = np.random.default_rng(0), [(-5, 5)] * 2
    for _ in range(30):
        configuration, f = drawn(rng), Recorded(structopt.bbob(7, 2))
        options = {"algorithm": "modern", "budget": 300}
        es = structopt.ModularCMAES(box, configuration, **options)
        while not es.done:
            step(es, f)
            es = pickle.loads(pickle.dumps(es)) if rng.random() < 0.2 else es
        structopt.minimize(whole := Recorded(f.function), box, configuration, **options)
        assert np.array_equal(f.points, whole.points), configuration


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method[1])
def test_each_converges_by_itself_and_says_so(method):
    es = optimiser("=".join(method), [(-5, 5)] * 3, budget=50_000)
    while not es.done:
        step(es, lambda x: sphere(x - 1) ** 0.75)
    assert es.result.success
    assert es.mean == pytest.approx(np.ones(3), abs=1e-5)
