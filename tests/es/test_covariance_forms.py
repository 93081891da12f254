"""Diagonal decoding and the separable form."""

import pickle

import numpy as np
import pytest
from modern_runs import ellipsoid, evaluations, optimiser, pycma_evaluations, step

import structopt

SEPARABLE, DECODING, FULL = (f"covariance={c}" for c in ("separable", "diagonal-decoding", "full"))


@pytest.mark.parametrize(
    ("form", "option"), [(SEPARABLE, "CMA_diagonal"), (DECODING, "CMA_diagonal_decoding")]
)
def test_scales_are_learnt_as_fast_as_by_pycma_and_faster_than_by_the_full_update(form, option):
    f = ellipsoid(16)
    ours = evaluations(f, form, 16, runs=5)
    assert 0.7 < ours / pycma_evaluations(f, 16, **{option: True}) < 1.25
    assert ours < 0.6 * evaluations(f, FULL, 16, runs=5)


def test_diagonal_decoding_learns_a_rotation_as_the_full_update_does():
    f = ellipsoid(8, rotated=True)
    ours = evaluations(f, DECODING, 8)
    assert 0.8 < ours / evaluations(f, FULL, 8) < 1.2
    assert 0.75 < ours / pycma_evaluations(f, 8, CMA_diagonal_decoding=True) < 1.25


def test_diagonal_decoding_keeps_a_single_short_axis_whichever_way_it_points():
    full, decoding = (
        structopt.evaluate(f"modern:active=true,{form}", "bbob:f11:d20", 32).evaluations
        for form in (FULL, DECODING)
    )
    assert decoding.max() < 1.5 * full.max()


def adapted(choices, function, n):
    es = optimiser(choices, x0=np.zeros(n), sigma0=1, population=300, budget=10**6)
    for _ in range(20):
        step(es, function)
    return es


@pytest.mark.parametrize("form", [SEPARABLE, DECODING])
def test_the_deviations_are_the_samples_and_match_the_functions_scales(form):
    es = adapted(form, ellipsoid(4, 1e4), 4)
    assert es.ask().std(axis=0) == pytest.approx(es.deviations, rel=0.2)
    matched = es.deviations * np.geomspace(1, 100, 4)
    assert matched.max() < 2 * matched.min()


def test_only_the_separable_form_keeps_the_variables_uncorrelated():
    def correlation(form):
        es = adapted(form, lambda x: (x[0] - 1) ** 2 + 1e3 * (x[0] - x[1]) ** 2, 2)
        return abs(np.corrcoef(es.ask().T)[0, 1])

    assert correlation(SEPARABLE) < 0.25 < 0.95 < correlation(DECODING)


@pytest.mark.parametrize("more", ["", "learning_rate=adaptive,boundary=transform"])
@pytest.mark.parametrize("choices", [DECODING, FULL])
def test_the_factor_stays_that_of_the_covariance_matrix(choices, more):
    es = optimiser(f"{choices},sigma0_factor=2.5,{more}", [(-5, 5)] * 11)
    state = es._engine.state
    for _ in range(60):
        step(es, ellipsoid(11, rotated=True))
        factor, covariance = state.factor[:, :11], state.covariance[:11, :11]
        np.testing.assert_allclose(np.triu(factor.T @ factor), np.triu(covariance), atol=1e-12)
        np.testing.assert_allclose(state.inverse_diagonal * factor.diagonal(), 1)


@pytest.mark.parametrize("more", ["", "learning_rate=adaptive,boundary=transform"])
def test_the_separable_form_holds_nothing_that_grows_with_the_square(more):
    def size(n):
        es = optimiser(f"{SEPARABLE},{more}", [(-5, 5)] * n, "11110000011", population=16)
        return len(pickle.dumps(es))

    assert size(1000) - size(500) < 2.1 * (size(500) - size(250))
