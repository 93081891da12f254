import pickle

import numpy as np
import pytest

from structopt import ModularCMAES
from structopt.errors import InputError

BOX = [(-5, 5)] * 4
STRUCTURES = [
    "10000000000",
    "11111001010",
    "01000010000",
    "10000000000,surrogate=quadratic",
    "10000000000,boundary=transform,covariance=separable",
]


def bowl(x):
    return float(np.sum((np.asarray(x) - 1) ** 2))


def start(structure="10000000000", **options):
    return ModularCMAES(BOX, structure, algorithm="modern", target=1e-8, **options)


def tell(es, points):
    es.tell(points, [bowl(x) for x in points])


def solved(es, told=lambda points: points):
    calls = 0
    while not es.done:
        tell(es, points := told(es.ask()))
        calls += len(points)
    assert es.result.success
    assert es.result.nfev == calls
    return calls


@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_order_and_the_grouping_do_not_matter(structure):
    whole, singly, rng = start(structure), start(structure), np.random.default_rng(0)
    for _ in range(8):
        if not whole.done:
            tell(whole, whole.ask())
            for point in rng.permutation(singly.ask()):
                singly = pickle.loads(pickle.dumps(singly))
                singly.tell(point, bowl(point))
    assert singly.mean.tolist() == whole.mean.tolist()


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize(
    "told",
    [
        lambda points: points[1:] if len(points) > 2 else points,
        lambda points: points.astype(np.float32),
        lambda points: points.round(6),
        lambda points: points.clip(-1, 2),
        lambda points: np.vstack([points, [[4, 4, 4, 4]]]),
    ],
    ids=["missing", "float32", "rounded", "repaired", "a bad guess"],
)
def test_imperfect_tells_still_solve(structure, told):
    assert solved(start(structure), told) < 2 * solved(start(structure)) + 20


def test_asking_again_gives_the_same_points_until_something_is_told():
    es = start()
    first = es.ask()
    assert es.ask().tolist() == first.tolist()
    tell(es, first[:5])
    assert (es.result.nit, es.result.nfev) == (0, 5)
    assert es.ask().tolist() != first.tolist()
    assert (es.result.nit, es.result.nfev) == (1, 5)


@pytest.mark.parametrize("is_early", [True, False])
def test_a_good_guess_is_the_best_and_draws_the_mean_by_a_plausible_step(is_early):
    plain, guided = (start(x0=[-4] * 4, sigma0=0.01) for _ in range(2))
    tell(plain, plain.ask())
    guess = [[1.1] * 4]
    if is_early:
        tell(guided, guess)
    tell(guided, [*guided.ask(), *([] if is_early else guess)])
    assert guided.result.x.tolist() == guess[0]
    assert plain.mean.sum() < guided.mean.sum() < -16 + 0.1
    assert guided.deviations.max() < 0.02


def test_guesses_speed_a_run_up():
    es = start()
    guided = solved(es, lambda points: np.vstack([points, 1 + (es.mean - 1) / 4]))
    assert guided < 0.8 * solved(start())


def test_points_can_be_told_by_name():
    es = ModularCMAES({"a": (0, 1), "n": (1, 9)}, integrality="n")
    named = [es.by_name(point) for point in es.ask()]
    es.tell(named, [point["a"] + point["n"] for point in named])
    assert es.result.nit == 1
    assert es.result.params in named
    with pytest.raises(InputError, match=r"n = 2\.5 is no whole number"):
        es.tell({"a": 0, "n": 2.5}, 0)


@pytest.mark.parametrize(
    "options",
    [{}, {"budget": 50}, {"structure": "auto", "budget": 90}, {"noisy": True, "budget": 300}],
    ids=["converging", "spent", "auto", "noisy"],
)
@pytest.mark.parametrize("left_out", [1, 2, 999])
def test_a_loop_that_leaves_points_out_ends_cleanly(options, left_out):
    es, told = ModularCMAES([(-5, 5)] * 3, **options), 0
    for _ in range(5000):
        if es.done:
            break
        points = es.ask()[:-left_out]
        es.tell(points, [x @ x for x in points])
        told += len(points)
    assert es.done
    assert es.result.nfev == told
    # The surrogate asks for its best points one by one, so it loses just those.
    assert es.result.x @ es.result.x < 5 or "structure" in options or not told


def test_the_rest_of_a_batch_can_be_told_after_the_target_is_reached():
    es = ModularCMAES([(-5, 5)] * 3, target=1e3)
    points = es.ask()
    for x in points:
        es.tell([x], [x @ x])
    assert (es.result.nfev, es.result.fun) == (len(points), min(x @ x for x in points))
    with pytest.raises(InputError, match="nothing to tell"):
        es.tell(points[:1], [0.0])


def test_a_truth_value_among_told_constraints_is_refused():
    es = ModularCMAES([(-5, 5)], constraints=True)
    with pytest.raises(InputError, match="at most 0 where it holds"):
        es.tell([[0]], [0.0], constraints=[[True, -1.0]])
