"""Each module's defining property, seen through ask and tell."""

import numpy as np
import pytest
from helpers import sphere
from scipy import special, stats
from scipy.stats import qmc

from structopt import ModularCMAES, Structure


def start(n=5, *, seed=0, budget=10**6, population=None, **modules):
    """Return an optimiser whose first points are its base vectors."""
    options = {"seed": seed, "budget": budget, "population": population}
    return ModularCMAES(None, Structure(**modules), x0=np.zeros(n), sigma0=1, **options)


def step(es, function=sphere):
    points = es.ask()
    es.tell(points, [function(x) for x in points])
    return points


def base_vectors(es):
    state = es._engine.state
    return state.z[: state.params.n, : state.params.offspring].T.copy()


def test_active_update_shrinks_the_worst_direction():
    def narrowing(**modules):
        es = start(population=40, **modules)
        for _ in range(3):
            step(es, lambda x: x[0] ** 2)
        return es.deviations[0] / es.deviations[1:].mean()

    assert narrowing(active=True) < 0.8 * narrowing()


def test_elitism_keeps_parents_that_no_offspring_beats():
    elitist, plain = start(elitist=True), start()
    for es in (elitist, plain):
        step(es)
    mean = plain.mean
    for es in (elitist, plain):
        step(es, lambda x: 1e3 + x[0])
    np.testing.assert_allclose(elitist.mean, mean)
    assert not np.allclose(plain.mean, mean)


def test_mirrored_pairs_sum_to_zero():
    es = start(mirrored=True)
    for _ in range(5):
        mean = es.mean
        steps = step(es) - mean
        np.testing.assert_allclose(steps[::2] + steps[1::2], 0, atol=1e-12)
        assert np.linalg.matrix_rank(steps) >= 4


def test_an_odd_mirror_carries_into_the_next_generation():
    es = start(3, mirrored=True)  # λ = 7
    last = base_vectors(es)[-1]
    step(es)
    second = base_vectors(es)
    np.testing.assert_array_equal(second[0], -last)
    np.testing.assert_array_equal(second[1::2], -second[2::2])


def test_no_mirror_carries_after_a_sequential_cut_off():
    es = start(3, mirrored=True, sequential=True)
    first = base_vectors(es)
    assert len(step(es)) == 3 + 1
    second = base_vectors(es)
    np.testing.assert_array_equal(second[0], -second[1])
    assert not np.isin(abs(second), abs(first)).any()


@pytest.mark.parametrize(("n", "population"), [(2, 6), (5, 8), (20, 12), (20, 30)])
def test_orthogonal_vectors_are_orthogonal_and_keep_their_lengths(n, population):
    plain = start(n, population=population).ask()
    vectors = start(n, population=population, orthogonal=True).ask()
    lengths = np.sum(plain**2, axis=1)
    np.testing.assert_allclose(vectors[:n] @ vectors[:n].T, np.diag(lengths[:n]), atol=1e-10)
    np.testing.assert_array_equal(vectors[n:], plain[n:])


def test_mirroring_follows_orthogonalisation():
    vectors = start(10, orthogonal=True, mirrored=True).ask()
    products = vectors[::2] @ vectors[::2].T
    np.testing.assert_allclose(products, np.diag(products.diagonal()), atol=1e-10)
    np.testing.assert_array_equal(vectors[::2], -vectors[1::2])


@pytest.mark.parametrize(("pairwise", "cutoff"), [(False, 4 + 1), (True, 8)])
def test_sequential_selection_stops_at_an_improvement_after_the_cut_off(pairwise, cutoff):
    es = start(population=9, sequential=True, pairwise=pairwise)
    assert len(step(es, lambda x: 10 + x[0] / 10)) == cutoff
    assert es.result.nit == 1
    assert len(step(es, lambda x: 20 + x[0])) == cutoff
    assert es.result.nit == 1
    assert len(step(es, lambda x: 5)) == 1
    assert es.result.nit == 2
    while es.result.nit == 2:  # nothing improves: all are evaluated
        step(es, lambda x: 20 + x[0])
    assert es.result.nfev == 2 * cutoff + 1 + 9


def test_the_cut_off_saves_evaluations():
    generations = [start(10, sequential=on) for on in (False, True)]
    for es in generations:
        while es.result.nit < 40:
            step(es)
    assert generations[1].result.nfev < 0.9 * generations[0].result.nfev


def test_the_threshold_mirrors_short_vectors_and_decays_with_the_budget():
    plain, pushed = (start(4, budget=400, threshold=on) for on in (False, True))
    for _ in range(45):
        threshold = 0.2 * 10 * 2 * (1 - pushed.result.nfev / 400) ** 0.995
        z = base_vectors(plain)
        length = np.linalg.norm(z, axis=1, keepdims=True)
        expected = z / length * np.where(length < threshold, 2 * threshold - length, length)
        np.testing.assert_allclose(base_vectors(pushed), expected)
        step(plain), step(pushed)


@pytest.mark.parametrize(("values", "change"), [((0, 1), 0.15), ((1, 0), -0.15), ((1, 1), 0)])
def test_tpa_probes_along_the_last_move(values, change):
    es = start(tpa=True)
    assert len(step(es)) == 8 - 2
    probes, before = es.ask(), es.deviations
    np.testing.assert_allclose(probes, [1.5 * es.mean, 0.5 * es.mean])
    es.tell(probes, np.array(values) - 1)
    np.testing.assert_allclose(es.deviations / before, np.exp(change))
    assert (es.result.nfev, es.result.fun) == (8, min(values) - 1)


def test_tpa_shrinks_the_step_while_the_elites_hold_the_mean_still():
    es = start(tpa=True, elitist=True)
    step(es), step(es, lambda x: 50.0)
    step(es, lambda x: 100 + x[0])
    before = es.deviations
    step(es, lambda x: 50.0)
    np.testing.assert_allclose(es.deviations / before, np.exp(-0.15))


@pytest.mark.parametrize(("population", "parents"), [(6, 2), (7, 3), (8, 3), (12, 5)])
def test_under_tpa_the_parents_are_half_of_the_offspring(population, parents):
    es = start(population=population, tpa=True, weights="equal")
    es.tell(points := es.ask(), range(population - 2))
    np.testing.assert_allclose(es.mean, points[:parents].mean(axis=0))


def test_a_given_number_of_parents_holds_under_tpa():
    es = ModularCMAES(None, "00000010100", x0=[0, 0], sigma0=1, population=12, parents=6)
    es.tell(points := es.ask(), range(10))
    np.testing.assert_allclose(es.mean, points[:6].mean(axis=0))


def test_pairwise_selection_takes_one_of_each_pair():
    es = start(pairwise=True, weights="equal")
    points = es.ask()
    es.tell(points, range(8))
    np.testing.assert_allclose(es.mean, points[::2].mean(axis=0))


@pytest.mark.parametrize(
    ("kind", "weights"), [("log", np.log(4.5) - np.log([1, 2, 3, 4])), ("equal", np.ones(4))]
)
def test_recombination_weights(kind, weights):
    es = start(weights=kind)
    points = es.ask()
    es.tell(points, range(8))
    np.testing.assert_allclose(es.mean, weights @ points[:4] / weights.sum())


def test_sobol_points_are_scipys_with_a_digital_shift():
    def leading_bits(u):
        return (u * 2**10).astype(int)

    ours = leading_bits(special.ndtr(start(7, population=512, quasi_gaussian="sobol").ask()))
    theirs = leading_bits(qmc.Sobol(7, scramble=False).random(512))
    np.testing.assert_array_equal(ours ^ ours[0], theirs)


def test_halton_points_are_evenly_spaced_in_each_base():
    u = special.ndtr(start(4, population=700, quasi_gaussian="halton").ask())
    for coordinate, count in enumerate([2**9, 3**5, 5**4, 7**3]):
        np.testing.assert_allclose(np.diff(np.sort(u[:count, coordinate])), 1 / count, atol=1e-7)


@pytest.mark.parametrize("kind", ["sobol", "halton"])
def test_quasi_random_replicates_are_independent_and_normal(kind):
    firsts = np.array([start(3, seed=seed, quasi_gaussian=kind).ask()[0] for seed in range(300)])
    assert stats.kstest(firsts.ravel(), "norm").pvalue > 1e-3
    assert len(np.unique(firsts)) == firsts.size


def restarts_of(kind):
    """Return the population, first step size and cost of each start."""
    es = ModularCMAES([(-5, 5)] * 2, Structure(restarts=kind), budget=30_000)
    starts = []
    while not es.done:
        if es.result.restarts == len(starts):
            starts.append([len(es.ask()), es.deviations[0], 0])
        starts[-1][2] += len(step(es))
    return starts


def test_without_restarts_a_run_ends_when_it_has_converged():
    [(population, _, cost)] = restarts_of("off")
    assert population == 6
    assert cost < 1000


def test_ipop_doubles_the_population():
    starts = restarts_of("ipop")
    assert [each[:2] for each in starts[:6]] == [[6 * 2**k, 2.0] for k in range(6)]


def test_bipop_runs_the_small_regime_whenever_it_has_spent_less():
    large, spent_large, spent_small = 6, 0, 0
    for population, sigma, cost in restarts_of("bipop")[1:]:
        if spent_small < spent_large:
            assert 6 <= population <= large / 2
            assert 0.02 <= sigma < 2
            spent_small += cost
        else:
            large *= 2
            assert (population, sigma) == (large, 2)
            spent_large += cost
    assert large >= 48
    assert spent_small > 5000
