"""The contract that every algorithm keeps, and what sets each apart."""

import math
import pickle

import numba
import numpy as np
import optuna
import pytest
from helpers import ALGORITHMS, Recorded, configurations, small_study, sphere

import structopt
from structopt import ModularCMAES, minimize
from structopt.algorithms.built_in import find_algorithm
from structopt.bounds import read_domain

BOX = [(-1, 3), (2, 2), (100, 1000), (-0.01, 0.01)]


def bowl(x):
    return sphere((x - [2.9, 2, 150, 0]) / [1, 1, 200, 0.01])


@pytest.mark.parametrize("algorithm", ALGORITHMS)
class TestContract:
    def test_budget_and_bounds(self, algorithm):
        lower, upper = np.array(BOX).T
        for budget, configuration in zip(
            (1, 7, 40, 201, 333, 900), configurations(algorithm, 6), strict=True
        ):
            result = minimize(
                f := Recorded(bowl), BOX, configuration, algorithm=algorithm, budget=budget
            )
            assert result.nfev == len(f.points) <= budget
            assert ((lower <= f.points) & (f.points <= upper)).all()
            assert result.fun == min(f.values) == bowl(result.x)

    def test_seeds(self, algorithm):
        before = pickle.dumps(np.random.get_state())
        for configuration in configurations(algorithm, 3):
            options = {"structure": configuration, "algorithm": algorithm, "budget": 300}
            first, again, other = (minimize(bowl, BOX, seed=s, **options).fun for s in (0, 0, 1))
            assert first == again != other
        assert pickle.dumps(np.random.get_state()) == before

    @pytest.mark.parametrize("bounds", [[(-1, 2)], [(-1, 2)] * 3])
    def test_it_stops_at_the_target(self, algorithm, bounds):
        result = minimize(f := Recorded(), bounds, algorithm=algorithm, target=1e-3, budget=20_000)
        assert result.success
        assert [value <= 1e-3 for value in f.values] == [False] * (result.nfev - 1) + [True]

    def test_nan_is_never_the_best(self, algorithm):
        half = lambda x: math.nan if x[0] > 0 else sphere(x + 1)  # noqa: E731
        assert minimize(half, [(-5, 5)] * 2, algorithm=algorithm, budget=3000).fun < 0.01

    def test_a_configuration_reads_back_from_its_text(self, algorithm):
        for configuration in configurations(algorithm, 20):
            assert find_algorithm(algorithm).configuration(str(configuration)) == configuration

    @pytest.mark.parametrize("sampler", ["ga", "surrogate"])
    def test_it_can_be_tuned(self, algorithm, sampler):
        options = {"runs": 2, "budget": 100, "objective": "auc", "sampler": sampler}
        result = small_study(algorithm=algorithm, trials=30, **options)
        assert 0 < result.best.score < 1
        assert len({trial.value for trial in result.study.trials}) > 5


def engine_of(algorithm, configuration, dimension=10):
    algorithm = find_algorithm(algorithm)
    engine = algorithm.engine_type(read_domain(None, np.zeros(dimension), 2), 10**6)
    algorithm.configure(engine, algorithm.configuration(configuration))
    engine.start(0)
    return engine


def test_one_parent_has_brockhoffs_constants():
    params = engine_of("one-parent", "mirrored-sequential").state.params
    assert (params.mu, params.population, params.c_mu) == (1, 4, 0)
    assert params.d_sigma == pytest.approx(0.3 + 2 / 4 + params.c_sigma)
    assert params.c_1 == pytest.approx(4 / 3 / (11.3**2 + 1))


def test_one_parent_compares_with_the_parent_and_not_with_the_best():
    engine, generations = engine_of("one-parent", "mirrored-sequential"), []
    for value in (1, 5, 4, 6, 7, 4.5, 3):
        point = engine.ask()
        engine.tell(np.array([float(value)]))
        generations.append(engine.run.generations)
    assert generations == [1, 1, 1, 1, 2, 2, 3]  # 3 is worse than 1, but better than the parent's 4
    assert engine.state.mean == pytest.approx(point[0])


def test_the_preset_is_faster_than_the_plain_one():
    plain, preset = (
        structopt.evaluate(name, "bbob:f1:d20").ert
        for name in ("one-parent", "one-parent:mirrored-sequential")
    )
    assert preset < 0.75 * plain


def test_rank_tpa_samples_a_mirrored_pair_along_the_last_shift():
    es = ModularCMAES(x0=np.ones(5), sigma0=0.1, step_size="rank-tpa")
    for _ in range(10):
        before = es.mean
        es.tell(points := es.ask(), [x @ (x * 10.0 ** np.arange(5)) for x in points])
    ahead, behind = es.ask()[:2] - es.mean
    shift = es.mean - before
    assert ahead == pytest.approx(-behind)
    assert ahead / np.linalg.norm(ahead) == pytest.approx(shift / np.linalg.norm(shift))


@pytest.mark.parametrize("rule", ["self-adaptation", "rank-tpa"])
def test_the_further_rules_work_with_any_structure(rule):
    for structure in [s for s in structopt.Structure.all() if not s.tpa and not s.threshold][::7]:
        result = structopt.evaluate(
            f"extended:{structure},step_size={rule}", "bbob:f1:d3", 4, 10_000
        )
        assert result.successes, structure


@pytest.mark.parametrize("algorithm", ["extended", "modern", "classic", "pycma"])
def test_every_parameter_changes_the_search(algorithm):
    found = find_algorithm(algorithm)

    def ending(changes):
        options = {"algorithm": algorithm, "budget": 1500 if algorithm == "pycma" else 6000}
        minimize(f := Recorded(structopt.bbob(3, 2)), "-5:5x2", changes, **options)
        return sum(f.values)

    for name, parameter in found.space.items():
        options = getattr(parameter, "options", None) or (parameter.low, parameter.high)
        base = dict(parameter.when) | ({"patience": 100} if name == "fallback" else {})
        assert len({ending(base | {name: option}) for option in options}) > 1, name


def test_the_extended_default_is_default_cmaes_and_conditions_hold():
    both = [structopt.evaluate(name, "bbob:f8:d5") for name in ("default", "extended")]
    assert both[0].evaluations.tolist() == both[1].evaluations.tolist()
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(structopt.Objective("bbob:f1:d2", algorithm="extended", runs=1), 20)
    for params in (trial.params for trial in study.trials):
        assert ("threshold_size" in params, "step_size" in params) == (
            params["threshold"],
            not params["tpa"],
        )


@pytest.mark.parametrize("algorithm", ["modular", "pycma"])
@pytest.mark.parametrize("wrap", [lambda f: f, numba.njit], ids=["Python", "Numba"])
def test_runs_keep_their_best_points(algorithm, wrap):
    function = wrap(lambda x: (x[0] - 3) ** 2 + x[1] * (x[2] - 700) ** 2)
    problem = structopt.Problem(function, [(0, 10), (2, 2), (500, 900)], optimum=0)
    [runs] = structopt.evaluate("default", problem, 3, budget=60, algorithm=algorithm).problems
    assert [function(point) for point in runs.points] == pytest.approx(runs.values, rel=1e-12)
