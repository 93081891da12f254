import pickle

import numpy as np
import pytest
from helpers import Recorded, configurations
from scipy import stats

import structopt
from structopt import minimize
from structopt.methods.noise.final_value import estimate

BOX = [(-5, 5)] * 3
LAWS = {"normal": stats.norm(), "student": stats.t(2), "cauchy": stats.cauchy()}


def bowl(x):
    return float(np.sum((x - 1) ** 2))


def with_noise(law="normal", seed=0, size=1.0, count=20_000):
    draws = iter(size * LAWS[law].rvs(count, random_state=seed))
    return lambda x: bowl(x) + next(draws)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("count", [10, 30, 100])
def test_two_standard_errors_cover_the_truth_about_as_often_as_they_claim(law, count):
    samples = LAWS[law].rvs((2000, count), random_state=0)
    covered = np.mean([abs(value) <= 2 * error for value, error in map(estimate, samples)])
    claimed = 2 * stats.t.cdf(2, count - 1) - 1
    assert covered == pytest.approx(claimed, abs=0.03)


@pytest.mark.parametrize(
    "law", [stats.expon(), stats.lognorm(0.5), stats.poisson(0.5), stats.nbinom(1, 0.05)]
)
def test_under_skewed_noise_they_cover_the_mean(law):
    estimates = map(estimate, law.rvs((2000, 100), random_state=0).astype(float))
    assert np.mean([abs(value - law.mean()) <= 2 * error for value, error in estimates]) > 0.92


def test_a_rare_large_loss_is_not_trimmed_away():
    sample = np.append(stats.norm.rvs(size=90, random_state=0), [100] * 10)
    assert estimate(sample)[0] == pytest.approx(sample.mean())


def test_the_trimmed_mean_is_scipys():
    sample = np.append(stats.norm.rvs(size=19, random_state=0), 1e6)
    assert estimate(sample)[0] == pytest.approx(stats.trim_mean(sample, 0.2))


@pytest.mark.parametrize("law", LAWS)
def test_the_search_goes_far_below_the_noise_and_its_value_is_no_lucky_one(law):
    results = [minimize(with_noise(law, seed), BOX, noisy=True, seed=seed) for seed in range(8)]
    assert np.median([bowl(result.x) for result in results]) < 0.05
    deviations = [(result.fun - bowl(result.x)) / result.fun_error for result in results]
    assert np.abs(deviations).max() < 4
    assert abs(np.mean(deviations)) < 1.2


def test_noise_that_changes_no_ranking_costs_little():
    noisy, clean = (
        minimize(with_noise(size=1e-12), BOX, noisy=noisy, target=1e-8) for noisy in (True, False)
    )
    assert noisy.success
    assert noisy.nfev < 1.3 * clean.nfev + 300


def test_a_lucky_value_reaches_no_target():
    result = minimize(f := Recorded(with_noise()), BOX, noisy=True, target=-1)
    assert min(f.values) < -1
    assert not result.success


def test_a_target_above_the_noise_ends_the_run_early():
    result = minimize(with_noise(size=0.1), BOX, noisy=True, target=0.5)
    assert result.success
    assert bowl(result.x) < 0.5
    assert result.nfev < 1500


@pytest.mark.parametrize(
    "structure", ["01000000000", "11111011011", "10000000001,surrogate=quadratic"]
)
def test_other_structures_get_below_the_noise_too(structure):
    options = {"algorithm": "modern", "noisy": True}
    errors = [bowl(minimize(with_noise(seed=s), BOX, structure, **options).x) for s in range(3)]
    assert np.median(errors) < 0.3


def test_any_structure_keeps_to_any_budget():
    for budget, configuration in enumerate(configurations("modern", 45), start=1):
        f = Recorded(with_noise())
        result = minimize(f, BOX, configuration, algorithm="modern", noisy=True, budget=budget)
        assert result.nfev == len(f.points) <= budget
        assert np.isfinite(result.fun)


@pytest.mark.parametrize("seed", range(6))
def test_with_constraints_and_whole_numbers_the_result_is_feasible(seed):
    result = minimize(
        with_noise(seed=seed, size=0.1), BOX, noisy=True, seed=seed,
        integrality=[0, 0, 1], constraints=lambda x: x[0] + x[1],
    )  # fmt: skip
    assert result.feasible
    assert result.x[0] + result.x[1] <= 0
    assert result.x[2] == 1
    assert bowl(result.x) < 2.2


def test_ask_and_tell_make_the_same_run_through_a_pickle():
    es, function = structopt.ModularCMAES(BOX, noisy=True, budget=900), with_noise()
    while not es.done:
        points = es.ask()
        es = pickle.loads(pickle.dumps(es))
        es.tell(points, list(map(function, points)))
    whole = minimize(with_noise(), BOX, noisy=True, budget=900)
    assert (es.result.fun, es.result.fun_error) == (whole.fun, whole.fun_error)


def test_tuning_judges_by_the_estimate():
    problem = structopt.Problem(with_noise(), BOX, noisy=True, optimum=0, precision=0.5)
    values = structopt.evaluate("10000000001", problem, runs=4).problems[0].values
    assert np.abs(values).max() < 0.5


@pytest.mark.parametrize(("is_added", "floors"), [(True, range(7, 11)), (False, range(3))])
def test_added_noise_is_told_from_noise_that_shrinks_with_the_value(is_added, floors):
    seen = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        es = structopt.ModularCMAES([(-5, 5)] * 4, noisy=True, seed=seed)
        while not (es.done or es._driver.method.handling.dominates):
            points = es.ask()
            values, noise = (points**2).sum(axis=1), rng.normal(size=len(points))
            es.tell(points, values + noise / 5 if is_added else values * np.exp(noise))
        seen.append(es._driver.method.handling.is_a_floor)
    assert sum(seen) in floors


@pytest.mark.parametrize("law", LAWS)
def test_the_result_is_far_better_than_the_searchs_mean(law):
    ratios = []
    for seed in range(6):
        es, function = structopt.ModularCMAES(BOX, noisy=True, seed=seed), with_noise(law, seed)
        while not es.done:
            es.tell(points := es.ask(), list(map(function, points)))
        ratios.append(bowl(es.result.x) / bowl(es.mean))
    assert stats.gmean(ratios) < 0.4


def test_a_region_that_fails_is_not_where_the_result_is():
    for seed in range(6):
        noisy = with_noise("student", seed)
        result = minimize(
            lambda x, f=noisy: f(x) if x[0] < 0 else np.nan, BOX, noisy=True, seed=seed
        )
        assert result.x[0] < 0
        assert np.isfinite(result.fun)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("sigma0", "enough"), [(0.003, 0.05), (1e-4, 0.3)])  # x0 has 3
def test_steps_that_start_far_below_the_noise_grow_out_of_it(law, sigma0, enough):
    options = {"noisy": True, "x0": np.zeros(3), "sigma0": sigma0}
    errors = [bowl(minimize(with_noise(law, s), BOX, seed=s, **options).x) for s in range(6)]
    assert np.median(errors) < enough


@pytest.mark.parametrize("structure", ["00000000000", "10000000001,covariance=separable"])
def test_steps_can_be_lengthened_for_ever(structure):
    options = {"algorithm": "modern", "noisy": True, "budget": 120_000}
    result = minimize(with_noise(count=120_000), BOX, structure, **options)
    assert (result.nfev, result.restarts) == (120_000, 0)
    assert bowl(result.x) < 0.005


@pytest.mark.parametrize(
    ("draw", "enough"),
    [
        (lambda rng, error: rng.poisson(0.1 + error), 0.15),
        (lambda rng, error: rng.random() < 0.95 - 0.85 * np.exp(-error / 20), 1.5),
    ],
    ids=["counts", "failures"],
)
def test_values_that_often_tie_are_no_plateau(draw, enough):
    rng = np.random.default_rng(0)
    results = [
        minimize(lambda x: float(draw(rng, bowl(x))), BOX, noisy=True, seed=s) for s in range(8)
    ]
    assert [result.nfev for result in results] == [3000] * 8
    assert np.median([bowl(result.x) for result in results]) < enough


def test_a_real_plateau_ends_a_noisy_run():
    assert minimize(lambda x: np.floor(bowl(x)), BOX, noisy=True, budget=20_000).nfev < 5000


@pytest.mark.parametrize("decimals", [0, 1])
def test_points_may_be_told_rounded_and_the_result_is_one_of_them(decimals):
    for seed in range(6):
        es, function = structopt.ModularCMAES(BOX, noisy=True, seed=seed), with_noise(seed=seed)
        while not es.done:
            es.tell(points := es.ask().round(decimals), list(map(function, points)))
        assert es.result.x.tolist() == points[0].tolist()
        assert bowl(es.result.x) < 0.1
        assert abs(es.result.fun - bowl(es.result.x)) < 4 * es.result.fun_error < 0.5


def test_guesses_in_place_of_the_final_values_do_not_spoil_them():
    es, function = structopt.ModularCMAES(BOX, noisy=True), with_noise()
    while np.ptp(points := es.ask(), axis=0).any():
        es.tell(points, list(map(function, points)))
    es.tell([[4, 4, 4], [3, 3, 3]], [27.0, 12.0])
    while not es.done:
        es.tell(repeats := es.ask(), list(map(function, repeats)))
        assert (repeats == points[0]).all()
    assert es.result.fun == pytest.approx(0, abs=0.4)


@pytest.mark.filterwarnings("error")
def test_infinite_values_raise_no_warning():
    noisy = with_noise()
    assert minimize(lambda x: noisy(x) if x[0] < -3 else np.inf, BOX, noisy=True).x[0] < -3


def test_a_noisy_constraint_is_mostly_met():
    rng = np.random.default_rng(0)
    options = {"noisy": True, "constraints": lambda x: x.sum() + 0.1 * rng.normal()}
    results = [minimize(with_noise(seed=s, size=0.1), BOX, seed=s, **options) for s in range(10)]
    assert sum(result.feasible and -0.15 < result.x.sum() <= 0 for result in results) >= 8


@pytest.mark.parametrize("form", ["full", "separable", "diagonal-decoding"])
def test_lengthening_the_steps_by_nothing_changes_nothing(form):
    means = []
    for is_lengthened in (False, True):
        es = structopt.ModularCMAES(BOX, f"10100000000,covariance={form}", algorithm="modern")
        for _ in range(30):
            es.tell(points := es.ask(), list(map(bowl, points)))
            if is_lengthened:
                es._driver.core.engine.lengthen_steps(1.0)
        means.append(es.mean - 1)
    assert means[1] == pytest.approx(means[0], rel=1e-6)


def by_a_vectorised_function(draw, own, seed):
    def fun(xs):
        return np.sum(xs**2, axis=1) + draw() + own * np.array([draw() for _ in xs])

    return minimize(fun, BOX, vectorized=True, noisy=True, seed=seed, budget=600)


def by_ask_and_tell(draw, own, seed):
    es = structopt.ModularCMAES(BOX, noisy=True, seed=seed, budget=600)
    while not es.done:
        points, shared = es.ask(), draw()
        es.tell(points, [x @ x + shared + own * draw() for x in points])
    return es.result


def by_a_callback(draw, own, seed):
    shared = [draw()]
    options = {"callback": lambda _: shared.append(draw()), "seed": seed, "budget": 600}
    return minimize(lambda x: x @ x + shared[-1], BOX, noisy=True, **options)


@pytest.mark.parametrize(
    ("solve", "own"),
    [
        (by_a_vectorised_function, 0),
        (by_a_vectorised_function, 0.3),
        (by_ask_and_tell, 0.3),
        (by_a_callback, 0),
    ],
)
def test_the_error_allows_for_one_draw_of_noise_for_each_batch(solve, own):
    results = [solve(np.random.default_rng(seed).normal, own, seed) for seed in range(40)]
    covered = [abs(each.fun - each.x @ each.x) <= 2 * each.fun_error for each in results]
    assert np.mean(covered) >= 0.8
    assert np.median([each.fun_error for each in results]) < 2
