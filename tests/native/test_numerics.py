import numpy as np
import pytest
from scipy import special, stats

from structopt.es.quasi_random import normal_quantile
from structopt.es.ranking import rank
from structopt.native import elementary
from structopt.native.kernel import Entry
from structopt.native.lanes import LANES, load, padded, store
from structopt.native.random import Stream, fill_normal, seed_stream
from structopt.native.record import IntVector, Matrix, Record, Vector, zeros

COUNT = 4096


class Work(Record):
    stream: Stream
    x: Vector
    results: Matrix
    ranks: IntVector
    order: IntVector


@pytest.fixture(scope="module")
def work():
    """Return a function that runs one of the kernels, which Python cannot call directly."""

    def apply(work: Work, which: int, a: int, b: int) -> None:
        if which == 0:
            for k in range(0, len(work.x), LANES):
                x = load(work.x, k)
                store(elementary.exp(x), work.results, 0, k)
                store(elementary.log(abs(x)), work.results, 1, k)
                store(elementary.sin(x), work.results, 2, k)
                store(elementary.cos(x), work.results, 3, k)
                store(normal_quantile(x), work.results, 4, k)
        elif which == 1:
            seed_stream(work.stream, a, b)
            fill_normal(work.stream, work.results, 64, COUNT)
        else:
            rank(work.x, a, work.ranks, work.order)

    entry = Entry(apply)

    def run(which, x=(), a=0, b=0):
        record = Work(
            stream=Stream(),
            x=np.resize(x, padded(len(x))),
            results=zeros(64, COUNT),
            ranks=np.zeros(COUNT),
            order=np.zeros(COUNT),
        )
        entry(record, which, a, b)
        return record

    return run


def test_elementary_functions_agree_with_numpy(work):
    x = np.random.default_rng(0).uniform(-700, 700, COUNT) * 10.0 ** -(np.arange(COUNT) % 8)
    exp, log, sin, cos = work(0, x).results[:4]
    np.testing.assert_allclose(exp, np.exp(x), rtol=1e-15)
    np.testing.assert_allclose(log, np.log(abs(x)), rtol=2e-15)
    assert (abs(sin - np.sin(x)) < 1e-15 * (1 + abs(x))).all()
    assert (abs(cos - np.cos(x)) < 1e-15 * (1 + abs(x))).all()


def test_normal_quantile_agrees_with_scipy_and_is_finite_at_both_ends(work):
    u = special.expit(np.linspace(-20, 20, COUNT))
    np.testing.assert_allclose(work(0, u).results[4], special.ndtri(u), rtol=2e-9)
    low, high = work(0, [0.0, 1.0]).results[4, :2]
    assert -9 < low == -high < -8


def test_normal_numbers_are_normal_and_independent(work):
    first, second = (work(1, a=0, b=replicate).results for replicate in (0, 1))
    assert stats.kstest(first.ravel(), "norm").pvalue > 1e-3
    correlations = np.corrcoef(np.vstack([first, second])) - np.eye(128)
    assert abs(correlations).max() < 5 / COUNT**0.5


@pytest.mark.parametrize("count", [1, 2, 7, 8, 9, 400, 401, 3000])
def test_ranking_is_a_stable_sort(work, count):
    values = np.random.default_rng(count).choice([*range(20), np.inf, -np.inf], count)
    ranked = work(2, values, count)
    assert ranked.order[:count].tolist() == np.argsort(values, kind="stable").tolist()
    assert ranked.ranks[ranked.order[:count]].tolist() == list(range(count))
